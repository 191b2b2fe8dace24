"""Exact geometry on whole-number coordinates of 30 bits."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.hashing import mix
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, primitive

SPAN = 2**30 - 1


class Lattice(NamedTuple):
    low: Array
    unit: float
    """The length of a step."""

    @classmethod
    def around(cls, xy: Array) -> "Lattice":
        low, high = (np.array([end(axis) for axis in xy.T]) for end in (np.min, np.max))
        return cls(low, float((high - low).max()) / SPAN or 1.0)

    def steps(self, xy: Array) -> Array:
        """Not yet rounded."""
        return (xy - self.low) / self.unit

    def rounded(self, xy: Array) -> Array:
        return np.ascontiguousarray(np.rint(self.steps(xy)), np.int32)


def to_lattice(xy: Array) -> tuple[Array, float]:
    """Whole-number coordinates, and the length of their unit."""
    lattice = Lattice.around(xy)
    return lattice.rounded(xy), lattice.unit


def least_width(xy: Array) -> float:
    """Among these places, how far one must lie beside a line for no rounding to take it across."""
    lattice = Lattice.around(xy)
    largest = np.abs(lattice.low).max() + SPAN * lattice.unit
    return max(2 * lattice.unit, 32 * float(np.spacing(largest)))


def place_keys(xy: Array) -> Array:
    """One number for each place on the lattice. They ascend by x, then y."""
    return xy[..., 0].astype(np.int64) << 30 | xy[..., 1]


@primitive
def _sum_of_products(_: Any, left: Any, right: Any) -> Any:
    """The dot product of two triples of int64, exact in 128 bits before it is rounded."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide, narrow, real = ir.IntType(128), ir.IntType(64), ir.DoubleType()
        total = wide(0)
        for i in range(3):
            a, b = (builder.sext(builder.extract_value(each, i), wide) for each in args)
            total = builder.add(total, builder.mul(a, b))
        negative = builder.icmp_signed("<", total, wide(0))
        size = builder.select(negative, builder.neg(total), total)
        high = builder.uitofp(builder.trunc(builder.lshr(size, wide(64)), narrow), real)
        low = builder.uitofp(builder.trunc(size, narrow), real)
        rounded = builder.fadd(builder.fmul(high, real(2.0**64)), low)
        return builder.select(negative, builder.fneg(rounded), rounded)

    return types.float64(left, right), generate


@inline
def offset(xy: Array, a: int, origin: int) -> tuple[int, int]:
    return as_int(xy[a, 0]) - xy[origin, 0], as_int(xy[a, 1]) - xy[origin, 1]


@inline
def orient2d(xy: Array, a: int, b: int, c: int) -> int:
    """Twice the signed area: positive when anticlockwise."""
    (bx, by), (cx, cy) = offset(xy, b, a), offset(xy, c, a)
    return bx * cy - by * cx


@inline
def squared_length(xy: Array, a: int, b: int) -> int:
    x, y = offset(xy, a, b)
    return x * x + y * y


@inline
def _weight(xy: Array, a: int) -> int:
    """A number of 40 bits, drawn from a place."""
    return as_int(mix(np.uint64(as_int(xy[a, 0])), float(xy[a, 1])) >> np.uint64(24))


@inline
def in_circle(xy: Array, a: int, b: int, c: int, p: int) -> float:
    """Positive when p lies inside the circle through the anticlockwise a, b, c.

    On the circle, a hash of the four places decides. So points have only one Delaunay
    triangulation, in whatever order they came, even on a raster.
    """
    lifts = (squared_length(xy, a, p), squared_length(xy, b, p), squared_length(xy, c, p))
    areas = (orient2d(xy, p, b, c), orient2d(xy, p, c, a), orient2d(xy, p, a, b))
    inside = _sum_of_products(lifts, areas)
    if inside != 0:
        return inside
    own = _weight(xy, p)
    weights = (_weight(xy, a) - own, _weight(xy, b) - own, _weight(xy, c) - own)
    return min(max(_sum_of_products(weights, areas), -1.0), 1.0)


@kernel
def convex_hull(xy: Array, by_xy: Array, hull: Array) -> int:
    """Write the corners anticlockwise, from distinct points sorted by x, y; returns how many."""
    count = 0
    for backwards in range(2):
        floor = count + 1
        for step in range(len(by_xy)):
            p = as_int(by_xy[len(by_xy) - 1 - step if backwards else step])
            while (
                count > floor
                and orient2d(xy, as_int(hull[count - 2]), as_int(hull[count - 1]), p) <= 0
            ):
                count -= 1
            hull[count] = p
            count += 1
        count -= 1
    return count
