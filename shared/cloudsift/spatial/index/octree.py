"""An octree for level of detail: each level holds an even sample of what those above it left."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.sorting import index_bits, sort_in_place
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

CELL_BITS = 7  # a node samples a grid of 128 cells a side
LEAF_POINTS = 16384  # a node keeps this many whole: on a surface they are no denser than its grid
DEEPEST = 24  # only equal points crowd a node so small
STAGE = "building the octree"


@dataclass(frozen=True)
class Octree:
    nodes: Array
    """Level, x, y and z of each node that has points, from the root down."""
    counts: Array
    order: Array
    """The points node by node; within a node, in their own order."""

    @classmethod
    def build(cls, steps: Array, corner: Array, step: Array, job: Job) -> "Octree":
        """The root is the cube from 0 to 1, in which a point lies at `(steps - corner) * step`."""
        rows = np.arange(len(steps), dtype=np.int32)
        node_of, nodes = np.empty(len(steps), np.int32), list[Array]()
        bits = (63 - index_bits(len(steps))) // 3
        pending = [(rows, np.zeros(4, np.int64))] if len(steps) else []
        while pending:  # a key cannot hold a deep tree, so crowded parts are sorted again
            rows, root = pending.pop()
            keys = _sorted_keys(steps, rows, (corner, step, root, bits), job)
            pending += _descend(keys, root, bits, index_bits(len(steps)), node_of, nodes, job)
        found = np.concatenate([np.empty((0, 4), np.int64), *nodes])
        counts = np.bincount(node_of, minlength=len(found))
        by_level = np.argsort(found[:, 0], kind="stable")
        places = np.empty(len(found), np.int64)
        places[by_level] = np.cumsum(counts[by_level]) - counts[by_level]
        order = np.empty(len(steps), np.int32)
        job.call(STAGE, lambda: _deal(node_of, places, order))
        return cls(found[by_level], counts[by_level], order)


def _sorted_keys(
    steps: Array, rows: Array, cube: tuple[Array, Array, Array, int], job: Job
) -> Array:
    """Each key holds a point's place along the Z curve within the node `root`, then its index."""
    corner, step, root, bits = cube
    keys = np.empty(len(rows), np.int64)
    scale, shift = step * 2.0 ** (root[0] + bits), root[1:] * 2.0**bits

    def work(start: int, stop: int) -> None:
        frame = (corner, scale, shift, bits, index_bits(len(steps)))
        _encode(steps, rows[start:stop], frame, keys[start:stop])

    job.ranges(STAGE, len(rows), work, LIGHT_STEP)
    sort_in_place(keys, job)
    return keys


def _descend(
    keys: Array, root: Array, bits: int, low: int, node_of: Array, nodes: list[Array], job: Job
) -> list[tuple[Array, Array]]:
    """Fill the levels that the keys resolve. Gives the points and the node of each part below."""
    for level in range(bits - CELL_BITS + 2):
        if not len(keys):
            break
        shift = low + 3 * (bits - level)
        starts = np.empty(len(keys) + 1, np.int64)
        starts = starts[: _runs(keys, shift, starts)]
        places = np.empty((len(starts) - 1, 4), np.int64)
        places[:, 0] = root[0] + level
        for axis in range(3):
            places[:, axis + 1] = (root[axis + 1] << level) + _compact(
                keys[starts[:-1]] >> shift + axis
            )
        if level > bits - CELL_BITS:
            rows = (keys & (1 << low) - 1).astype(np.int32)
            return list(zip(np.split(rows, starts[1:-1]), places, strict=True))
        leaf = LEAF_POINTS if root[0] + level < DEEPEST else len(keys)
        cell_bits, first = bits - level - CELL_BITS, sum(map(len, nodes))
        job.report(STAGE, level / (bits - CELL_BITS + 1))
        keys = keys[: _sample(keys, starts, (low, cell_bits, leaf, first), node_of)]
        nodes.append(places)
    return []


def _compact(code: Array) -> Array:
    return sum(((code >> 3 * bit & 1) << bit for bit in range(21)), np.zeros_like(code))


@inline
def _spread(value: int) -> int:
    value = (value | value << 32) & 0x1F00000000FFFF
    value = (value | value << 16) & 0x1F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249


@kernel
def _encode(
    steps: Array, rows: Array, frame: tuple[Array, Array, Array, int, int], keys: Array
) -> None:
    corner, scale, shift, bits, low = frame
    for i in range(len(rows)):
        code = 0
        for axis in range(3):
            place = as_int((steps[rows[i], axis] - corner[axis]) * scale[axis] - shift[axis])
            code |= _spread(min(max(place, 0), (1 << bits) - 1)) << axis
        keys[i] = code << low | rows[i]


@kernel
def _runs(keys: Array, shift: int, starts: Array) -> int:
    count = 0
    for i in range(len(keys)):
        starts[count] = i
        count += i == 0 or keys[i] >> shift != keys[i - 1] >> shift
    starts[count] = len(keys)
    return count + 1


@inline
def _off_centre(code: int, bits: int) -> int:
    """The squared distance from the middle of a cell, by the three leading bits of each axis."""
    code, total = code << 9 >> 3 * bits, 0
    for axis in range(3):
        part = code >> axis
        gap = 2 * (part & 1 | part >> 2 & 2 | part >> 4 & 4) - 7
        total += gap * gap
    return total


@kernel
def _sample(keys: Array, starts: Array, about: tuple[int, int, int, int], node_of: Array) -> int:
    """Each cell gives its most central point to its node. The others move to the front."""
    low, bits, leaf, first = about
    left, row_mask, cell_mask = 0, (1 << low) - 1, (1 << 3 * bits) - 1
    for node in range(len(starts) - 1):
        i, stop = starts[node], starts[node + 1]
        whole = stop - i <= leaf
        while i < stop:
            best, least, cell = keys[i], 1 << 30, keys[i] >> low + 3 * bits
            end = i + 1
            while not whole and end < stop and keys[end] >> low + 3 * bits == cell:
                end += 1
            for j in range(i, end if end > i + 1 else i):
                gap = _off_centre(keys[j] >> low & cell_mask, bits)
                if gap < least:
                    best, least = keys[j], gap
            node_of[best & row_mask] = first + node
            for j in range(i, end):
                key = keys[j]
                keys[left] = key
                left += key != best
            i = end
    return left


@kernel
def _deal(node_of: Array, places: Array, order: Array) -> None:
    for i in range(len(node_of)):
        order[places[node_of[i]]] = i
        places[node_of[i]] += 1
