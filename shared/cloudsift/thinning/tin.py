"""A TIN of the kept points, and the steps that change it. `fitting.py` puts them in order."""

from functools import partial
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin import greedy
from cloudsift.spatial.mesh.tin.mesh import (
    TRIANGLES,
    UNUSED,
    Mesh,
    locate_points,
    triangulate_hull,
)
from cloudsift.spatial.mesh.tin.plan import STAGE, add_vertices, hull_of
from cloudsift.spatial.mesh.tin.polishing import Costs, polish
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.thinning.constraints import Constraints

POLISHING = "moving points"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
SPAN_POINTS = 1 << 16  # that one thread polishes at a time
NO_POINTS = np.empty(0, np.int64)


class Tin:
    """Masks and positions are in tree order. `start` comes before any other step."""

    @classmethod
    def over_hull(cls, constraints: Constraints) -> "Tin | None":
        """None if the points have no area in plan."""
        xy, unit = to_lattice(constraints.tree.points[:, :2])
        hull = hull_of(xy, constraints.protected, constraints.request.job)
        return cls(constraints, xy, unit, hull) if len(hull) >= 3 else None

    def __init__(self, constraints: Constraints, xy: Array, unit: float, hull: Array) -> None:
        request = constraints.request
        self.job, self.count = request.job, len(hull)
        self._hashes = request.hashes[constraints.tree.order]
        self._mesh = mesh = Mesh.empty(xy, len(xy))  # pages that are never touched cost nothing
        self._required, triangles = np.zeros(len(xy), np.bool_), len(mesh.corners)
        self._required[hull] = True
        self._seen, self._is_scored, self._sweeps = np.zeros(len(xy), np.bool_), False, 0
        self._is_first = constraints.distinct.first_copies(
            np.ones(len(constraints.distinct.tree.points), np.bool_)
        )
        self.stride = 0
        """Steps see one point in so many, which in tree order is an even sample."""
        self.worth = np.full(len(xy), np.inf, np.float32)
        """What each vertex saved when it was last polished."""
        self.heights = greedy.Heights(
            z=constraints.tree.points[:, 2].copy(),
            weights=constraints.weights,
            states=np.where(self._required, greedy.PINNED, greedy.FREE).astype(np.uint8),
            errors=np.zeros(len(xy)),
            merits=np.zeros(len(xy), np.float32),
            worst=np.empty(triangles, np.int32),
            keys=np.zeros(2 << triangles.bit_length()),
            unit=unit,
            min_spacing=constraints.min_spacing and constraints.min_spacing + 2 * unit,
            by_squares=False,
            noise=0.0,
            slack=0.0,
        )
        self.job.call(STAGE, lambda: triangulate_hull(mesh, hull))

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
        return self.heights.states == greedy.VERTEX

    def bar(self, points: Array) -> None:
        """Before `start`: these are never added, unless they are required."""
        self.heights.states[points & ~self._required] = greedy.BLOCKED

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
        for first in range(0, len(points), POINTS_PER_STEP):
            part = points[first : first + POINTS_PER_STEP]
            self.job.call(STAGE, partial(locate_points, self._mesh, part))
        self._seen[points], self.stride = True, stride
        self._is_scored &= not len(points)
        self.score()

    def aim_at(self, by_squares: bool, noise: float = 0.0, slack: float = 0.0) -> None:
        """At the least squared errors, or at the largest. See `Heights`."""
        self._replace(by_squares=by_squares, noise=noise, slack=slack)

    def weigh(self, weights: Array) -> None:
        self._replace(weights=weights)

    def _replace(self, **values: object) -> None:
        self.heights, self._is_scored = self.heights._replace(**values), False  # type: ignore[arg-type]

    def score(self) -> None:
        """Bring the errors, and each triangle's need of a point, up to date."""
        if not self._is_scored:
            self.job.call(STAGE, lambda: greedy.rescore_all(self._mesh, self.heights))
        self._is_scored = True

    def grow(self, least_need: float, most: int) -> None:
        """Add points to the triangles that need more than this, until there are `most`."""
        self.score()
        more = True
        while more and (room := most - self.count) > 0:
            with self.job.stage(STAGE, self.count / most):
                more = self._run(NO_POINTS, min(room, self._steps()), least_need)

    def refine(self, tolerance: float, most: int) -> None:
        """Until the tolerance holds, and for either diagonal of a square."""
        if self.heights.by_squares:
            self.aim_at(by_squares=False)
        while True:
            self.grow(tolerance, most)
            marked = np.zeros(len(self._seen), np.bool_)
            mark = partial(greedy.mark_ambiguous, self._mesh, self.heights, tolerance, marked)
            self.job.call(STAGE, mark)
            if not self.insert(np.flatnonzero(marked), -1.0, most):
                return

    def insert(self, points: Array, least_error: float, most: int) -> int:
        """In turn, those whose error is then still above this. Returns how many went in."""
        before = self.count
        while len(points) and (steps := min(self._steps(), most - self.count)) > 0:
            self._run(points[:steps], 0, least_error)
            points = points[steps:]
        return self.count - before

    def polish(self, costs: Costs, vertices: Array | None = None) -> None:
        """One pass that moves and removes these vertices, or all. They ascend."""
        mesh, points = self._mesh, len(self._seen)
        vertices = np.flatnonzero(self.movable) if vertices is None else vertices
        self.worth[vertices] = np.inf

        def work(span: tuple[int, int]) -> int:
            own = vertices[slice(*np.searchsorted(vertices, span))]
            return polish(mesh.part(*span, self.count), self.heights, own, costs, self.worth)

        # Vertices where spans meet are left out, so the spans shift from pass to pass.
        step, self._sweeps = SPAN_POINTS * self.stride, self._sweeps + 1
        cuts = range(-(self._sweeps % 3) * step // 3, points + step, step)
        spans = pairwise(np.clip(cuts, 0, points).tolist())
        self.count -= sum(self.job.each(POLISHING, spans, work))
        left_out = vertices[np.isinf(self.worth[vertices]) & self.movable[vertices]]
        whole, steps = mesh.part(0, points, self.count), self._steps()
        for first in range(0, len(left_out), steps):
            part = left_out[first : first + steps]
            self.count -= self.job.call(
                POLISHING, partial(polish, whole, self.heights, part, costs, self.worth)
            )
        mesh.gather_spares()
        self._is_scored = False

    def _steps(self) -> int:
        seen = max(len(self._seen) // self.stride, 1 << 16)
        return max(1, POINTS_PER_STEP * self.count // seen // 4)

    def _run(self, listed: Array, steps: int, least: float) -> bool:
        spacing = self.heights.min_spacing
        work = partial(
            greedy.insert_points, self._mesh, self.heights, listed, spacing, steps, least
        )
        inserted, more = self.job.call(STAGE, work)
        self.count += inserted
        return more
