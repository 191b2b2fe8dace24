"""Principal curvatures and directions, from how the normals around a point vary (section 5)."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.segmentation.classes import Patches
from cloudsift.spatial.geometry.eigen import TINY
from cloudsift.spatial.simd.compiled import as_int, kernel
from cloudsift.spatial.simd.lanes import WIDTH, double, maximum, sqrt, where
from cloudsift.spatial.simd.packets import load_neighbours, write_column
from cloudsift.spatial.simd.vectors import cross, dot, minus, perpendicular, unit


def principal_fields(patches: Patches, job: Job) -> Array:
    """Columns: the greater and lesser curvature, unsigned, in 1 / length; then their directions."""
    table = np.empty((len(patches.points), 8), np.float32)
    rough, normals = patches.planes[:, :3].astype(np.float64), np.empty((len(table), 3))

    def smooth(start: int, stop: int) -> None:
        _smooth(rough, patches.neighbours[start:stop], normals[start:stop])

    def work(start: int, stop: int) -> None:
        _principal(patches.points, normals, patches.neighbours[start:stop], table[start:stop])

    job.ranges("smoothing normals", len(table), smooth, 1 << 14)
    job.ranges("finding principal directions", len(table), work, 1 << 14)
    return table


@kernel
def _smooth(rough: Array, found: Array, normals: Array) -> None:
    """Uneven sampling tilts each fitted normal a little, which would swing the directions."""
    for start in range(0, len(found), WIDTH):
        own = load_neighbours(rough, found, start, as_int(0))
        x = y = z = double(0.0)
        for rank in range(found.shape[1]):
            other = load_neighbours(rough, found, start, rank)
            agreement = dot(own, other)
            x, y, z = x + agreement * other[0], y + agreement * other[1], z + agreement * other[2]
        mean = unit((x, y, z))
        for axis in range(3):
            write_column(normals, start, len(found), axis, mean[axis])


@kernel
def _principal(points: Array, normals: Array, found: Array, table: Array) -> None:
    for start in range(0, len(found), WIDTH):
        here = load_neighbours(points, found, start, as_int(0))
        normal = load_neighbours(normals, found, start, as_int(0))
        first = unit(perpendicular(normal))
        second = cross(normal, first)
        uu = uv = vv = xx = xy = yy = double(0.0)
        for rank in range(found.shape[1]):  # with their negatives, the normals have a mean of zero
            other = load_neighbours(normals, found, start, rank)
            offset = minus(load_neighbours(points, found, start, rank), here)
            u = dot(other, first)
            v = dot(other, second)
            x = dot(offset, first)
            y = dot(offset, second)
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        half = 0.5 * (uu - vv)
        gap = sqrt(half * half + uv * uv)
        a, b = where(half >= 0.0, half + gap + TINY, uv), where(half >= 0.0, uv, gap - half)
        a, b, _ = unit((a, b, double(0.0)))
        most = (
            a * first[0] + b * second[0],
            a * first[1] + b * second[1],
            a * first[2] + b * second[2],
        )
        least = cross(normal, most)
        along_most = a * a * xx + 2.0 * a * b * xy + b * b * yy
        row = (
            (
                sqrt((0.5 * (uu + vv) + gap) / maximum(along_most, TINY)),
                sqrt(maximum(0.5 * (uu + vv) - gap, 0.0) / maximum(xx + yy - along_most, TINY)),
            )
            + most
            + least
        )
        for column in range(len(row)):
            write_column(table, start, len(found), column, row[column])
