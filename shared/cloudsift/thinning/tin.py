"""A TIN of the kept points, and the steps that change it. `fitting.py` puts them in order."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.mesh.tin import greedy
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import TRIANGLES, UNUSED, Mesh, find_homes, list_in_homes
from cloudsift.spatial.mesh.tin.plan import STAGE, add_vertices, first_mesh
from cloudsift.spatial.mesh.tin.polishing import Costs, polish
from cloudsift.spatial.mesh.tin.predicates import Lattice
from cloudsift.spatial.mesh.tin.strips import Change, change_in_strips
from cloudsift.thinning.constraints import Constraints

POLISHING = "moving points"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
# The triangles that get a point in one round, as a share of the vertices. With more, the order
# strays too far from that of the greatest need, and more points are kept.
ROUND_SHARE = 0.4
ROOM_SHARE = 0.25  # the same, as a share of what a count still allows


class Tin:
    """Masks and positions are in tree order. `start` comes before any other step.

    The vertices of lines follow the points in the kernels' arrays, and are not counted.
    """

    @classmethod
    def over_hull(cls, constraints: Constraints, lines: LineGraph | None = None) -> "Tin | None":
        """None if there is no area in plan."""
        points, job = constraints.points, constraints.request.job
        if (first := first_mesh(points, constraints.protected, lines, job)) is None:
            return None
        return cls(constraints, *first, lines.points[:, 2] if lines else np.empty(0))

    def __init__(
        self, constraints: Constraints, mesh: Mesh, lattice: Lattice, hull: Array, line_z: Array
    ) -> None:
        request, triangles = constraints.request, len(mesh.corners)
        self.job, self.count, self.size = request.job, len(hull), len(constraints.weights)
        self._hashes, self._mesh = take(request.hashes, constraints.order, self.job), mesh
        self._required, self._seen = np.zeros((2, self.size), np.bool_)
        self._required[hull], self._is_scored = True, False
        places = np.ones(len(constraints.distinct.tree.points), np.bool_)
        self._is_first = constraints.distinct.first_copies(places)
        self.stride = 0
        """Steps see one point in so many, which in tree order is an even sample."""
        self.worth = np.full(self.size, np.inf, np.float32)
        """What each vertex saved when it was last polished."""
        states = np.full(len(mesh.xy), greedy.FREE, np.uint8)
        states[hull] = states[self.size :] = greedy.PINNED
        self.heights = greedy.Heights(
            z=np.concatenate([constraints.points[:, 2], line_z]),
            weights=constraints.weights,
            states=states,
            errors=np.zeros(self.size),
            merits=np.zeros(self.size, np.float32),
            worst=np.empty(triangles, np.int32),
            needs=np.zeros(triangles),
            unit=lattice.unit,
            min_spacing=constraints.min_spacing and constraints.min_spacing + 2 * lattice.unit,
            by_squares=False,
            noise=np.zeros(self.size, np.float32),
            areas=np.ones(self.size, np.float32),
            slack=0.0,
        )

    @property
    def kept(self) -> Array:
        return self._required | self.movable

    @property
    def homes(self) -> Array:
        """Each point's triangle."""
        return self._mesh.home

    @property
    def triangles(self) -> Array:
        corners = self._mesh.corners[: self._mesh.counts[TRIANGLES]]
        return corners[corners[:, 0] != UNUSED]

    @property
    def errors(self) -> Array:
        return np.abs(self.heights.errors)

    @property
    def movable(self) -> Array:
        return self.heights.states[: self.size] == greedy.VERTEX

    def bar(self, points: Array) -> None:
        """Before `start`: these are never added, unless they are required."""
        self.heights.states[np.flatnonzero(points & ~self._required)] = greedy.BLOCKED

    def start(self, required: Array, pinned: Array | None = None) -> None:
        """Keep these points, also those that share x and y and so cannot all be vertices.

        `polish` may move those of them that are not `pinned`; by default all are.
        """
        points, states = np.flatnonzero(required & ~self._required), self.heights.states
        fitting = add_vertices(self._mesh, points, self._hashes[points], self.job)
        states[points], states[fitting] = greedy.BLOCKED, greedy.PINNED
        if pinned is not None:
            states[fitting[~pinned[fitting]]] = greedy.VERTEX
        self._required |= required & ~self.movable
        self.count += len(points)

    def see(self, stride: int, copies: bool = False) -> None:
        """From now on, steps see one point in so many. Strides are powers of two, and shrink.

        Duplicates would pass for more evidence, so they are left out unless `copies` is set.
        """
        wanted = ~self._seen if copies else ~self._seen & (self._is_first | self.movable)
        points = np.flatnonzero(wanted[::stride]) * stride
        self.job.ranges(STAGE, len(points), lambda a, b: find_homes(self._mesh, points[a:b]))
        self.job.call(STAGE, partial(list_in_homes, self._mesh, points))
        self._seen[points], self.stride = True, stride
        self._is_scored &= not len(points)
        self.score()

    def aim_at(self, by_squares: bool, slack: float = 0.0) -> None:
        """At the least squared errors, or at the largest. See `Heights`."""
        self._replace(by_squares=by_squares, slack=slack)

    def see_model(self, constraints: Constraints, by_area: bool = True) -> None:
        """Before a fit by least squares, which needs each point's noise and area."""
        for_all = constraints.distinct.for_all
        areas = for_all(constraints.areas()) if by_area else self.heights.areas
        self._replace(noise=for_all(constraints.deviations()), areas=areas)

    def weigh(self, weights: Array) -> None:
        self._replace(weights=weights)

    def _replace(self, **values: object) -> None:
        self.heights, self._is_scored = self.heights._replace(**values), False  # type: ignore[arg-type]

    def score(self) -> None:
        """Bring the errors, and each triangle's need of a point, up to date."""
        if not self._is_scored:
            self._over_triangles(partial(greedy.rescore_range, self._mesh, self.heights))
        self._is_scored = True

    def grow(self, least_need: float, most: int) -> None:
        """Add points to the triangles that need more than this, until there are `most`."""
        self.score()
        while (room := most - self.count) > 0:
            needs = self.heights.needs[: self._mesh.counts[TRIANGLES]]
            if not len(needy := np.flatnonzero(needs > least_need)):
                return
            batch = math.ceil(min(ROUND_SHARE * self.count, ROOM_SHARE * room))
            needy = needy[lowest(-needs[needy], batch)]
            with self.job.stage(STAGE, self.count / most):
                self._insert(np.sort(self.heights.worst[needy]), True, float(needs[needy].min()))

    def refine(self, tolerance: float, most: int) -> None:
        """Until the tolerance holds, and for either diagonal of a square."""
        if self.heights.by_squares:
            self.aim_at(by_squares=False)
        while True:
            self.grow(tolerance, most)
            marked = np.zeros(self.size, np.bool_)
            self._over_triangles(
                partial(greedy.mark_ambiguous, self._mesh, self.heights, tolerance, marked)
            )
            if not self.insert(np.flatnonzero(marked), -1.0, most):
                return

    def insert(self, points: Array, least_error: float, most: int) -> int:
        """In turn, those whose error is then still above this. Returns how many went in."""
        before = self.count
        while len(points) and (room := most - self.count) > 0:
            self._insert(points[:room], False, least_error)
            points = points[room:]
        return self.count - before

    def polish(self, costs: Costs, vertices: Array | None = None) -> None:
        """One pass that moves and removes these vertices, or all. They ascend."""
        vertices = np.flatnonzero(self.movable) if vertices is None else vertices
        self.worth[vertices] = np.inf

        def change(part: Mesh, own: Array) -> Array:
            polish(part, self.heights, own, costs, self.worth)
            return np.isinf(self.worth[own])

        self._change(POLISHING, vertices, change, new_triangles=0)
        self._is_scored = False

    def _insert(self, points: Array, by_need: bool, least: float) -> None:
        def change(part: Mesh, own: Array) -> Array:
            is_left = np.empty(len(own), np.bool_)
            greedy.insert_points(part, self.heights, own, by_need, least, is_left)
            return is_left

        self._change(STAGE, points.astype(np.int32, copy=False), change, new_triangles=2)

    def _change(self, stage: str, points: Array, change: Change, new_triangles: int) -> None:
        step = self._for_points(POINTS_PER_STEP // 4)
        self.count += change_in_strips(
            self._mesh, points, change, new_triangles, step, stage, self.job
        )

    def _over_triangles(self, work: Callable[[int, int], None]) -> None:
        step = min(self._for_points(1 << 17), 1 << 14)
        self.job.ranges(STAGE, int(self._mesh.counts[TRIANGLES]), work, step)

    def _for_points(self, points: int) -> int:
        """The vertices that go with so many of the points that steps see."""
        return max(1, points * self.count // max(self.size // self.stride, 1 << 16))
