"""What the error-driven methods are asked to hold, and the account of how far they did."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.statistics import spread
from cloudsift.operations.request import Outcome, Request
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
SHARE_PROBES = 10_000
NOTABLE_SHARE = 0.02  # of the kept points, for isolated ones; ten times that for vegetation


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

    def fill(self, kept: Array) -> None:
        """Meet an exact budget with points that can add nothing: duplicates and the like."""
        if not self.min_spacing and self.budget and (short := self.budget - int(kept.sum())) > 0:
            hashes = self.request.hashes[self.tree.order]
            kept |= lowest(np.where(kept, np.uint64(2**64 - 1), hashes >> np.uint64(1)), short)

    def account(self, xyz: Array, kept: Array, errors: Array, obstacle: str = "") -> Outcome:
        """Report the error and each constraint that gave way. Spacing is judged on `xyz`."""
        request, count = self.request, int(kept.sum())
        if left_out := request.statistics.get("isolated_points_left_out"):
            request.note(isolated_note(left_out))
        request.statistics["error"] = spread(errors)
        if request["tolerance"]:
            beyond = errors * self.weights > request["tolerance"]
            causes = ["keep"] * (self.budget is not None and count >= self.budget)
            causes += ["min_spacing"] * bool(self.min_spacing) + [obstacle] * bool(obstacle)
            self.gave_way("tolerance", " and ".join(causes), int(beyond.sum()))
        elif self.budget is not None and count < self.budget:
            self.gave_way("keep", "min_spacing", self.budget - count)
        if self.budget is not None and count > self.budget:
            self.gave_way("keep", "the hull", count - self.budget)
        self._account_for_spacing(xyz, kept)
        note_shares(request, self.shares(kept))
        mask = np.zeros(len(request.xyz), np.bool_)
        mask[self.tree.order[kept]] = True
        return Outcome(mask)

    def gave_way(self, constraint: str, cause: str, points: int) -> None:
        gave_way(self.request, constraint, cause, points)

    def _account_for_spacing(self, xyz: Array, kept: Array) -> None:
        job, widest = self.request.job, self.request["max_spacing"]
        if widest and self.budget is not None:
            far = neighbour_distances(Tree.build(xyz[kept], job), xyz, 1, job) > widest * (1 + 1e-6)
            self.gave_way("max_spacing", "keep", int(far.sum()))
        self.gave_way("min_spacing", "the points that must be kept", self.crowded(kept, xyz))

    def crowded(self, kept: Array, xyz: Array | None = None) -> int:
        """How many kept points are closer to another than `min_spacing`."""
        if not self.min_spacing or np.count_nonzero(kept) < 2:
            return 0
        tree = Tree.build((self.tree.points if xyz is None else xyz)[kept], job := self.request.job)
        gaps = neighbour_distances(tree, tree.points, 2, job)
        return int(np.count_nonzero(gaps < self.min_spacing * (1 - 1e-6)))

    def _shapes(self, points: Array) -> Shapes:
        probes = np.ascontiguousarray(points[:: max(1, len(points) // SHARE_PROBES)])
        return Shapes.around(self.distinct.tree, probes, self.request.job)

    def shares(self, kept: Array) -> dict[str, float]:
        """Of isolated and of scattered points, in the input and among the kept."""
        shares = {}
        for name, points in (
            ("input", self.distinct.tree.points),
            ("kept", self.tree.points[kept]),
        ):
            shapes = self._shapes(points)
            isolated, count = shapes.isolated(self.request.point_spacing), max(len(shapes.width), 1)
            shares[f"isolated_{name}"] = float(isolated.sum() / count)
            shares[f"scattered_{name}"] = float((shapes.scattered() & ~isolated).sum() / count)
        return shares


def gave_way(request: Request, constraint: str, cause: str, points: int) -> None:
    if points:
        request.statistics.setdefault("gave_way", {})[constraint] = points
        request.note(f"{constraint} gave way to {cause}, for {points:,} points")


def isolated_note(left_out: int) -> str:
    return f"{left_out:,} isolated points were left out"


def note_shares(request: Request, shares: dict[str, float]) -> None:
    request.statistics["shares"] = shares = {name: round(each, 4) for name, each in shares.items()}
    if shares["isolated_kept"] > NOTABLE_SHARE and not request.given.get("drop_isolated"):
        request.note(
            f"isolated points are {shares['isolated_kept']:.0%} of those kept; "
            "drop_isolated leaves them out"
        )
    if shares["scattered_kept"] > 10 * NOTABLE_SHARE:
        request.note(
            f"scattered points, such as vegetation, are {shares['scattered_kept']:.0%} of "
            f"those kept and {shares['scattered_input']:.0%} of the input"
        )
