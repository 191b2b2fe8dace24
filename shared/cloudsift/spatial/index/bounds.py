"""The box around points."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.simd.compiled import as_unsigned, inline, kernel
from cloudsift.spatial.simd.vectors import point_at

NOWHERE = np.array([[np.inf] * 3, [-np.inf] * 3])  # the bounds of no points


def union(first: Array, second: Array) -> Array:
    return np.array([np.minimum(first[0], second[0]), np.maximum(first[1], second[1])])


def bounds(xyz: Array, job: Job) -> tuple[Array, Array]:
    """The least and greatest x, y and z of at least one point."""

    def work(start: int, stop: int) -> Array:
        box = np.empty(6)
        _enclose(xyz, start, stop, box)
        return box

    boxes = np.array(job.ranges("measuring the cloud", len(xyz), work, LIGHT_STEP))
    return boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)


@inline
def enclose(points: Array, start: int, stop: int, box: Array) -> None:
    """Write the least x, y and z of some points, then the greatest."""
    x, y, z = far_x, far_y, far_z = point_at(points, start)
    for i in range(as_unsigned(start), as_unsigned(stop)):
        x, far_x = _widened(x, far_x, points[i, 0])
        y, far_y = _widened(y, far_y, points[i, 1])
        z, far_z = _widened(z, far_z, points[i, 2])
    box[0], box[1], box[2], box[3], box[4], box[5] = x, y, z, far_x, far_y, far_z


@inline
def _widened(low: float, high: float, value: float) -> tuple[float, float]:
    return value if value < low else low, value if value > high else high


@kernel
def _enclose(points: Array, start: int, stop: int, box: Array) -> None:
    enclose(points, start, stop, box)
