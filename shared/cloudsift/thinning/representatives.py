"""One original point to stand for each group of points."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.simd.compiled import as_int, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance


def representatives(points: Array, starts: Array, eligible: Array, job: Job) -> tuple[Array, Array]:
    """For each run of points, the mean of its eligible ones and which is nearest to it, or -1."""
    means, nearest = np.empty((len(starts) - 1, 3)), np.empty(len(starts) - 1, np.int64)

    def work(first: int, last: int) -> None:
        _represent(
            points, starts[first : last + 1], eligible, means[first:last], nearest[first:last]
        )

    job.ranges("choosing representatives", len(nearest), work, 1 << 14)
    return means, nearest


@kernel
def _represent(points: Array, starts: Array, eligible: Array, means: Array, nearest: Array) -> None:
    for run in range(len(nearest)):
        start, stop = as_int(starts[run]), as_int(starts[run + 1])
        for axis in range(3):
            total, count = 0.0, 0
            for i in range(start, stop):
                total += (points[i, axis] - points[start, axis]) * eligible[i]
                count += eligible[i]
            means[run, axis] = points[start, axis] + total / count
        nearest[run], least = -1, np.inf
        for i in range(start, stop):
            squared = squared_distance(points, i, point_at(means, run))
            if eligible[i] and squared < least:
                nearest[run], least = i, squared
