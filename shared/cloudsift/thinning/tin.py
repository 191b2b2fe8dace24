"""A TIN of the kept points, grown towards a tolerance or a budget."""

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
from cloudsift.spatial.mesh.tin.polishing import polish
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.thinning.constraints import Constraints

POLISHING = "moving points"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
SPAN_POINTS = 1 << 16
NO_POINTS = np.empty(0, np.int64)


class Tin:
    """Masks and positions are in tree order. `start` comes before `refine`."""

    @classmethod
    def over_hull(cls, constraints: Constraints) -> "Tin | None":
        """None if the points have no area in plan."""
        xy, unit = to_lattice(constraints.tree.points[:, :2])
        hull = hull_of(xy, constraints.protected, constraints.request.job)
        return cls(constraints, xy, unit, hull) if len(hull) >= 3 else None

    def __init__(self, constraints: Constraints, xy: Array, unit: float, hull: Array) -> None:
        request = constraints.request
        self._job, self._vertices = request.job, len(hull)
        self._hashes = request.hashes[constraints.tree.order]
        self._mesh = mesh = Mesh.empty(xy, len(xy))  # pages that are never touched cost nothing
        self.kept, triangles = np.zeros(len(xy), np.bool_), len(mesh.corners)
        self.kept[hull] = True
        self.heights = greedy.Heights(
            constraints.tree.points[:, 2].copy(),
            constraints.weights,
            np.where(self.kept, greedy.PINNED, greedy.FREE).astype(np.uint8),
            np.empty(len(xy)),
            np.zeros(len(xy), np.float32),
            np.empty(triangles, np.int32),
            np.zeros(2 << triangles.bit_length()),
            unit,
            constraints.min_spacing and constraints.min_spacing + 2 * unit,
            request.budget is not None and request["tolerance"] is None,
        )
        self._job.call(STAGE, lambda: triangulate_hull(mesh, hull))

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
        self.heights.states[points & ~self.kept] = greedy.BLOCKED

    def start(self, required: Array, pinned: Array | None = None) -> None:
        """Keep these points, also those that share x and y and so cannot all be vertices.

        `polish` may move those of them that are not `pinned`; by default all are.
        """
        mesh, job, points = self._mesh, self._job, np.flatnonzero(required & ~self.kept)
        fitting = add_vertices(mesh, points, self._hashes[points], job)
        self.heights.states[points] = greedy.BLOCKED
        self.heights.states[fitting] = (
            greedy.PINNED
            if pinned is None
            else np.where(pinned[fitting], greedy.PINNED, greedy.VERTEX)
        )
        self._vertices += len(fitting)
        self.kept |= required
        for first in range(0, len(required), POINTS_PER_STEP):
            last = min(first + POINTS_PER_STEP, len(required))
            job.call(STAGE, partial(locate_points, mesh, first, last))
        job.call(STAGE, lambda: greedy.rescore_all(mesh, self.heights))

    def refine(self, tolerance: float, most: int, last: bool = True) -> None:
        """The `last` time, the tolerance is made to hold for either diagonal of a square."""
        spacing, more = self.heights.min_spacing, True
        limit = self._vertices + most - int(self.kept.sum())
        while more and (room := limit - self._vertices) > 0:
            with self._job.stage(STAGE, self._vertices / limit):
                more = self._run(NO_POINTS, spacing, min(room, self._steps()), tolerance)
            if not more and tolerance and last:
                marked, before = np.zeros(len(self.kept), np.bool_), self._vertices
                mark = partial(greedy.mark_ambiguous, self._mesh, self.heights, tolerance, marked)
                self._job.call(STAGE, mark)
                self._insert(np.flatnonzero(marked)[: limit - before], spacing)
                more = self._vertices > before
        self.kept |= self.heights.states == greedy.VERTEX

    def polish(self, tolerance: float, most: int, passes: int) -> None:
        """Move vertices, and remove those that the tolerance can spare."""
        mesh, states = self._mesh, self.heights.states

        def work(span: tuple[int, int]) -> int:
            vertices = np.flatnonzero(states[slice(*span)] == greedy.VERTEX) + span[0]
            return polish(mesh.part(*span), self.heights, vertices, tolerance)

        self.kept &= states != greedy.VERTEX
        passes = passes if tolerance else (passes + 1) // 2  # for a count, the first gains most
        for number in range(passes):
            # Vertices where spans meet cannot move, so the spans shift from pass to pass.
            cuts = range(-(number % 2) * SPAN_POINTS // 3, len(states) + SPAN_POINTS, SPAN_POINTS)
            spans = pairwise(np.clip(cuts, 0, len(states)).tolist())
            with self._job.stage(POLISHING, number / passes):
                self._vertices -= sum(self._job.each(POLISHING, spans, work))
        mesh.gather_spares()
        self.kept |= states == greedy.VERTEX
        if passes:
            self._job.call(STAGE, lambda: greedy.rescore_all(self._mesh, self.heights))
            self.refine(tolerance, most)

    def _insert(self, points: Array, spacing: float) -> None:
        while len(points):
            steps = self._steps()
            self._run(points[:steps], spacing, 0, 0.0)
            points = points[steps:]

    def _steps(self) -> int:
        return max(1, POINTS_PER_STEP * self._vertices // max(len(self.kept), 1 << 16) // 4)

    def _run(self, listed: Array, spacing: float, steps: int, tolerance: float) -> bool:
        work = partial(
            greedy.insert_points, self._mesh, self.heights, listed, spacing, steps, tolerance
        )
        inserted, more = self._job.call(STAGE, work)
        self._vertices += inserted
        return more
