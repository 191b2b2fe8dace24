"""Percentiles from counts that add up across parts of a cloud."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job

WINSORISED = (0.1, 99.9)  # percentiles beyond which values are clipped
DROPPED_BITS = 14  # of a float32, which leaves bins 0.2% wide
BINS = 0x7F800000 >> DROPPED_BITS  # infinity and NaN lie beyond


@dataclass(frozen=True)
class Histogram:
    """Counts of finite, non-negative values, in fixed bins of equal relative width."""

    bins: Array
    counts: Array

    @classmethod
    def of(cls, values: Array, job: Job | None = None) -> "Histogram":
        """With a job, on all threads."""
        if job is not None:
            return cls.merged(
                job.ranges("counting", len(values), lambda a, b: cls.of(values[a:b]), LIGHT_STEP)
            )
        bins = np.abs(values, dtype=np.float32).view(np.int32) >> DROPPED_BITS
        return cls._from_dense(np.bincount(bins))

    @classmethod
    def merged(cls, parts: list["Histogram"]) -> "Histogram":
        dense = np.zeros(BINS, np.int64)
        for part in parts:
            dense[part.bins] += part.counts
        return cls._from_dense(dense)

    @classmethod
    def _from_dense(cls, dense: Array) -> "Histogram":
        bins = np.flatnonzero(dense[:BINS] > 0).astype(np.int32)
        return cls(bins, dense[bins])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def occupied(self) -> tuple[Array, Array]:
        """The lower edges of the bins that hold values, and their counts."""
        return (self.bins << DROPPED_BITS).view(np.float32).astype(np.float64), self.counts

    def percentile(self, percent: float) -> float:
        """0 for an empty histogram."""
        edges, counts = self.occupied()
        if not len(edges):
            return 0.0
        return float(edges[np.searchsorted(np.cumsum(counts), percent / 100 * self.total)])
