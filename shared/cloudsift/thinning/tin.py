"""A TIN of the kept points, and the steps that change it. `fitting.py` puts them in order."""

from functools import partial
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin import greedy
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import TRIANGLES, UNUSED, Mesh, locate_points
from cloudsift.spatial.mesh.tin.plan import STAGE, add_vertices, first_mesh
from cloudsift.spatial.mesh.tin.polishing import Costs, polish
from cloudsift.spatial.mesh.tin.predicates import Lattice
from cloudsift.thinning.constraints import Constraints

POLISHING = "moving points"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
SPAN_POINTS = 1 << 16  # that one thread polishes at a time
NO_POINTS = np.empty(0, np.int64)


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
        self._hashes, self._mesh = request.hashes[constraints.order], mesh
        self._required, self._seen = np.zeros((2, self.size), np.bool_)
        self._required[hull], self._is_scored, self._sweeps = True, False, 0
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
            keys=np.zeros(2 << triangles.bit_length()),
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
        for first in range(0, len(points), POINTS_PER_STEP):
            part = points[first : first + POINTS_PER_STEP]
            self.job.call(STAGE, partial(locate_points, self._mesh, part))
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
            marked = np.zeros(self.size, np.bool_)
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
        mesh, points = self._mesh, self.size
        most = self.count + len(mesh.xy) - points
        vertices = np.flatnonzero(self.movable) if vertices is None else vertices
        self.worth[vertices] = np.inf

        def work(span: tuple[int, int]) -> int:
            own = vertices[slice(*np.searchsorted(vertices, span))]
            return polish(mesh.part(*span, most), self.heights, own, costs, self.worth)

        # Vertices where spans meet are left out, so the spans shift from pass to pass.
        step, self._sweeps = SPAN_POINTS * self.stride, self._sweeps + 1
        cuts = range(-(self._sweeps % 3) * step // 3, points + step, step)
        spans = pairwise(np.clip(cuts, 0, points).tolist())
        self.count -= sum(self.job.each(POLISHING, spans, work))
        left_out = vertices[np.isinf(self.worth[vertices]) & self.movable[vertices]]
        whole, steps = mesh.part(0, len(mesh.xy), most), self._steps()
        for first in range(0, len(left_out), steps):
            part = left_out[first : first + steps]
            self.count -= self.job.call(
                POLISHING, partial(polish, whole, self.heights, part, costs, self.worth)
            )
        mesh.gather_spares()
        self._is_scored = False

    def _steps(self) -> int:
        seen = max(self.size // self.stride, 1 << 16)
        return max(1, POINTS_PER_STEP * self.count // seen // 4)

    def _run(self, listed: Array, steps: int, least: float) -> bool:
        spacing = self.heights.min_spacing
        work = partial(
            greedy.insert_points, self._mesh, self.heights, listed, spacing, steps, least
        )
        inserted, more = self.job.call(STAGE, work)
        self.count += inserted
        return more
