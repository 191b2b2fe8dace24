"""The symmetric 3×3 eigenproblem in closed form, eight matrices at a time.

A matrix is the tuple (xx, xy, xz, yy, yz, zz) of float64 lanes.
"""

from typing import TypeAlias

import numpy as np

from cloudsift.spatial.simd.compiled import inline
from cloudsift.spatial.simd.lanes import Lanes, like, maximum, minimum, sqrt
from cloudsift.spatial.simd.vectors import Vector, choose, cross, dot, perpendicular, unit

Matrix: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]

TINY = 1e-100

# cos(2/3 acos t) is smooth on [0, 1], so a polynomial gives the cubic's roots to 1e-11.
_NODES = (1 + np.cos(np.linspace(0, np.pi, 64))) / 2
_TRISECTION = tuple(np.polyfit(_NODES, np.cos(2 / 3 * np.arccos(_NODES)), 12).tolist())


@inline
def _cos_of_third(cosine: Lanes) -> Lanes:
    half = sqrt(0.5 + 0.5 * cosine)
    value = like(half, 0.0)
    for coefficient in _TRISECTION:
        value = value * half + coefficient
    return value


@inline
def eigenvalues(matrix: Matrix) -> Vector:
    """In ascending order, never negative."""
    xx, xy, xz, yy, yz, zz = matrix
    mean = (xx + yy + zz) * (1 / 3)
    a, b, c = xx - mean, yy - mean, zz - mean
    spread = sqrt((a * a + b * b + c * c + 2.0 * (xy * xy + xz * xz + yz * yz)) * (1 / 6))
    determinant = dot((a, xy, xz), cross((xy, b, yz), (xz, yz, c)))
    cosine = minimum(maximum(0.5 * determinant / (spread * spread * spread), -1.0), 1.0)
    low = maximum(mean - 2.0 * spread * _cos_of_third(0.0 - cosine), 0.0)
    high = mean + 2.0 * spread * _cos_of_third(cosine)
    return low, maximum(3.0 * mean - low - high, low), high


@inline
def _longer(a: Vector, b: Vector) -> Vector:
    return choose(dot(a, a) >= dot(b, b), a, b)


@inline
def eigenvector(matrix: Matrix, value: Lanes) -> Vector:
    """A unit eigenvector; where `value` is repeated (a line, a point), any that fits."""
    xx, xy, xz, yy, yz, zz = matrix
    first, second, third = (xx - value, xy, xz), (xy, yy - value, yz), (xz, yz, zz - value)
    found = _longer(_longer(cross(first, second), cross(first, third)), cross(second, third))
    row = _longer(_longer(first, second), third)
    length = dot(row, row)
    found = choose(dot(found, found) > 1e-18 * length * length, found, perpendicular(row))
    zero = like(value, 0.0)
    return unit(choose(length > TINY, found, (zero, zero, zero + 1.0)))
