"""Weighted sums of offsets, and the covariance that follows from them."""

from cloudsift.spatial.compiled import inline
from cloudsift.spatial.eigen import Matrix
from cloudsift.spatial.lanes import Lanes, double
from cloudsift.spatial.vectors import Vector

Moments = tuple[Lanes, Vector, Matrix]  # weight, first and second moments about the point


@inline
def no_moments(zero: Lanes) -> Moments:
    return zero, (zero, zero, zero), (zero, zero, zero, zero, zero, zero)


@inline
def add_moments(moments: Moments, offset: Vector, weight: Lanes) -> Moments:
    total, (sx, sy, sz), (xx, xy, xz, yy, yz, zz) = moments
    x, y, z = offset
    wx, wy, wz = weight * x, weight * y, weight * z
    second = (xx + wx * x, xy + wx * y, xz + wx * z, yy + wy * y, yz + wy * z, zz + wz * z)
    return total + weight, (sx + wx, sy + wy, sz + wz), second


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
