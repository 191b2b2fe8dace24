"""Geometry in three dimensions, on eight vectors at a time or on one point."""

from typing import TypeAlias

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import inline
from cloudsift.spatial.simd.lanes import Lanes, sqrt, where

Vector: TypeAlias = tuple[Lanes, Lanes, Lanes]
Point: TypeAlias = tuple[float, float, float]


@inline
def dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def choose(mask: Lanes, a: Vector, b: Vector) -> Vector:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2])


@inline
def unit(a: Vector) -> Vector:
    scale = 1.0 / sqrt(dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale


@inline
def perpendicular(a: Vector) -> Vector:
    """Some vector at right angles to `a`, not of unit length."""
    zero = a[0] - a[0]
    return choose(a[0] * a[0] > a[2] * a[2], (zero - a[1], a[0], zero), (zero, zero - a[2], a[1]))


@inline
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def times(a: Vector, factor: Lanes) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def along(start: Vector, step: Vector, share: Lanes) -> Vector:
    return start[0] + step[0] * share, start[1] + step[1] * share, start[2] + step[2] * share


@inline
def point_at(table: Array, i: int) -> Point:
    return table[i, 0], table[i, 1], table[i, 2]


@inline
def squared_distance(table: Array, i: int, point: Point) -> float:
    x, y, z = table[i, 0] - point[0], table[i, 1] - point[1], table[i, 2] - point[2]
    return x * x + y * y + z * z
