"""Percentiles from counts that add up across parts of a cloud."""

from dataclasses import dataclass

import numpy as np

from cloudsift.arrays import Array

WINSORISED = (0.1, 99.9)  # percentiles beyond which values are clipped
DROPPED_BITS = 14  # of a float32, which leaves bins 0.2% wide
BINS = 0x7F800000 >> DROPPED_BITS  # infinity and NaN lie beyond


@dataclass(frozen=True)
class Histogram:
    """Counts of finite, non-negative values, in fixed bins of equal relative width."""

    counts: Array

    @classmethod
    def of(cls, values: Array) -> "Histogram":
        bins = np.abs(values, dtype=np.float32).view(np.int32) >> DROPPED_BITS
        return cls(np.bincount(bins, minlength=BINS)[:BINS])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    def occupied(self) -> tuple[Array, Array]:
        """The lower edges of the bins that hold values, and their counts."""
        bins = np.flatnonzero(self.counts).astype(np.int32)
        return (bins << DROPPED_BITS).view(np.float32).astype(np.float64), self.counts[bins]

    def percentile(self, percent: float) -> float:
        """0 for an empty histogram."""
        edges, counts = self.occupied()
        if not len(edges):
            return 0.0
        return float(edges[np.searchsorted(np.cumsum(counts), percent / 100 * self.total)])
