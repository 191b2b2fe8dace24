"""The leaves of a ball tree that splits at two far points (Arav et al. 2022, section II-B)."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.subdivision import (
    STACK,
    TASK_POINTS,
    push,
    push_halves,
    subdivide,
    swap,
)
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import lane, load_four
from cloudsift.spatial.simd.vectors import Point, point_at, squared_distance


def ball_cells(xyz: Array, diameter: float, job: Job) -> tuple[Array, Array, Array]:
    """Points sorted into cells, their input indices, and where each cell starts and the last ends.

    Sums and ties follow the order of `xyz`, so pass points in an order that the coordinates fix.
    """
    points, order, cuts = subdivide(xyz, partial(_split, diameter), "building the ball tree", job)
    return points, order, np.concatenate([[0], np.flatnonzero(cuts), [len(xyz)]]).astype(np.int32)


@inline
def _centroid(records: Array, start: int, stop: int) -> Point:
    origin = load_four(records, 4 * start)
    total = origin - origin
    for i in range(start, stop):
        total += load_four(records, 4 * i) - origin
    centroid = origin + total / (stop - start)
    return lane(centroid, 0), lane(centroid, 1), lane(centroid, 2)


@inline
def _farthest(records: Array, start: int, stop: int, origin: Point) -> tuple[Point, float]:
    farthest, greatest = as_unsigned(start), 0.0
    for i in range(as_unsigned(start), as_unsigned(stop)):
        squared = squared_distance(records, i, origin)
        if squared > greatest:
            farthest, greatest = i, squared
    return point_at(records, farthest), greatest


@kernel
def _split(diameter: float, records: Array, cuts: Array, start: int, stop: int, depth: int) -> int:
    stack = scratch(STACK, np.int64)
    top = push(stack, as_int(0), start, stop, depth)
    while top:
        top -= 3
        start, stop = stack[top], stack[top + 1]
        first, _ = _farthest(records, start, stop, _centroid(records, start, stop))
        second, squared = _farthest(records, start, stop, first)
        if squared <= diameter * diameter:
            continue
        middle = start
        for i in range(as_unsigned(start), as_unsigned(stop)):
            nearer = squared_distance(records, i, first) < squared_distance(records, i, second)
            swap(records, as_int(i), middle)
            middle += nearer
        cuts[middle] = 1
        if stop - start > TASK_POINTS:
            return middle
        top = push_halves(stack, top, start, middle, stop, depth)
    return 0
