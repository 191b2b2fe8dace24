"""The matches of a whole scan, where many consecutive points share a few elements.

A block of eight packets descends the tree at once, with each packet's box in a lane. An element is
prepared once, for all the packets that are near it. The answers are those of `ElementTree.match`
but for rounding, which can settle a tie otherwise. So they only steer, and shape no mesh.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import NEAR_ZERO
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP
from cloudsift.spatial.mesh.distances import (
    SLACK,
    STAGE,
    ElementTree,
    box_around,
    boxes_to_box,
    column_box,
    elements_near,
    load_boxes,
    node_box,
    task_size,
)
from cloudsift.spatial.mesh.triangles import lower_bound, prepared, to_prepared, triangle_of
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import (
    WIDTH,
    any_lane,
    double,
    greatest,
    lane_bits,
    least,
    load,
    lowest_bit,
    minimum,
    store,
    tagged,
)
from cloudsift.spatial.simd.packets import load_points, load_vector

FEWEST_POINTS = 4  # for each element; with fewer, a packet's box is too loose to gain by
BLOCK = WIDTH * WIDTH
COORDINATES, BOX_ENDS = 3 * BLOCK, 6 * WIDTH


class _Block(NamedTuple):
    """Flat buffers on the stack."""

    points: Array
    """All x, then all y, then all z."""
    best: Array
    """The matches so far."""
    boxes: Array
    """For each packet, the least x; and so on to the greatest z."""
    bounds: Array
    """For each packet, the squared distance beyond which it needs no element."""


def match_scan(tree: ElementTree, points: Array, job: Job) -> Array:
    """Each point's match. It is slow unless they are in tree order."""
    if len(points) < FEWEST_POINTS * len(tree.elements.corners):
        return tree.match(points, job)
    found = np.empty(len(points))

    def work(start: int, stop: int) -> None:
        stack = np.empty(tree.depth + 2, np.int32)
        _match_blocks(tree, points[start:stop], stack, found[start:stop])

    job.ranges(STAGE, len(points), work, task_size(len(points)))
    return found


@inline
def _try_element(
    tree: ElementTree, row: int, block: _Block, packets: np.uint64, limit: float
) -> None:
    """`packets` has a bit for each that is to be measured."""
    corners = tree.elements.corners
    triangle = prepared(triangle_of(tree.points, corners[row, 0], corners[row, 1], corners[row, 2]))
    while packets:
        at = as_int(lowest_bit(packets)) * WIDTH
        packets &= packets - np.uint64(1)
        query, best = load_vector(block.points, at, as_int(BLOCK)), load(block.best, at)
        if any_lane(lower_bound(query, triangle) <= minimum(best, limit) * SLACK):
            match = tagged(to_prepared(query, triangle) + NEAR_ZERO, row)
            store(block.best, at, minimum(best, match))


@inline
def _search(tree: ElementTree, block: _Block, limit: float, stack: Array) -> None:
    """Improve on the block's best matches. Exact where the answer is within `limit`."""
    nodes, boxes, starts = tree.nodes, tree.boxes, tree.elements.starts
    packets = load_boxes(block.boxes, as_int(0), as_int(WIDTH))
    around = box_around(packets[0], packets[1])
    stack[0] = len(nodes) - 1
    top = 1
    while top:
        top -= 1
        node, bounds = as_unsigned(stack[top]), load(block.bounds, 0)
        if not any_lane(boxes_to_box(packets, node_box(boxes, node)) <= bounds):
            continue
        if nodes[node, LEFT] >= 0:
            left, right = as_unsigned(nodes[node, LEFT]), as_unsigned(nodes[node, RIGHT])
            to_left = least(boxes_to_box(packets, node_box(boxes, left)))
            is_nearer = to_left <= least(boxes_to_box(packets, node_box(boxes, right)))
            stack[top], stack[top + 1] = (right, left) if is_nearer else (left, right)
            top += 2
            continue
        first, stop = as_int(starts[nodes[node, START]]), as_int(starts[nodes[node, STOP]])
        changed = np.uint64(0)  # a bit for each packet
        for start in range(first, stop, 64):
            near = elements_near(tree.element_boxes, start, stop, around, greatest(bounds))
            while near:
                row = as_unsigned(start) + lowest_bit(near)
                near &= near - np.uint64(1)
                wanting = lane_bits(
                    boxes_to_box(packets, column_box(tree.element_boxes, row)) <= bounds
                )
                if wanting:
                    _try_element(tree, row, block, wanting, limit)
                    changed |= wanting
        while changed:
            packet = as_int(lowest_bit(changed))
            changed &= changed - np.uint64(1)
            block.bounds[packet] = min(greatest(load(block.best, WIDTH * packet)), limit) * SLACK


@kernel
def _match_blocks(tree: ElementTree, points: Array, stack: Array, matches: Array) -> None:
    """Errors change slowly from place to place, so the last ones rule out most elements at once."""
    block = _Block(
        scratch(COORDINATES, np.float64),
        scratch(BLOCK, np.float64),
        scratch(BOX_ENDS, np.float64),
        scratch(WIDTH, np.float64),
    )
    guess = np.inf
    for start in range(0, len(points), BLOCK):
        for packet in range(WIDTH):
            query = load_points(points, start + WIDTH * packet)
            for axis in range(3):
                store(block.points, BLOCK * axis + WIDTH * packet, query[axis])
                block.boxes[WIDTH * axis + packet] = least(query[axis])
                block.boxes[WIDTH * (3 + axis) + packet] = greatest(query[axis])
            store(block.best, WIDTH * packet, double(np.inf))
            block.bounds[packet] = guess * SLACK
        limit = guess
        while True:
            _search(tree, block, limit, stack)
            largest = 0.0
            for packet in range(WIDTH):  # only those beyond the limit search again
                own = greatest(load(block.best, WIDTH * packet))
                block.bounds[packet] = own * SLACK if own > limit else -1.0
                largest = max(largest, own)
            if largest <= limit:
                break
            limit = np.inf
        guess = 1.3 * largest if guess == np.inf else max(1.3 * largest, 0.6 * guess)
        for slot in range(min(BLOCK, len(points) - start)):
            matches[start + slot] = block.best[slot]
