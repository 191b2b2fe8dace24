"""What the error-driven methods are asked to hold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import PLAN, Array
from cloudsift.core.job import Job
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.parameters import rounded, share_of
from cloudsift.operations.plan import Surface
from cloudsift.operations.request import Request
from cloudsift.operations.thinners import EVEN_SPACINGS, TOLERANCE_IN_NOISE
from cloudsift.scores.named import named_halo, scaled_field
from cloudsift.scores.noise import LocalNoise, Typical
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.geometry.scan_model import ScanModel
from cloudsift.spatial.geometry.shapes import STAGE, ratio
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Traits
from cloudsift.thinning.confidence import Confidence
from cloudsift.thinning.noise import Prices, Residuals
from cloudsift.thinning.scatter import Scatter

TOO_SPARSE = (
    "the points are too few to tell noise from shape, so all but their rounding was taken for "
    "shape; give the option noise or the option tolerance to thin further"
)
DENSE, LEAST_AREA = 0.7, 1e-3  # shares of the typical area. Above the first, it may be chance
MARGIN = 0.999  # so that a check in single precision, as CloudCompare makes it, passes too
FIRST_SAMPLED = 8  # one point in so many; a power of two
GLANCED, PATCH_SPACINGS = 1 << 19, 90  # the points that describe a cloud, and a patch's side
EVENLY_SPREAD = np.array([0.7548776662, 0.5698402910])  # Roberts's R2 sequence
GRADES, MIDDLE = 5, 0.4  # of offsets: so many to a deviation, and the most that counts as none


def just_under(tolerance: float) -> float:
    """So that it still holds after rounding."""
    return tolerance * (1 - 1e-6)


def default_max_spacing(request: Request, unevenness: Callable[[], float]) -> float | None:
    """So that flat parts look even. Whoever names a tolerance or a count gets the fewest points.

    `unevenness()` is the point spacing of the typical place, over that of the typical point.
    """
    if request.operation.plan.builds is not Surface.MESH or request.given.keys() & {
        "tolerance",
        "keep",
    }:
        return None
    even = EVEN_SPACINGS * request.point_spacing * unevenness()
    return rounded(max(even, 2 * request.given.get("min_spacing", 0)), 2)


def steering_halo(request: Request) -> float:
    return named_halo(request, request["steer"]) if request["steer"] else 0.0


def steering_weights(request: Request) -> Array:
    weights = np.ones(len(request.xyz), np.float32)
    if request["steer"] is not None:
        steering = np.nan_to_num(scaled_field(request, request["steer"]))
        weights += (request["steer_factor"] - 1) * steering
    return weights


@dataclass(frozen=True)
class Constraints:
    """Arrays are in tree order."""

    request: Request
    distinct: Distinct
    order: Array
    """The input index of each point."""
    protected: Array
    weights: Array
    """An error counts this many times over."""

    @classmethod
    def of(cls, request: Request, tables: Sequence[Array] = ()) -> "Constraints":
        """`tables` have further values by which duplicates differ."""
        job, weights = request.job, steering_weights(request)

        def index() -> tuple[Distinct, Array]:
            tree = Tree.build(request.xyz, job)
            tree.order_duplicates(np.hstack([-weights[:, None], *tables]), request.protected, job)
            return Distinct.of(tree, job), tree.order

        distinct, order = request.reused("tree", index, request.operation.name)
        return cls(request, distinct, order, request.protected[order], weights[order])

    @cached_property
    def points(self) -> Array:
        """With duplicates this is a copy, which `surface` cannot afford to hold."""
        return self.distinct.for_all(self.distinct.tree.points)

    @cached_property
    def own(self) -> Array:
        """Marks the points that are not of a tile's halo."""
        return self.request.marks_own()[self.order]

    @property
    def budget(self) -> int | None:
        budget = self.request.budget
        return None if budget is None else min(budget, len(self.weights))

    @property
    def min_spacing(self) -> float:
        return self.request["min_spacing"] or 0.0

    @cached_property
    def model(self) -> ScanModel:
        """Of the distinct points."""
        request, tree = self.request, self.distinct.tree

        def measure() -> dict[str, Any]:
            return ScanModel.of(tree, request.job).findings()

        if request.operation.plan.builds is Surface.MESH:  # a TIN's tasks each see other points
            findings = request.reused("model", partial(request.totals.remembered, "model", measure))
        else:
            findings = request.reused("model", measure)
        return ScanModel(points=tree.points, job=request.job, **findings)

    def glance(self) -> tuple[Array, ScanModel]:
        """Enough of the model to describe the cloud, after a mask of the distinct points in it.

        Where the thinning needed none, a large cloud is modelled only in evenly spread patches.
        """
        tree, job = self.distinct.tree, self.request.job
        if "model" not in vars(self) and len(tree.points) > 2 * GLANCED:
            side, share = PATCH_SPACINGS * self.request.point_spacing, GLANCED / len(tree.points)

            def in_patch(xyz: Array) -> Array:
                return np.floor(xyz[:, :2] / side) @ EVENLY_SPREAD % 1 < share

            is_seen = rowwise(STAGE, in_patch, tree.points, np.bool_, job)
            if len(rows := np.flatnonzero(is_seen).astype(np.int32)) > GLANCED / 4:
                return is_seen, ScanModel.of(tree.subset(rows, job), job)
        return np.ones(len(tree.points), np.bool_), self.model

    @cached_property
    def traits(self) -> Traits:
        """Of the distinct points. Only `surface` and `rank` need them."""
        tree, job, model = self.distinct.tree, self.request.job, self.model
        return self.request.reused("traits", lambda: Traits.of(tree, job, model))

    @cached_property
    def typical(self) -> Typical:
        """Of the tile alone."""
        return Typical.of(self.model, self.request)

    @cached_property
    def whole(self) -> Typical:
        """The same of the whole cloud."""
        return Typical.pooled(lambda: self.typical, self.request)

    @property
    def follows_noise(self) -> bool:
        """Whether points are added until the noise begins."""
        given = self.request.given
        return "noise" in given or not given.keys() & {"tolerance", "keep"}

    @cached_property
    def noise(self) -> LocalNoise:
        """To work by. A given `noise` stands for the typical one, and the rest scales with it."""
        request = self.request
        typical = self.whole if self.follows_noise else self.typical
        measured = LocalNoise.of(self.model, typical, request)
        return measured._replace(typical=request.given.get("noise") or measured.typical)

    @property
    def deviation(self) -> float:
        return self.noise.typical

    def deviations(self, places: Array | slice = slice(None)) -> Array:
        return self.model.at(self.noise.factors * np.float32(self.deviation), places)

    @property
    def _noisiest(self) -> float:
        """The noise that the tolerance allows for."""
        allowed = self.request["tolerance"] / TOLERANCE_IN_NOISE
        return max(min(allowed, self.deviation * self.noise.greatest), self.deviation)

    def strictness(self) -> Array:
        """For each distinct point, how many times over an error counts for its low noise."""
        if not self.follows_noise:
            return np.ones(len(self.distinct.first), np.float32)
        return np.maximum(np.float32(self._noisiest) / self.deviations(), 1)

    def areas(self) -> Array:
        """Each distinct point's part in a sum of errors: under 1 where the scan is dense."""
        shares = ratio(self.model.areas, np.array(self.whole.area(), np.float32))
        return self.model.at(np.where(shares > DENSE, 1, np.maximum(shares, LEAST_AREA)))

    def _unevenness(self) -> float:
        typical = self.whole
        return math.sqrt(typical.area() / usual) if (usual := typical.areas.percentile(50)) else 1

    @cached_property
    def scatter(self) -> Scatter:
        """Its rows are those of the distinct points that the traits mark."""
        # A search for its spacing has a tile start over several times.
        marks = self.request.totals.remembered("scatter", lambda: self.traits.in_scatter)
        own, fixed = self.own[self.distinct.first], self.distinct.greatest(self.protected)
        return Scatter(self.request, self.distinct.tree.points[marks], own[marks], fixed[marks])

    def _offsets(self, places: Array, traits: Traits | None) -> Array:
        """How far noise has carried some distinct points, in deviations."""
        if traits is not None:
            found = traits.offsets[places], traits.thickness[places], self.deviations(places)
            return Residuals.of(*found).noisy
        # Tiles of a TIN must agree on these, so they go by nothing but the place itself.
        model = self.model
        roughness = np.maximum(model.at(model.roughness, places), np.float32(1e-30))
        thickness = model.at(model.planes.thickness, places)
        return Residuals.of(model.offsets(places)[0], thickness, roughness).noisy

    def prices(self, tolerance: float) -> Prices | None:
        """For a fit by least squares. None where a tolerance alone asks for the fewest points."""
        if self.follows_noise:
            return Prices.down_to(self._noisiest)
        return Prices.within(tolerance, self.deviation) if self._share < 1 else None

    @property
    def _share(self) -> float:
        return share_of(self.request["confidence"] or "100%")

    def confidence(self, exempt: Array | None = None) -> Confidence | None:
        """Its promises leave out the `exempt` distinct points."""
        request, first = self.request, self.distinct.first
        if self._share == 1:
            return None
        sight = request.totals.sight(self.distinct.tree.points)
        own = self.own[first] if exempt is None else self.own[first] & ~exempt
        return Confidence(self._share, self.distinct, own, sight, request.job)

    def tolerance(self) -> float:
        """The tolerance to refine to, reduced to survive rounding; 0 if only keep is given."""
        request = self.request
        if request["tolerance"] is None and self.budget is None:
            request["noise"] = self.deviation
            noisiest = self.deviation * self.noise.greatest
            request["tolerance"] = rounded(TOLERANCE_IN_NOISE * noisiest, 2)
            if "noise" not in request.given and self.whole.is_too_sparse(request):
                request.note(TOO_SPARSE)
        elif request["tolerance"] and request["tolerance"] < request.resolution / 2:
            request.note(
                f"the tolerance is below the coordinates' resolution of {request.resolution:g}, "
                "so most points may be kept for their rounding alone: raise the option tolerance"
            )
        return just_under(request["tolerance"] or 0.0)

    def required(self, fixed: Array, traits: Traits | None = None) -> Array:
        """The `fixed` points, and a sample that holds `max_spacing` if the budget has room.

        With the distinct points' `traits`, scatter is left to its own sample. Without, the spacing
        is measured in plan.
        """
        request, distinct = self.request, self.distinct
        widest = request["max_spacing"] or default_max_spacing(request, self._unevenness)
        request["max_spacing"] = widest
        if widest is None:
            return fixed.copy()
        is_fixed = distinct.greatest(fixed)
        chosen = distinct.first_copies(self._spaced(is_fixed, widest, traits) & ~is_fixed) | fixed
        return chosen if self.budget is None or chosen.sum() <= self.budget else fixed.copy()

    def _spaced(self, fixed: Array, widest: float, traits: Traits | None) -> Array:
        """Both masks are over the distinct points."""
        job, xyz = self.request.job, self.distinct.tree.points
        hashes = take(self.request.hashes, self.distinct.tree.order, job)
        xyz, wanted = (xyz, ~traits.in_scatter) if traits else (xyz * PLAN, np.ones_like(fixed))
        # A few of the points cover nearly all, which leaves little to sample.
        few = np.flatnonzero(fixed | (wanted & (hashes & np.uint64(FIRST_SAMPLED - 1) == 0)))
        # Those in the middle of the noise go first.
        offsets = self._offsets(few, traits)
        grades = np.minimum(offsets * GRADES, 15).astype(np.uint64) << np.uint64(60)
        chosen = np.zeros(len(fixed), np.bool_)
        chosen[few] = sample(
            take(xyz, few, job),
            np.where(fixed[few], 0.0, widest),
            grades | hashes[few] >> np.uint64(4),
            job,
        )
        far = _far_from(xyz, chosen, slice(None), widest, job)
        far, middle = far[wanted[far]], few[(offsets < MIDDLE) & wanted[few]]
        if len(far) and len(middle) and not self.min_spacing:
            gaps = _covering(xyz, far, chosen, widest, hashes, job)
            tree = Tree.build(xyz[middle], job)
            chosen[middle[tree.order[k_nearest(tree, xyz[gaps], 1, job)[:, 0]]]] = True
            far = far[_far_from(xyz, chosen, far, widest, job)]
        chosen[_covering(xyz, far, chosen, widest, hashes, job)] = True
        return chosen

    def fill(self, kept: Array, count: int) -> None:
        """Meet an exact count with own points that can add nothing: duplicates and the like."""
        if not self.min_spacing and (short := count - int(kept.sum())) > 0:
            hashes = self.request.hashes[self.order] >> np.uint64(1)
            kept |= lowest(np.where(kept | ~self.own, np.uint64(2**64 - 1), hashes), short)

    def in_input_order(self, marks: Array) -> Array:
        mask = np.zeros(len(self.request.xyz), np.bool_)
        mask[self.order[marks]] = True
        return mask


def _covering(
    xyz: Array, far: Array, chosen: Array, widest: float, hashes: Array, job: Job
) -> Array:
    """A sample of the `far` rows. Chosen points come along, lest it be of far strays alone."""
    rows = np.append(far, np.flatnonzero(chosen)[: len(far) + 1])
    return far[sample(xyz[rows], widest, hashes[rows], job)[: len(far)]]


def _far_from(xyz: Array, chosen: Array, rows: Array | slice, widest: float, job: Job) -> Array:
    """Of these rows, the positions of those that no chosen point covers."""
    if not chosen.any():
        return np.arange(len(xyz[rows]))
    gaps = neighbour_distances(Tree.build(xyz[chosen], job), xyz[rows], 1, job)
    return np.flatnonzero(gaps >= widest * (1 - 1e-6))
