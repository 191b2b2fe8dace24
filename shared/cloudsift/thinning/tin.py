"""A TIN of the kept points, grown towards a tolerance or a budget."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.sorting import stable_order
from cloudsift.spatial.mesh.tin import greedy
from cloudsift.spatial.mesh.tin.mesh import (
    TRIANGLES,
    Mesh,
    insert_vertices,
    locate_points,
    triangulate_hull,
)
from cloudsift.spatial.mesh.tin.predicates import convex_hull, to_lattice
from cloudsift.thinning.constraints import Constraints

STAGE = "building the TIN"
POINTS_PER_STEP = 1 << 20  # visited between two chances to cancel, roughly
VERTICES_PER_STEP = 1 << 17
NO_POINTS = np.empty(0, np.int64)


def hull_of(xy: Array, constraints: Constraints) -> Array:
    """Of points that share x and y, a protected one stands for them."""
    places = xy[:, 0].astype(np.int64) << 30 | xy[:, 1]
    by_xy = stable_order(places << 1 | ~constraints.protected, constraints.request.job)
    by_xy = by_xy[np.append(True, np.diff(places[by_xy]) != 0)]
    hull = np.empty(len(by_xy) + 1, np.int32)
    return hull[: constraints.request.job.call(STAGE, lambda: convex_hull(xy, by_xy, hull))].copy()


class Tin:
    """Masks and positions are in tree order. `start` comes before `refine`."""

    @classmethod
    def over_hull(cls, constraints: Constraints) -> "Tin | None":
        """None if the points have no area in plan."""
        xy, unit = to_lattice(constraints.tree.points[:, :2])
        hull = hull_of(xy, constraints)
        return cls(constraints, xy, unit, hull) if len(hull) >= 3 else None

    def __init__(self, constraints: Constraints, xy: Array, unit: float, hull: Array) -> None:
        request = constraints.request
        self._job, self._vertices = request.job, len(hull)
        self._hashes = request.hashes[constraints.tree.order]
        self._mesh = mesh = Mesh.empty(xy, len(xy))  # pages that are never touched cost nothing
        self.kept, triangles = np.zeros(len(xy), np.bool_), len(mesh.first)
        self.kept[hull] = True
        self.heights = greedy.Heights(
            constraints.tree.points[:, 2].copy(),
            constraints.weights,
            np.where(self.kept, greedy.VERTEX, greedy.FREE).astype(np.uint8),
            np.empty(len(xy)),
            np.zeros(len(xy), np.float32),
            np.empty(triangles, np.int32),
            np.zeros(2 << triangles.bit_length()),
            unit,
            constraints.min_spacing and constraints.min_spacing + 2 * unit,
            greedy.SPREADING * (request.budget is not None and request["tolerance"] is None),
        )
        self._job.call(STAGE, lambda: triangulate_hull(mesh, hull))

    @property
    def triangles(self) -> Array:
        return self._mesh.corners[: self._mesh.counts[TRIANGLES]]

    def start(self, required: Array) -> None:
        """Keep these points, also those that share x and y and so cannot all be vertices."""
        mesh, job, points = self._mesh, self._job, np.flatnonzero(required & ~self.kept)
        # Random rounds of growing size keep cavities small; tree order keeps walks short.
        rounds = np.frexp(self._hashes[points].astype(np.float64))[1] // 2
        points, fits = points[stable_order(rounds, job)], np.empty(len(points), np.bool_)
        for first in range(0, len(points), VERTICES_PER_STEP):
            part = slice(first, first + VERTICES_PER_STEP)
            job.call(STAGE, partial(insert_vertices, mesh, points[part], fits[part]))
        self.heights.states[points] = np.where(fits, greedy.VERTEX, greedy.BLOCKED)
        self._vertices += int(fits.sum())
        self.kept |= required
        for first in range(0, len(required), POINTS_PER_STEP):
            last = min(first + POINTS_PER_STEP, len(required))
            job.call(STAGE, partial(locate_points, mesh, first, last))
        job.call(STAGE, lambda: greedy.rescore_all(mesh, self.heights))

    def refine(self, tolerance: float, most: int) -> None:
        spacing, more = self.heights.min_spacing, True
        limit = self._vertices + most - int(self.kept.sum())
        while more and (room := limit - self._vertices) > 0:
            with self._job.stage(STAGE, self._vertices / limit):
                more = self._run(NO_POINTS, spacing, min(room, self._steps()), tolerance)
            if not more and tolerance:
                marked, before = np.zeros(len(self.kept), np.bool_), self._vertices
                mark = partial(greedy.mark_ambiguous, self._mesh, self.heights, tolerance, marked)
                self._job.call(STAGE, mark)
                self._insert(np.flatnonzero(marked)[: limit - before], spacing)
                more = self._vertices > before
        self.kept |= self.heights.states == greedy.VERTEX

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
