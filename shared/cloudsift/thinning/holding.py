"""The attributes that `hold` names, and the bound on each."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.naming import plain
from cloudsift.errors import CloudError, ParameterError
from cloudsift.operations.parameters import rounded, split_bound
from cloudsift.operations.request import Request
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree

COLOUR_NAMES = ("color", "colour", "colors", "colours", "rgb")
CLASS_NAMES = ("class", "classes")
LABELS = ("classification", "segment", "surfaceclass", "pointsourceid")
BOUND_IN_NOISE = 6.0
LEAST_BOUND = 0.05  # of the attribute's range, for one that has no noise
NOISE_PROBES, NOISE_NEIGHBOURS = 20_000, 8


@dataclass(frozen=True)
class Held:
    name: str
    values: Array
    """A row for each point, less the least value so that float32 holds them; or whole labels."""
    is_label: bool
    bound: float | None

    def at(self, rows: Array) -> "Held":
        return replace(self, values=self.values.take(rows, axis=0))

    def with_bound_from_noise(self, tree: Tree, request: Request) -> "Held":
        """Its values are those of the tree's points."""
        if self.is_label or self.bound is not None:
            return self
        probes = np.arange(0, len(tree.points), 1 + len(tree.points) // NOISE_PROBES)
        around = k_nearest(tree, tree.points[probes], NOISE_NEIGHBOURS + 1, request.job)
        departures = np.abs(self.values[probes] - self.values[around].mean(axis=1))
        noise = 1.4826 * np.median(departures, axis=0).max()  # a normal noise's deviation
        bound = max(BOUND_IN_NOISE * noise, LEAST_BOUND * np.ptp(self.values, axis=0).max())
        return replace(self, bound=rounded(float(bound), 2) or 1.0)

    @property
    def option(self) -> str:
        """As `hold` takes it."""
        return self.name if self.bound is None else f"{self.name}={self.bound:.12g}"


def held_attributes(request: Request) -> list[Held]:
    found = [_held(request, *split_bound(item)) for item in request.given.get("hold", ())]
    for number, each in enumerate(found):
        if each.name in (earlier.name for earlier in found[:number]):
            raise ParameterError(f"hold names {each.name} twice")
    return found


def _held(request: Request, name: str, bound: float | None) -> Held:
    cloud = request.cloud
    if plain(name) in COLOUR_NAMES and (colours := cloud.colours()) is not None:
        return Held("color", colours, False, bound)
    if plain(name) in COLOUR_NAMES and not cloud.spelling(name):
        raise CloudError(f"hold names {name}, but the cloud has no colour")
    name = cloud.spelling(name) or ("Classification" if plain(name) in CLASS_NAMES else name)
    values = cloud.get(name)
    if values is None or (values.dtype.kind in "biuf" and plain(name) not in LABELS):
        values = _without_gaps(request, name, cloud.numbers(name).astype(np.float64))
        return Held(name, (values - values.min()).astype(np.float32)[:, None], False, bound)
    if bound is not None:
        raise ParameterError(f"{name} is held as labels, so it takes no bound")
    labels = np.unique(values, return_inverse=True)[1]
    return Held(name, labels.astype(np.int32).reshape(-1, 1), True, None)


def _without_gaps(request: Request, name: str, values: Array) -> Array:
    known = np.isfinite(values)
    if not known.any():
        raise CloudError(f"hold names {name}, which has no values")
    if not known.all():
        tree = Tree.build(request.xyz[known], request.job)
        nearest = tree.order[k_nearest(tree, request.xyz[~known], 1, request.job)[:, 0]]
        values[~known] = values[known][nearest]
        request.note(f"{(~known).sum():,} points have no {name}, and are held to the nearest value")
    return values
