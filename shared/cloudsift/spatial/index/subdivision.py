"""Splitting a cloud in two, again and again: what the k-d tree and the ball tree share.

Points travel as records (x, y, z, input index), so that one vector move carries all four.
"""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.simd.compiled import inline
from cloudsift.spatial.simd.lanes import load_four, store

TASK_POINTS = 1 << 17
STACK = 3 * 64  # the smaller half is split first, so the stack stays under log2(points) deep

# (records, cuts, start, stop, depth) -> where a range above TASK_POINTS was split, else 0
Splitter = Callable[[Array, Array, int, int, int], int]


def subdivide(xyz: Array, splitter: Splitter, stage: str, job: Job) -> tuple[Array, Array, Array]:
    """The points in their new order, their input indices, and the cuts.

    `cuts[i]` is the depth (from 1) of the split just before point i, or 0 within a leaf.
    """
    records, cuts = np.empty((len(xyz), 4)), np.zeros(len(xyz), np.uint16)

    def fill(start: int, stop: int) -> None:
        records[start:stop, :3], records[start:stop, 3] = xyz[start:stop], np.arange(start, stop)

    job.ranges(stage, len(xyz), fill)
    pending = [(0, len(xyz), 1)] if len(xyz) else []
    while pending:
        middles = job.each(stage, pending, lambda part: splitter(records, cuts, *part))
        pending = [
            half
            for (start, stop, depth), middle in zip(pending, middles, strict=True)
            if middle
            for half in ((start, middle, depth + 1), (middle, stop, depth + 1))
        ]
    points, order = np.empty_like(xyz), np.empty(len(xyz), np.int32)

    def unpack(start: int, stop: int) -> None:
        points[start:stop], order[start:stop] = records[start:stop, :3], records[start:stop, 3]

    job.ranges(stage, len(xyz), unpack)
    return points, order, cuts


@inline
def swap(records: Array, i: int, j: int) -> None:
    first, second = load_four(records, 4 * i), load_four(records, 4 * j)
    store(records, 4 * i, second)
    store(records, 4 * j, first)


@inline
def push(stack: Array, top: int, start: int, stop: int, depth: int) -> int:
    stack[top], stack[top + 1], stack[top + 2] = start, stop, depth
    return top + 3


@inline
def push_halves(stack: Array, top: int, start: int, middle: int, stop: int, depth: int) -> int:
    if middle - start > stop - middle:
        return push(stack, push(stack, top, start, middle, depth), middle, stop, depth)
    return push(stack, push(stack, top, middle, stop, depth), start, middle, depth)
