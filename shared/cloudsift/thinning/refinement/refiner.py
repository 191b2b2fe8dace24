"""The kept set, and the steps that change it."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.surface_error import ERROR, GAP
from cloudsift.thinning.refinement.moves import best_moves
from cloudsift.thinning.refinement.survey import Survey

ROWS_PER_VERTEX = 4  # are enough to steer by, while many more points are still to come
# Distance from the kept points counts a little, so that on a true plane they spread evenly.
GAP_WEIGHT = np.float32(1e-4)
KNEE_IN_RMS, KNEE_IN_TOLERANCES = 5.0, 0.01
RIVALS = 4


class Refiner:
    """Masks and weights are in the order of `tree`. Pinned points are never moved or removed."""

    def __init__(self, tree: Tree, pinned: Array, weights: Array, job: Job) -> None:
        self.tree, self.pinned, self.weights, self.job = tree, pinned, weights, job
        self.kept = pinned.copy()
        self.merit: Array | None = None
        """If set, gets for each added point the summed squared error that it was added for."""
        self._steps, self._barred = 0, np.zeros(len(pinned), np.bool_)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.kept))

    def survey(self, rows: Array | None = None) -> Survey:
        rows = np.arange(len(self.kept), dtype=np.int32) if rows is None else rows
        vertices = np.flatnonzero(self.kept).astype(np.int32)
        return Survey.take(self.tree, vertices, rows, self.weights, self.job)

    def rough_survey(self) -> Survey:
        """Of every so many points, which in Z-order is an even sample."""
        self._steps += 1
        stride = max(1, len(self.kept) // max(ROWS_PER_VERTEX * self.count, 1000))
        return self.survey(np.arange(self._steps % stride, len(self.kept), stride, dtype=np.int32))

    def _badness(self, survey: Survey) -> Array:
        """Zero for the rows that may not be added: those on a kept point."""
        error, gap = survey.table[:, ERROR], survey.table[:, GAP]
        allowed = gap > 0
        allowed &= ~self._barred[survey.rows]
        return np.where(allowed, error + GAP_WEIGHT * gap, np.float32(0))

    def add(self, survey: Survey, most: int, tolerance: float = 0.0) -> Array:
        """Add up to `most` points where they help most, and return them, best first.

        With a tolerance, only beside vertices that have a point beyond it.
        """
        badness = self._badness(survey)
        counted = np.where(survey.table[:, ERROR] > tolerance, badness, 0) if tolerance else badness
        need = np.bincount(
            survey.neighbours[:, 0], np.square(counted, dtype=np.float64), len(survey.vertices)
        )
        tried = np.sort(_greatest(need, min(2 * most, int(np.count_nonzero(need)))))
        rows = survey.worst_rows(badness, self.job)[tried]
        if self.merit is not None:
            self.merit[survey.rows[rows]] = need[tried] * len(self.kept) / len(survey.rows)
        standing = self._without_rivals(survey, tried, rows, need[tried])
        return self.keep(survey.rows[rows[standing][_greatest(need[tried][standing], most)]])

    def keep(self, points: Array) -> Array:
        self.kept[points] = True
        return points

    def take_back(self, points: Array) -> None:
        """They will not be added again."""
        self.kept[points], self._barred[points] = False, True

    def move(self, survey: Survey, surplus: int = 0, tolerance: float = 0.0) -> None:
        """Move each vertex to the best point near it; then drop up to `surplus` that help least."""
        self._steps += 1
        badness, free = self._badness(survey), ~self.pinned[survey.vertices]
        rms = float(np.sqrt(np.mean(np.square(badness, dtype=np.float64))))
        knee = KNEE_IN_TOLERANCES * tolerance or KNEE_IN_RMS * rms or 1.0
        points = self.tree.points
        moved, worth = best_moves(
            points, self.weights, survey, badness, free, knee, self._steps, self.job
        )
        self.kept[:] = False
        self.kept[moved] = True
        if surplus > 0:
            dropped = self._least_useful(moved, worth, min(surplus, int(free.sum())))
            self.kept[moved[dropped]] = False

    def _without_rivals(self, survey: Survey, tried: Array, rows: Array, merit: Array) -> Array:
        """False where a better proposal lies so near that both would mend the same fault."""
        proposal = np.full(len(survey.vertices), -1, np.int32)
        proposal[tried] = np.arange(len(tried))
        xyz, gap = self.tree.points[survey.rows[rows]], survey.table[rows, GAP]
        standing = np.ones(len(tried), np.bool_)
        for rank in range(1, min(RIVALS, survey.neighbours.shape[1])):
            rival = proposal[survey.neighbours[rows, rank]]
            offset = xyz[rival] - xyz
            close = np.einsum("ij,ij->i", offset, offset) < np.square(
                np.maximum(gap, gap[rival]), dtype=np.float64
            )
            standing &= ~((rival >= 0) & close & (merit[rival] > merit))
        return standing

    def _least_useful(self, vertices: Array, worth: Array, most: int) -> Array:
        """Each was judged with its neighbours in place, so no two neighbours go together."""
        weakest = np.sort(_greatest(-worth, min(3 * most, int(np.isfinite(worth).sum()))))
        kept = Tree.build(self.tree.points[vertices], self.job)
        around = kept.order[k_nearest(kept, self.tree.points[vertices[weakest]], 6, self.job)]
        weakest = weakest[worth[around].min(axis=1) >= worth[weakest]]
        return weakest[_greatest(-worth[weakest], most)]


def _greatest(values: Array, count: int) -> Array:
    """Positions of the greatest values, greatest first; of equal values, the earlier."""
    chosen = np.flatnonzero(lowest(-values, count))
    return chosen[np.argsort(-values[chosen], kind="stable")]
