"""Sums of offsets, and the covariance that follows from them."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.eigen import Matrix
from cloudsift.spatial.simd.compiled import inline
from cloudsift.spatial.simd.lanes import WIDE, Lanes, double, load, store
from cloudsift.spatial.simd.vectors import Vector

MOMENTS_SIZE = 10 * WIDE
Moments = tuple[Lanes, Vector, Matrix]  # weight, first and second moments about the point


@inline
def no_moments(zero: Lanes) -> Moments:
    return zero, (zero, zero, zero), (zero, zero, zero, zero, zero, zero)


@inline
def add_moments(moments: Moments, offset: Vector, count: Lanes) -> Moments:
    """`count` is 1, or 0 in a lane whose offset is zero too."""
    total, (sx, sy, sz), (xx, xy, xz, yy, yz, zz) = moments
    x, y, z = offset
    second = (xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z)
    return total + count, (sx + x, sy + y, sz + z), second


@inline
def scaled(moments: Moments, factor: np.float32) -> Moments:
    total, (sx, sy, sz), (xx, xy, xz, yy, yz, zz) = moments
    second = (xx * factor, xy * factor, xz * factor, yy * factor, yz * factor, zz * factor)
    return total * factor, (sx * factor, sy * factor, sz * factor), second


@inline
def set_aside(moments: Moments, sums: Array) -> None:
    """Store wide moments, to be taken up eight lanes at a time."""
    for row, values in enumerate((moments[0],) + moments[1] + moments[2]):
        store(sums, row * WIDE, values)


@inline
def taken_up(sums: Array, lane: int) -> Moments:
    second = _three(sums, 4 * WIDE + lane) + _three(sums, 7 * WIDE + lane)
    return load(sums, lane), _three(sums, WIDE + lane), second


@inline
def _three(sums: Array, at: int) -> Vector:
    return load(sums, at), load(sums, at + WIDE), load(sums, at + 2 * WIDE)


@inline
def covariance(moments: Moments) -> tuple[Vector, Matrix]:
    """The centroid, and the covariance about it, in float64."""
    total, (sx, sy, sz), (xx, xy, xz, yy, yz, zz) = moments
    share = 1.0 / double(total)
    x, y, z = double(sx) * share, double(sy) * share, double(sz) * share
    return (x, y, z), (
        double(xx) * share - x * x,
        double(xy) * share - x * y,
        double(xz) * share - x * z,
        double(yy) * share - y * y,
        double(yz) * share - y * z,
        double(zz) * share - z * z,
    )
