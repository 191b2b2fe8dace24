"""A k-d tree whose points lie in Z-order."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.bounds import enclose
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.morton import STAGE, TIED, sort_roughly
from cloudsift.spatial.index.subdivision import (
    STACK,
    TASK_POINTS,
    push,
    push_halves,
    subdivide,
    swap,
)
from cloudsift.spatial.index.zorder import deciding_axis, dividing_plane
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import Lanes, lane, load_four, maximum, minimum
from cloudsift.spatial.simd.vectors import Point

LEAF_POINTS = 16
FEWEST_FOR_KEYS = 1 << 14
START, STOP, LEFT, RIGHT = range(4)  # columns of `Tree.nodes`


@dataclass(frozen=True)
class Tree:
    """Neighbours in `points` are neighbours in space, and identical points are consecutive."""

    points: Array
    order: Array  # input index of each point
    cuts: Array
    nodes: Array  # the root is last; a leaf has LEFT = RIGHT = -1
    boxes: Array  # least and greatest x, y, z of each node
    depth: int

    @classmethod
    def build(cls, xyz: Array, job: Job) -> "Tree":
        if len(xyz) < FEWEST_FOR_KEYS:
            return cls._link(*subdivide(xyz, _split, STAGE, job), job)
        points, order, depths = sort_roughly(xyz, job)
        cuts, is_tied = _between_leaves(depths), depths == TIED
        tied = np.flatnonzero(is_tied | np.append(is_tied[1:], False))
        # Z-order is the same in any part of a cloud, so the ties can be settled by themselves.
        points[tied], settled, finer = subdivide(points.take(tied, axis=0), _split, STAGE, job)
        order[tied] = order[tied[settled]]
        inner = is_tied[tied]
        cuts[tied[inner]] = np.where(finer[inner], finer[inner] + TIED, 0)
        return cls._link(points, order, cuts, job)

    def subset(self, chosen: Array, job: Job) -> "Tree":
        """The tree of some points, given by ascending position, without sorting again."""
        cuts = np.zeros(len(chosen), np.uint16)
        points = np.empty((len(chosen), 3))
        job.ranges(
            STAGE,
            len(chosen),
            lambda a, b: _select(self.points, self.cuts, chosen, a, b, points, cuts),
            max(len(chosen) * LIGHT_STEP // max(len(self.points), 1), 1),  # the cuts between count
        )
        return self._link(points, self.order[chosen], cuts, job)

    @classmethod
    def _link(cls, points: Array, order: Array, cuts: Array, job: Job) -> "Tree":
        depth = int(cuts.max(initial=0))
        most = 2 * np.count_nonzero(cuts) + 1
        nodes, boxes = np.empty((most, 4), np.int32), np.empty((most, 6))
        stack = np.empty((depth + 2, 2), np.int64)
        used = job.call(STAGE, lambda: _link_nodes(points, cuts, nodes, boxes, stack))
        return cls(points, order, cuts, nodes[:used], boxes[:used], depth)

    def first_of_equals(self) -> Array:
        """False for each point that repeats the one before it."""
        first = np.ones(len(self.points), np.bool_)
        x, y, z = self.points.T
        first[1:] = (x[1:] != x[:-1]) | (y[1:] != y[:-1]) | (z[1:] != z[:-1])
        return first

    def order_duplicates(self, traits: Array, ahead: Array, job: Job) -> None:
        """Order identical points by their traits, not by the input; those marked `ahead` first."""
        first = self.first_of_equals()
        repeated = np.flatnonzero(~(first & np.append(first[1:], True)))
        members = self.order[repeated]
        keys = (hash_rows(traits[members], job), ~ahead[members], np.cumsum(first[repeated]))
        self.order[repeated] = members[job.call(STAGE, lambda: np.lexsort(keys))]


def _between_leaves(depths: Array) -> Array:
    """Clears each split of a node that is no larger than a leaf.

    A larger node holds a run of LEAF_POINTS splits in which its own is the shallowest.
    """
    runs = np.pad(depths, LEAF_POINTS - 1)
    for combine in (np.minimum, np.maximum):
        for width in 1 << np.arange(LEAF_POINTS.bit_length() - 1):
            runs = combine(runs[:-width], runs[width:])
    return depths * (runs == depths)


@inline
def _point(record: Lanes) -> Point:
    return lane(record, 0), lane(record, 1), lane(record, 2)


@inline
def _halve(records: Array, start: int, stop: int) -> int:
    """Split where Z-order does; identical points are split by count."""
    low = high = load_four(records, 4 * start)
    for i in range(start, stop):
        record = load_four(records, 4 * i)
        low, high = minimum(low, record), maximum(high, record)
    axis = deciding_axis(_point(low), _point(high))
    least, greatest = lane(low, axis), lane(high, axis)
    if least == greatest:
        return (start + stop) // 2
    plane = dividing_plane(least, greatest)
    middle = start
    for i in range(start, stop):
        below = records[np.uint64(i), np.uint64(axis)] < plane
        swap(records, i, middle)
        middle += below
    return middle


@inline
def _sort_leaf(records: Array, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        point = _point(load_four(records, 4 * i))
        for j in range(i, start, -1):
            axis = as_unsigned(deciding_axis(point, _point(load_four(records, 4 * j - 4))))
            if records[j, axis] >= records[j - 1, axis]:
                break
            swap(records, j, j - 1)


@kernel
def _split(records: Array, cuts: Array, start: int, stop: int, depth: int) -> int:
    stack = scratch(STACK, np.int64)
    top = push(stack, as_int(0), start, stop, depth)
    while top:
        top -= 3
        start, stop, depth = stack[top], stack[top + 1], stack[top + 2]
        if stop - start <= LEAF_POINTS:
            _sort_leaf(records, start, stop)
            continue
        middle = _halve(records, start, stop)
        cuts[middle] = depth
        if stop - start > TASK_POINTS:
            return middle
        top = push_halves(stack, top, start, middle, stop, depth + 1)
    return 0


@kernel
def _select(
    points: Array, cuts: Array, chosen: Array, start: int, stop: int, kept: Array, kept_cuts: Array
) -> None:
    for i in range(start, stop):
        for axis in range(3):
            kept[i, axis] = points[chosen[i], axis]
        if i:
            shallowest = np.uint16(0xFFFF)  # depth - 1, so that "no cut" wraps to the largest
            for j in range(as_unsigned(chosen[i - 1] + 1), as_unsigned(chosen[i] + 1)):
                shallowest = min(shallowest, np.uint16(cuts[j] - 1))
            kept_cuts[i] = shallowest + 1


@inline
def _join(nodes: Array, boxes: Array, left: int, right: int, used: int) -> int:
    """Add the parent of two nodes, or melt two small leaves into one. Returns the node count."""
    start, stop = nodes[left, START], nodes[right, STOP]
    melt = stop - start <= LEAF_POINTS
    parent = left if melt else used
    for axis in range(3):
        boxes[parent, axis] = min(boxes[left, axis], boxes[right, axis])
        boxes[parent, 3 + axis] = max(boxes[left, 3 + axis], boxes[right, 3 + axis])
    nodes[parent, START], nodes[parent, STOP] = start, stop
    nodes[parent, LEFT], nodes[parent, RIGHT] = -1 if melt else left, -1 if melt else right
    return parent + 1


@kernel
def _link_nodes(points: Array, cuts: Array, nodes: Array, boxes: Array, stack: Array) -> int:
    """Build nodes from the leaves up: deeper cuts are closed before shallower ones."""
    used = top = start = 0
    for stop in range(1, len(points) + 1):
        depth = as_int(cuts[stop]) if stop < len(points) else -1
        if depth == 0:
            continue
        enclose(points, start, stop, boxes[used])
        nodes[used, START], nodes[used, STOP] = start, stop
        nodes[used, LEFT] = nodes[used, RIGHT] = -1
        used, start = used + 1, stop
        while top and stack[top - 1, 1] >= depth:
            top -= 1
            used = _join(nodes, boxes, stack[top, 0], used - 1, used)
        stack[top, 0], stack[top, 1] = used - 1, depth
        top += 1
    return used
