"""Z-order by one sort of integer keys, as far as the bits of a key can tell points apart.

A key interleaves the leading binary digits of x, y and z. Digits that follow from those before
them are left out, so a cloud far from the origin, or across a round number, loses none.
"""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.sorting import fetch_points, index_bits, sort_in_place
from cloudsift.spatial.index.zorder import highest_bit
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, kernel

STAGE = "indexing points"
TIED = 64  # the depth between equal keys
DIGITS = 60  # of a coordinate, below the leading one of the largest
MOST_STEPS = 1 << 16  # along an axis, so that its table stays in the cache


def sort_roughly(xyz: Array, job: Job) -> tuple[Array, Array, Array]:
    """The sorted points, their input indices, and the depth of the split before each."""
    bits, keys = index_bits(len(xyz)), np.empty(len(xyz), np.int64)
    steps = min(MOST_STEPS, 32 * math.isqrt(len(xyz)))
    layout = _key_tables(*bounds(xyz, job), 63 - bits, steps)
    job.ranges(STAGE, len(xyz), lambda a, b: _pack(xyz, a, b, *layout, keys), LIGHT_STEP)
    sort_in_place(keys, job)
    points, order = np.empty_like(xyz), np.empty(len(xyz), np.int32)
    depths = np.empty(len(xyz), np.uint16)
    job.ranges(STAGE, len(xyz), lambda a, b: _unpack(xyz, keys, a, b, bits, points, order, depths))
    return points, order, depths


def _key_tables(low: Array, high: Array, room: int, steps: int) -> tuple[float, Array, Array]:
    """Steps in a unit of length; each axis's first step; and for each step, its bits of the key."""
    exponent = DIGITS - max(math.frexp(max(-low.min(), high.max()))[1], -900)
    ends = [[_step(end[axis], exponent) for end in (low, high)] for axis in range(3)]

    def spans(level: int) -> list[int]:
        return [(last >> level) - (first >> level) + 1 for first, last in ends]

    finest, digits = DIGITS + 1, [(DIGITS + 1, axis) for axis in range(3) if ends[axis][0] < 0]
    while finest and max(spans(finest - 1)) <= steps and len(digits) + 3 <= room:
        finest -= 1
        pairs = enumerate(zip(spans(finest), spans(finest + 1), strict=True))
        digits += [(finest, axis) for axis, (fine, coarse) in pairs if fine > coarse]
    firsts = np.array([first >> finest for first, _ in ends], np.int64)
    tables = np.zeros((3, max(spans(finest))), np.int64)
    numbers = firsts[:, None] + np.arange(tables.shape[1])
    for place, (level, axis) in enumerate(digits):
        digit = numbers[axis] >= 0 if level > DIGITS else numbers[axis] >> level - finest & 1
        tables[axis] |= digit.astype(np.int64) << 62 - place
    return math.ldexp(1, exponent - finest), firsts, tables


def _step(value: float, exponent: int) -> int:
    """Z-order mirrors the steps at zero, so a negative one includes its upper end."""
    return int(math.ldexp(value, exponent)) - bool(value < 0)


@kernel
def _pack(
    xyz: Array, start: int, stop: int, scale: float, first: Array, tables: Array, keys: Array
) -> None:
    last = as_unsigned(tables.shape[1] - 1)
    for i in range(as_unsigned(start), as_unsigned(stop)):
        key = as_int(i)
        for axis in range(3):
            step = as_int(xyz[i, axis] * scale) - (xyz[i, axis] < 0)
            key |= tables[axis, min(as_unsigned(step - first[axis]), last)]
        keys[i] = key


@kernel
def _unpack(
    xyz: Array,
    keys: Array,
    start: int,
    stop: int,
    bits: int,
    points: Array,
    order: Array,
    depths: Array,
) -> None:
    before = keys[start - 1] if start else -1
    for i in range(as_unsigned(start), as_unsigned(stop)):
        order[i], highest = keys[i] & ((1 << bits) - 1), highest_bit(keys[i] ^ before)
        depths[i], before = 63 - highest if highest >= bits else TIED, keys[i]
    fetch_points(xyz, order, start, stop, points)
