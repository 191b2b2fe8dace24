"""Between rows of arrays and the lanes of eight points."""

import numpy as np

from cloudsift.arrays import Array
from cloudsift.spatial.compiled import as_unsigned, inline, scratch
from cloudsift.spatial.lanes import WIDE, WIDTH, Lanes, lane, load, load_wide, width
from cloudsift.spatial.vectors import Vector, point_at


@inline
def offsets(points: Array, start: int, stop: int, origin: int, scale: float) -> Vector:
    """Wide lanes of scaled offsets from point `origin`; spare lanes repeat the last point."""
    packet, here = scratch(48, np.float32), point_at(points, origin)
    for slot in range(WIDE):
        i = as_unsigned(min(start + slot, stop - 1))
        for axis in range(3):
            packet[axis * WIDE + slot] = (points[i, axis] - here[axis]) * scale
    return load_wide(packet, 0), load_wide(packet, WIDE), load_wide(packet, 2 * WIDE)


@inline
def write_column(table: Array, start: int, stop: int, column: int, values: Lanes) -> None:
    for slot in range(min(width(values), stop - start)):
        table[as_unsigned(start + slot), as_unsigned(column)] = lane(values, slot)


@inline
def load_points(points: Array, start: int) -> Vector:
    """Float64 lanes of consecutive points; spare lanes repeat the last."""
    packet = scratch(24, np.float64)
    for slot in range(WIDTH):
        i = min(start + slot, len(points) - 1)
        for axis in range(3):
            packet[axis * WIDTH + slot] = points[i, axis]
    return load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)


@inline
def load_neighbours(points: Array, found: Array, start: int, rank: int) -> Vector:
    """Float64 lanes of the `rank`-th neighbours of consecutive queries."""
    packet = scratch(24, np.float64)
    for slot in range(WIDTH):
        j = np.uint64(found[min(start + slot, len(found) - 1), rank])
        for axis in range(3):
            packet[axis * WIDTH + slot] = points[j, axis]
    return load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)
