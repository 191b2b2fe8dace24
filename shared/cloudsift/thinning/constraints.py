"""What the error-driven methods are asked to hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Request
from cloudsift.scores.named import scaled_field
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.thinning.defaults import default_max_spacing, default_tolerance

FIRST_SAMPLED = 8  # one point in so many


def just_under(tolerance: float) -> float:
    """So that it still holds after rounding."""
    return tolerance * (1 - 1e-6)


def steering_weights(request: Request) -> Array:
    weights = np.ones(len(request.xyz), np.float32)
    if request["steer"] is not None:
        steering = np.nan_to_num(scaled_field(request, request["steer"]))
        weights += (request["steer_factor"] - 1) * steering
    return weights


@dataclass(frozen=True)
class Constraints:
    """Arrays are in the order of `tree`, which lacks the isolated points if those are dropped."""

    request: Request
    tree: Tree
    protected: Array
    weights: Array
    """An error counts this many times over."""

    @classmethod
    def of(cls, request: Request, traits: Sequence[Array] = ()) -> "Constraints":
        """`traits` are tables of further values by which duplicates differ."""
        job, weights = request.job, steering_weights(request)
        tree = Tree.build(request.xyz, job)
        tree.order_duplicates(np.hstack([-weights[:, None], *traits]), request.protected, job)
        if request.given.get("drop_isolated") and not request.totals.lacks_isolated:
            isolated = Shapes.around(tree, tree.points, job).isolated(request.point_spacing)
            isolated &= ~request.protected[tree.order]
            if isolated.any() and not isolated.all():
                request.statistics["isolated_points_left_out"] = int(isolated.sum())
                tree = tree.subset(np.flatnonzero(~isolated), job)
        return cls(request, tree, request.protected[tree.order], weights[tree.order])

    @cached_property
    def distinct(self) -> Distinct:
        return Distinct.of(self.tree, self.request.job)

    @cached_property
    def own(self) -> Array:
        """Marks the points that are not of a tile's halo."""
        if isinstance(self.request.totals.own, slice):
            return np.ones(len(self.weights), np.bool_)
        own = np.zeros(len(self.request.xyz), np.bool_)
        own[self.request.totals.own] = True
        return own[self.tree.order]

    @property
    def budget(self) -> int | None:
        budget = self.request.budget
        return None if budget is None else min(budget, len(self.weights))

    @property
    def min_spacing(self) -> float:
        return self.request["min_spacing"] or 0.0

    def tolerance(self) -> float:
        """The tolerance to refine to, reduced to survive rounding; 0 if only keep is given."""
        request = self.request
        if request["tolerance"] is None and self.budget is None:
            places = self.distinct
            request["tolerance"] = default_tolerance(request, places.tree, self.own[places.first])
        elif request["tolerance"] and request["tolerance"] < request.resolution / 2:
            request.note(
                f"tolerance is below the coordinates' resolution of {request.resolution:g}, "
                "so most points may be kept for their rounding alone"
            )
        return just_under(request["tolerance"] or 0.0)

    def required(self, xyz: Array, fixed: Array) -> Array:
        """The `fixed` points, and a sample that holds `max_spacing` if the budget has room."""
        self.request["max_spacing"] = widest = self.request["max_spacing"] or default_max_spacing(
            self.request
        )
        if widest is None:
            return fixed.copy()
        job, hashes = self.request.job, take(self.request.hashes, self.tree.order, self.request.job)
        # A few of the points cover nearly all, which leaves little to sample.
        few = np.flatnonzero(fixed | (hashes % np.uint64(FIRST_SAMPLED) == 0))
        chosen = np.zeros(len(fixed), np.bool_)
        chosen[few] = sample(
            take(xyz, few, job), np.where(fixed[few], 0.0, widest), hashes[few], job
        )
        far = np.ones(len(fixed), np.bool_)
        if chosen.any():
            far = neighbour_distances(Tree.build(xyz[chosen], job), xyz, 1, job) >= widest * (
                1 - 1e-6
            )
        rest = np.flatnonzero(far & ~chosen)
        chosen[rest] = sample(xyz[rest], widest, hashes[rest], job)
        return chosen if self.budget is None or chosen.sum() <= self.budget else fixed.copy()

    def fill(self, kept: Array, count: int) -> None:
        """Meet an exact count with own points that can add nothing: duplicates and the like."""
        if not self.min_spacing and (short := count - int(kept.sum())) > 0:
            hashes = self.request.hashes[self.tree.order] >> np.uint64(1)
            kept |= lowest(np.where(kept | ~self.own, np.uint64(2**64 - 1), hashes), short)

    def in_input_order(self, marks: Array) -> Array:
        mask = np.zeros(len(self.request.xyz), np.bool_)
        mask[self.tree.order[marks]] = True
        return mask
