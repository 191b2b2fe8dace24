"""Thinning by the vertical distance to the Delaunay TIN of the kept points."""

from functools import partial

import numpy as np

from cloudsift.arrays import Array
from cloudsift.request import Outcome, Request
from cloudsift.spatial.sorting import stable_order
from cloudsift.spatial.tin import greedy
from cloudsift.spatial.tin.mesh import Mesh, locate_points, triangulate_hull
from cloudsift.spatial.tin.predicates import convex_hull, to_lattice
from cloudsift.thinning.demands import Demands
from cloudsift.thinning.surface import thin_surface

STAGE = "building the TIN"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
NO_POINTS = np.empty(0, np.int64)


def thin(request: Request) -> Outcome:
    demands = Demands.of(request)
    points = demands.tree.points
    xy, unit = to_lattice(points[:, :2])
    hull = _hull(xy, demands)
    if len(hull) < 3:
        request.note("seen from above the points have no area, so 3D error stands in for height")
        return thin_surface(demands, passes=0)
    plan = points * [1, 1, 0]
    fixed = demands.protected.copy()
    fixed[hull] = True
    kept, tolerance = demands.required(plan, fixed), demands.tolerance()

    tin = _Tin(
        demands, xy, unit, hull, int(kept.sum()), spreading=0 if tolerance else greedy.SPREADING
    )
    others = np.setdiff1d(np.flatnonzero(kept), hull)
    # Random order keeps the cavities small.
    tin.insert(others[np.argsort(request.hashes[demands.tree.order[others]], kind="stable")])
    tin.refine(tolerance)
    kept |= tin.heights.states == greedy.VERTEX
    if not tolerance:
        demands.fill(kept)
    return demands.account(plan, kept, tin.heights.errors, "points that share x and y")


def _hull(xy: Array, demands: Demands) -> Array:
    """Of points that share x and y, a protected one stands for them."""
    places = xy[:, 0].astype(np.int64) << 30 | xy[:, 1]
    by_xy = stable_order(places << 1 | ~demands.protected, demands.request.job)
    by_xy = by_xy[np.append(True, np.diff(places[by_xy]) != 0)]
    hull = np.empty(len(by_xy) + 1, np.int32)
    return hull[: demands.request.job.call(STAGE, lambda: convex_hull(xy, by_xy, hull))].copy()


class _Tin:
    def __init__(
        self, demands: Demands, xy: Array, unit: float, hull: Array, count: int, spreading: float
    ) -> None:
        self._job, self._count, self._vertices = demands.request.job, count, len(hull)
        self._most = max(demands.budget or len(xy), count)
        self._mesh = mesh = Mesh.empty(xy, self._most)
        states, triangles = np.zeros(len(xy), np.uint8), len(mesh.first)
        states[hull] = greedy.VERTEX
        self.heights = heights = greedy.Heights(
            demands.tree.points[:, 2].copy(),
            demands.weights,
            states,
            np.empty(len(xy)),
            np.empty(triangles, np.int32),
            np.zeros(2 << triangles.bit_length()),
            unit,
            demands.min_spacing and demands.min_spacing + 2 * unit,
            float(spreading),
        )
        self._job.call(STAGE, lambda: triangulate_hull(mesh, hull))
        for start in range(0, len(xy), POINTS_PER_STEP):
            stop = min(start + POINTS_PER_STEP, len(xy))
            self._job.call(STAGE, partial(locate_points, mesh, start, stop))
        self._job.call(STAGE, lambda: greedy.rescore_all(mesh, heights))

    def insert(self, points: Array, spacing: float = 0.0) -> int:
        before = self._vertices
        while len(points):
            steps = self._steps()
            self._run(points[:steps], spacing, 0, 0.0)
            points = points[steps:]
        return self._vertices - before

    def refine(self, tolerance: float) -> None:
        spacing, more = self.heights.min_spacing, True
        while more and (room := self._most - self._count):
            before = self._vertices
            more = self._run(NO_POINTS, spacing, min(room, self._steps()), tolerance)
            if not more and tolerance:
                marked = np.zeros(len(self.heights.z), np.bool_)
                mark = partial(greedy.mark_ambiguous, self._mesh, self.heights, tolerance, marked)
                self._job.call(STAGE, mark)
                room -= self._vertices - before
                more = self.insert(np.flatnonzero(marked)[:room], spacing) > 0
            self._count += self._vertices - before

    def _steps(self) -> int:
        return max(1, POINTS_PER_STEP * self._vertices // max(len(self.heights.z), 1 << 16) // 4)

    def _run(self, listed: Array, spacing: float, steps: int, tolerance: float) -> bool:
        work = partial(
            greedy.insert_points, self._mesh, self.heights, listed, spacing, steps, tolerance
        )
        with self._job.stage(STAGE, self._vertices / self._most):
            inserted, more = self._job.call(STAGE, work)
        self._vertices += inserted
        return more
