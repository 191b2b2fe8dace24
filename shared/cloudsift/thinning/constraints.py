"""What the error-driven methods are asked to hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.parameters import rounded, share_of
from cloudsift.operations.plan import Surface
from cloudsift.operations.request import Request
from cloudsift.operations.thinners import EVEN_SPACINGS, TOLERANCE_IN_NOISE
from cloudsift.scores.named import named_halo, scaled_field
from cloudsift.scores.relief import relief_floor
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.geometry.sheets import Scales
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Traits
from cloudsift.thinning.confidence import Confidence
from cloudsift.thinning.noise import Noise, Prices, Residuals, measure_noise

GOALS = {"tolerance", "keep", "noise"}
FIRST_SAMPLED = 8  # one point in so many
GRADES, MIDDLE = 5, 0.4  # of offsets: so many to a deviation, and the most that counts as none


def just_under(tolerance: float) -> float:
    """So that it still holds after rounding."""
    return tolerance * (1 - 1e-6)


def default_max_spacing(request: Request) -> float | None:
    """So that flat parts look even. Whoever names a tolerance or a count gets the fewest points."""
    if request.operation.plan.builds is not Surface.MESH or request.given.keys() & {
        "tolerance",
        "keep",
    }:
        return None
    return rounded(
        max(EVEN_SPACINGS * request.point_spacing, 2 * request.given.get("min_spacing", 0)), 2
    )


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
        tree = Tree.build(request.xyz, job)
        tree.order_duplicates(np.hstack([-weights[:, None], *tables]), request.protected, job)
        order = tree.order
        return cls(request, Distinct.of(tree, job), order, request.protected[order], weights[order])

    @cached_property
    def points(self) -> Array:
        """With duplicates this is a copy, which `surface` cannot afford to hold."""
        return self.distinct.for_all(self.distinct.tree.points)

    @cached_property
    def own(self) -> Array:
        """Marks the points that are not of a tile's halo."""
        if isinstance(self.request.totals.own, slice):
            return np.ones(len(self.weights), np.bool_)
        own = np.zeros(len(self.request.xyz), np.bool_)
        own[self.request.totals.own] = True
        return own[self.order]

    @property
    def budget(self) -> int | None:
        budget = self.request.budget
        return None if budget is None else min(budget, len(self.weights))

    @property
    def min_spacing(self) -> float:
        return self.request["min_spacing"] or 0.0

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.distinct.tree, self.request.hashes, self.request.job)

    @cached_property
    def noise(self) -> Noise:
        """As measured. It is the whole cloud's where defaults come from it, and else a tile's."""
        places, sets_defaults = self.distinct, not self.request.given.keys() & GOALS
        own = self.own[places.first]
        return measure_noise(self.request, places.tree, own, self.scales, sets_defaults)

    @property
    def deviation(self) -> float:
        """The noise to work by: as given or measured, but no less than rounding makes."""
        least = relief_floor(self.request) / TOLERANCE_IN_NOISE
        return self.request.given.get("noise") or rounded(max(self.noise.deviation, least))

    def shapes(self, points: Array) -> Shapes:
        """On the scale of the noise."""
        return self.scales.shapes(self.noise.scale, points)

    @cached_property
    def traits(self) -> Traits:
        """Of the distinct points. Only `surface` and `rank` need them."""
        return Traits.of(self.distinct.tree, self.request.job)

    def _offsets(self, rows: Array, traits: Traits | None) -> Array:
        """How far noise has carried some points, in deviations."""
        places = self.distinct.places_of(rows)
        shapes = (
            self.shapes(self.distinct.tree.points[places])
            if traits is None or self.noise.scale
            else traits.at(places)
        )
        return Residuals.of(shapes, self.deviation).noisy / np.float32(self.deviation)

    def prices(self, tolerance: float) -> Prices | None:
        """For a fit by least squares. None where a tolerance alone asks for the fewest points."""
        if self.request["noise"]:
            return Prices.down_to(self.deviation)
        return Prices.within(tolerance, self.deviation) if self._share < 1 else None

    @property
    def _share(self) -> float:
        return share_of(self.request["confidence"] or "100%")

    def confidence(self) -> Confidence | None:
        request, first = self.request, self.distinct.first
        if self._share == 1:
            return None
        sight = request.totals.sight(self.distinct.tree.points)
        return Confidence(self._share, self.distinct, self.own[first], sight, request.job)

    def tolerance(self) -> float:
        """The tolerance to refine to, reduced to survive rounding; 0 if only keep is given."""
        request = self.request
        if request["tolerance"] is None and self.budget is None:
            request["noise"] = self.deviation
            request["tolerance"] = rounded(TOLERANCE_IN_NOISE * request["noise"], 2)
        elif request["tolerance"] and request["tolerance"] < request.resolution / 2:
            request.note(
                f"tolerance is below the coordinates' resolution of {request.resolution:g}, "
                "so most points may be kept for their rounding alone"
            )
        return just_under(request["tolerance"] or 0.0)

    def required_in_space(self) -> Array:
        """`required`, for a method that needs the traits in any case."""
        xyz = self.distinct.for_all(self.distinct.tree.points)
        return self.required(xyz, self.protected, self.traits)

    def required(self, xyz: Array, fixed: Array, traits: Traits | None = None) -> Array:
        """The `fixed` points, and a sample that holds `max_spacing` if the budget has room.

        The distinct points' `traits` save a search for neighbours.
        """
        self.request["max_spacing"] = widest = self.request["max_spacing"] or default_max_spacing(
            self.request
        )
        if widest is None:
            return fixed.copy()
        job, hashes = self.request.job, take(self.request.hashes, self.order, self.request.job)
        # A few of the points cover nearly all, which leaves little to sample.
        few = np.flatnonzero(fixed | (hashes % np.uint64(FIRST_SAMPLED) == 0))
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
        middle = few[offsets < MIDDLE]
        if len(far) and len(middle) and not self.min_spacing:
            gaps = _covering(xyz, far, chosen, widest, hashes, job)
            tree = Tree.build(xyz[middle], job)
            chosen[middle[tree.order[k_nearest(tree, xyz[gaps], 1, job)[:, 0]]]] = True
            far = far[_far_from(xyz, chosen, far, widest, job)]
        chosen[_covering(xyz, far, chosen, widest, hashes, job)] = True
        return chosen if self.budget is None or chosen.sum() <= self.budget else fixed.copy()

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
