"""Z-order on the coordinates themselves, anchored at the origin.

Which of two points comes first depends on those two alone. So a tree of any part of a cloud
orders its points, and breaks its ties, just as the tree of the whole cloud does.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from cloudsift.spatial.simd.compiled import as_int, inline, primitive
from cloudsift.spatial.simd.lanes import bits_of
from cloudsift.spatial.simd.vectors import Point

SAME, OPPOSITE_SIGNS = -100, 5000
MANTISSA_BITS = 52


@primitive
def highest_bit(_: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


@primitive
def _from_bits(_: Any, value: Any) -> Any:
    signature = types.float64(types.int64)
    return signature, lambda _c, builder, _s, args: builder.bitcast(args[0], ir.DoubleType())


@inline
def _level(a: float, b: float) -> int:
    """The exponent of the coarsest binary digit in which two numbers differ."""
    first, second = as_int(bits_of(a + 0.0)), as_int(bits_of(b + 0.0))
    exponent = max(first >> MANTISSA_BITS & 0x7FF, second >> MANTISSA_BITS & 0x7FF)
    level = exponent + min(highest_bit(first ^ second) - MANTISSA_BITS, 0)
    return SAME if first == second else OPPOSITE_SIGNS if (first ^ second) < 0 else level


@inline
def deciding_axis(a: Point, b: Point) -> int:
    x, y, z = _level(a[0], b[0]), _level(a[1], b[1]), _level(a[2], b[2])
    return 0 if x >= max(y, z) else 1 if y >= z else 2


@inline
def dividing_plane(low: float, high: float) -> float:
    """The roundest value that parts `low` (below it) from `high` (not below it)."""
    if low < 0 <= high:
        return 0.0
    inner, outer = (low, high) if low >= 0 else (-high, -low)
    bits = as_int(bits_of(outer))
    cleared = min(highest_bit(as_int(bits_of(inner + 0.0)) ^ bits), MANTISSA_BITS)
    bits = bits >> cleared << cleared
    if bits == 0:  # among subnormal numbers
        return high
    return _from_bits(bits) if low >= 0 else -_from_bits(bits - np.int64(1))
