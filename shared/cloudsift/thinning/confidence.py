"""The two promises of `confidence`, and which points they excuse from the tolerance.

1. At least that share of the points lies within the tolerance.
2. A point is beyond only if most of its nine nearest distinct points, itself included, are within.

Both still hold if excused points come within later, so the excuses can be frozen as weights, and
the rest be held strictly. That is how tiles join.
"""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import over_neighbours

GROUP = 9
FETCHED = 13  # the last of a group may tie with others, and a check may take any of them
TIE = 1e-5
LIKELY = 0.5  # of the tolerance
EXCUSED = np.float32(1e-12)  # as a weight; zero would mark a point as absent


class Confidence:
    """Masks and rows are over the distinct places."""

    def __init__(
        self, share: float, distinct: Distinct, own: Array, sight: Array | None, job: Job
    ) -> None:
        """In a tile, `sight` is how far around each place all points are known."""
        self._tree, self._own, self._sight, self._job = distinct.tree, own, sight, job
        self._copies = distinct.copies()
        spare = round(1 - share, 12)
        self._spare_places = math.floor(spare * np.count_nonzero(own))
        self._spare_points = math.floor(spare * self._copies[own].sum())
        # Pages that are never touched cost nothing, and few places are ever beyond.
        self._slots, self._filled = np.full(len(own), -1, np.int32), 0
        self._nearest = np.empty((len(own), FETCHED), np.int32)
        self._ties = np.empty((len(own), 2), np.uint8)

    def groups(self, rows: Array) -> Array:
        """Their nearest places, in a row each."""
        return self._nearest[self._slots[rows], :GROUP]

    def faults(self, errors: Array, tolerance: float) -> tuple[Array, Array]:
        """The rows of own places that are beyond in a group; and of the largest errors among the
        rest, as many as exceed the share."""
        beyond = errors > tolerance
        rows = np.flatnonzero(beyond & self._own)
        is_grouped = self._are_grouped(rows, beyond)
        lone = rows[~is_grouped]
        lone = lone[np.argsort(errors[lone], kind="stable")]
        return rows[is_grouped], np.sort(lone[self._fitting(lone) :])

    def excusing(self, errors: Array, tolerance: float, likely: Array | None = None) -> Array:
        """Factors for the weights, which excuse the points that are beyond and may be.

        Of the `likely` ones, those with the next largest errors are excused too, as far as the
        promises allow. Else a small change to the mesh would set off a chase after the noise.
        """
        beyond = errors > tolerance
        excused = beyond & self._own
        excused[np.concatenate(self.faults(errors, tolerance))] = False
        if likely is not None:
            rows = np.flatnonzero(likely & self._own & ~beyond & (errors > LIKELY * tolerance))
            rows = np.append(np.flatnonzero(beyond & self._own), rows[np.argsort(-errors[rows])])
            further = np.zeros(len(errors) + 1, np.bool_)
            further[rows[: self._fitting(rows)]] = True
            further[:-1] &= ~beyond
            rows = np.flatnonzero(excused | further[:-1])
            crowded = rows[self._are_grouped(rows, beyond | further[:-1])]
            further[crowded] = further[self._nearest[self._slots[crowded[excused[crowded]]]]] = (
                False
            )
            excused |= further[:-1]
        return np.where(excused, EXCUSED, np.float32(1))

    def _fitting(self, rows: Array) -> int:
        """How many of these, in turn, may be beyond by the share."""
        points = np.searchsorted(np.cumsum(self._copies[rows]), self._spare_points, "right")
        return min(int(points), self._spare_places)

    def _are_grouped(self, rows: Array, beyond: Array) -> Array:
        self._find_nearest(rows[self._slots[rows] < 0])
        # Another tile may excuse any of its points. The last entry stands for those unknown.
        counts = np.append(beyond | ~self._own, True)[self._nearest[self._slots[rows]]].cumsum(
            axis=1
        )
        sure, tied = self._ties[self._slots[rows]].T.astype(np.intp)
        counts, at = np.pad(counts, ((0, 0), (1, 0))), np.arange(len(rows))
        among_tied = np.where(tied < FETCHED, counts[at, tied] - counts[at, sure], GROUP)
        return counts[at, sure] + np.minimum(among_tied, GROUP - sure) > GROUP // 2

    def _find_nearest(self, rows: Array) -> None:
        points, first = self._tree.points, self._filled
        self._filled += len(rows)
        self._slots[rows] = np.arange(first, self._filled)
        nearest, ties = self._nearest[first : self._filled], self._ties[first : self._filled]
        queries = points[rows]

        def work(part: slice, found: Array) -> None:
            gaps = np.full((len(found), FETCHED), np.inf)  # a tiny cloud has fewer
            gaps[:, : found.shape[1]] = np.linalg.norm(points[found] - queries[part, None], axis=2)
            last = gaps[:, GROUP - 1, None]
            ties[part, 0] = (gaps < last * (1 - TIE)).sum(axis=1)
            ties[part, 1] = (gaps <= last * (1 + TIE)).sum(axis=1)
            nearest[part, : found.shape[1]] = found
            sight = np.inf if self._sight is None else self._sight[rows[part], None]
            nearest[part][gaps >= sight] = len(points)

        over_neighbours(self._tree, queries, FETCHED, "finding neighbours", work, self._job)
