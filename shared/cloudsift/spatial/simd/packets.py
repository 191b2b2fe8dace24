"""Between rows of arrays and lanes."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_unsigned, inline, scratch
from cloudsift.spatial.simd.lanes import WIDE, WIDTH, Lanes, lane, load, load_wide, width
from cloudsift.spatial.simd.vectors import Vector, point_at

PACKET = 3 * WIDTH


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
def load_vector(values: Array, start: int, step: int) -> Vector:
    """From rows of x, y and z that lie `step` apart."""
    return load(values, start), load(values, start + step), load(values, start + 2 * step)


@inline
def write_column(table: Array, start: int, stop: int, column: int, values: Lanes) -> None:
    for slot in range(min(width(values), stop - start)):
        table[as_unsigned(start + slot), as_unsigned(column)] = lane(values, slot)


@inline
def write_lanes(array: Array, start: int, values: Lanes) -> None:
    """From `start`, as far as the array goes."""
    for slot in range(min(width(values), len(array) - start)):
        array[as_unsigned(start + slot)] = lane(values, slot)


@inline
def write_vectors(table: Array, start: int, vectors: Vector) -> None:
    """A row for each lane, from `start`, as far as the table goes."""
    for axis in range(3):
        write_column(table, start, len(table), axis, vectors[axis])


@inline
def load_points(points: Array, start: int) -> Vector:
    """Eight consecutive ones. Spare lanes repeat the last row."""
    packet = scratch(PACKET, np.float64)
    for slot in range(WIDTH):
        i = as_unsigned(min(start + slot, len(points) - 1))
        for axis in range(3):
            packet[axis * WIDTH + slot] = points[i, axis]
    return load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)


@inline
def load_neighbours(points: Array, found: Array, start: int, rank: int) -> Vector:
    """The `rank`-th neighbours of eight consecutive queries."""
    packet = scratch(PACKET, np.float64)
    for slot in range(WIDTH):
        row = as_unsigned(min(start + slot, len(found) - 1))
        j = as_unsigned(found[row, as_unsigned(rank)])
        for axis in range(3):
            packet[axis * WIDTH + slot] = points[j, axis]
    return load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)
