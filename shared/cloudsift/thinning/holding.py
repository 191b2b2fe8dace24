"""The attributes that `hold` names, and the bound on each."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.colours import on_scale_of_255, white_of
from cloudsift.core.naming import counted, plain
from cloudsift.errors import CloudError, ParameterError
from cloudsift.operations.parameters import rounded, split_bound
from cloudsift.operations.request import Request
from cloudsift.spatial.index.distinct import Distinct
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

    def with_bound_from_noise(self, distinct: Distinct, request: Request) -> "Held":
        """Its values are those of all the points, of which `distinct` has the places."""
        if self.is_label or self.bound is not None:
            return self
        tree, totals = distinct.tree, request.totals

        def part() -> tuple[Array, Array]:
            values, step = self.values[distinct.first], 1 + totals.points // NOISE_PROBES
            is_probe = np.zeros(len(request.xyz), np.bool_)
            is_probe[totals.own] = request.hashes[totals.own] % np.uint64(step) == 0
            probes = np.flatnonzero(is_probe[tree.order])
            around = k_nearest(tree, tree.points[probes], NOISE_NEIGHBOURS + 1, request.job)
            ends = np.array([values.min(axis=0), values.max(axis=0)])
            return np.abs(values[probes] - values[around].mean(axis=1)), ends

        departures, ends = map(
            np.concatenate, zip(*totals.pooled(f"noise-{plain(self.name)}", part), strict=True)
        )
        # As a normal noise's deviation.
        noise = 1.4826 * np.median(departures, axis=0).max() if len(departures) else 0.0
        bound = max(BOUND_IN_NOISE * noise, LEAST_BOUND * np.ptp(ends, axis=0).max())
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


def attributes_of(cloud: Cloud, item: str) -> tuple[str, ...]:
    """Those that an item of `hold` reads."""
    name = split_bound(item)[0]
    if plain(name) in COLOUR_NAMES and all(map(cloud.spelling, COLOUR)):
        return COLOUR
    return (cloud.spelling(name) or ("Classification" if plain(name) in CLASS_NAMES else name),)


def _held(request: Request, name: str, bound: float | None) -> Held:
    cloud = request.cloud
    if plain(name) in COLOUR_NAMES and cloud.subset(np.empty(0, np.intp)).colours() is not None:
        return Held("color", _colours(request), False, bound)
    if plain(name) in COLOUR_NAMES and not cloud.spelling(name):
        raise CloudError(f"the option hold names {name}, but the cloud has no colour")
    name = cloud.spelling(name) or ("Classification" if plain(name) in CLASS_NAMES else name)
    values = cloud.get(name)
    if values is None or (values.dtype.kind in "biuf" and plain(name) not in LABELS):
        values = _above_least(request, name, cloud.numbers(name).astype(np.float64))
        return Held(name, values.astype(np.float32)[:, None], False, bound)
    if bound is not None:
        raise ParameterError(f"{name} is held as labels, so it takes no bound")
    known = request.totals.pooled(f"labels-{plain(name)}", lambda: np.unique(values))
    labels = np.searchsorted(np.unique(np.concatenate(known)), values)
    return Held(name, labels.astype(np.int32).reshape(-1, 1), True, None)


def _colours(request: Request) -> Array:
    """A dark tile must not be taken to have fewer bits than the rest."""
    colours = request.cloud.columns(COLOUR)
    assert colours is not None

    def telling() -> list[float]:
        known = np.nan_to_num(colours, posinf=0).clip(0, 65535)
        return [
            known.max(initial=0),
            (known % 1).max(initial=0) if known.max(initial=0) <= 1 else 0,
        ]

    return on_scale_of_255(colours, white_of(np.array(request.totals.pooled("white", telling))))


def _above_least(request: Request, name: str, values: Array) -> Array:
    known, own = np.isfinite(values), request.totals.own
    lows, gaps = zip(
        *request.totals.pooled(
            f"least-{plain(name)}",
            lambda: (values.min(where=known, initial=np.inf), int((~known[own]).sum())),
        ),
        strict=True,
    )
    if not np.isfinite(min(lows)):
        raise CloudError(f"the option hold names {name}, which has no values")
    if sum(gaps):
        request.note(
            counted(
                sum(gaps),
                f"[n] point[s] [has|have] no {name}, and [is|are] held to the nearest value",
            )
        )
    if not known.any():  # a whole tile
        return np.zeros(len(values))
    if not known.all():
        tree = Tree.build(request.xyz[known], request.job)
        nearest = tree.order[k_nearest(tree, request.xyz[~known], 1, request.job)[:, 0]]
        values[~known] = values[known][nearest]
    return values - min(lows)
