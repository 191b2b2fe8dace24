"""The nearest element of a mesh to each point, for eight points at a time.

The answer is one number, a "match": the squared distance with the element's row in its low bits.
So distances are kept to one part in four million, and nearer ties go to the earlier element.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.rowwise import rowwise
from cloudsift.spatial.index.neighbours import NEAR_ZERO
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.triangles import to_triangle, triangle_of
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel
from cloudsift.spatial.simd.lanes import (
    TAG_MASK,
    WIDTH,
    Lanes,
    any_lane,
    bits_of,
    double,
    from_bits,
    greatest,
    lane,
    lane_bits,
    least,
    lowest_bit,
    maximum,
    minimum,
    tagged,
)
from cloudsift.spatial.simd.packets import load_points, load_vector
from cloudsift.spatial.simd.vectors import Point, Vector, point_at

STAGE = "measuring errors"
NODES_PER_TASK = 1 << 12
SLACK = 1.00001  # on squared distances, for their tags and their rounding


class ElementTree(NamedTuple):
    """The vertices' tree, its boxes widened to hold the elements."""

    points: Array
    elements: Elements
    nodes: Array
    boxes: Array
    element_boxes: Array
    """A column for each element, and a few to spare."""
    depth: int

    @classmethod
    def of(cls, vertices: Tree, elements: Elements, job: Job) -> "ElementTree":
        boxes = vertices.boxes.copy()
        element_boxes = np.zeros((6, len(elements.corners) + WIDTH))
        tree = cls(vertices.points, elements, vertices.nodes, boxes, element_boxes, vertices.depth)
        job.ranges(STAGE, len(tree.nodes), partial(_widen_leaves, tree), NODES_PER_TASK)
        job.call(STAGE, lambda: _widen_branches(tree.nodes, tree.boxes))
        return tree

    def match(self, queries: Array, job: Job, matches: Array | None = None) -> Array:
        """Each query's match, in `matches` if given. Fast if consecutive queries lie close."""
        found = np.empty(len(queries)) if matches is None else matches

        def work(start: int, stop: int) -> None:
            found[start:stop] = self.match_here(queries[start:stop])

        job.ranges(STAGE, len(queries), work, task_size(len(queries)))
        return found

    def match_here(self, queries: Array) -> Array:
        """`match`, on the calling thread."""
        matches = np.empty(len(queries))
        _match(self, queries, np.empty(self.depth + 2, np.int32), matches)
        return matches


def task_size(queries: int) -> int:
    return min(max(queries // 4, 4096), 1 << 16)


def distances_of(matches: Array, job: Job) -> Array:
    def distances(part: Array) -> Array:
        return np.sqrt((part.view(np.int64) & ~TAG_MASK).view(np.float64))

    return rowwise(STAGE, distances, matches, np.float32, job)


def rows_of(matches: Array) -> Array:
    """The row of each match's element."""
    return matches.view(np.int64) & TAG_MASK


@inline
def element_of(match: float) -> int:
    return bits_of(match) & np.uint64(TAG_MASK)


@inline
def retagged(match: float, element: int) -> float:
    return from_bits(bits_of(match) & ~np.uint64(TAG_MASK) | as_unsigned(element))


@inline
def element_box(points: Array, corners: Array, row: int) -> tuple[Point, Point]:
    a = point_at(points, as_unsigned(corners[row, 0]))
    b = point_at(points, as_unsigned(corners[row, 1]))
    c = point_at(points, as_unsigned(corners[row, 2]))
    low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
    return low, (max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2]))


@inline
def node_box(boxes: Array, node: int) -> tuple[Point, Point]:
    return point_at(boxes, node), (boxes[node, 3], boxes[node, 4], boxes[node, 5])


@inline
def between_boxes(one: tuple[Point, Point], other: tuple[Point, Point]) -> float:
    """The squared distance between two boxes, each given by its least and greatest corner."""
    x = max(one[0][0] - other[1][0], other[0][0] - one[1][0], 0.0)
    y = max(one[0][1] - other[1][1], other[0][1] - one[1][1], 0.0)
    z = max(one[0][2] - other[1][2], other[0][2] - one[1][2], 0.0)
    return x * x + y * y + z * z


@inline
def _include(boxes: Array, node: int, box: tuple[Point, Point]) -> None:
    for axis in range(3):
        boxes[node, axis] = min(boxes[node, axis], box[0][axis])
        boxes[node, 3 + axis] = max(boxes[node, 3 + axis], box[1][axis])


@kernel
def _widen_branches(nodes: Array, boxes: Array) -> None:
    for node in range(len(nodes)):
        if nodes[node, LEFT] >= 0:
            _include(boxes, node, node_box(boxes, nodes[node, LEFT]))
            _include(boxes, node, node_box(boxes, nodes[node, RIGHT]))


@kernel
def _widen_leaves(tree: ElementTree, start: int, stop: int) -> None:
    points, (corners, starts), nodes, boxes, element_boxes, _ = tree
    for node in range(start, stop):
        if nodes[node, LEFT] >= 0:
            continue
        for row in range(starts[nodes[node, START]], starts[nodes[node, STOP]]):
            box = element_box(points, corners, as_unsigned(row))
            _include(boxes, node, box)
            for axis in range(3):
                element_boxes[axis, row] = box[0][axis]
                element_boxes[3 + axis, row] = box[1][axis]


@inline
def _to_box(query: Vector, box: tuple[Point, Point]) -> Lanes:
    x = minimum(maximum(query[0], box[0][0]), box[1][0]) - query[0]
    y = minimum(maximum(query[1], box[0][1]), box[1][1]) - query[1]
    z = minimum(maximum(query[2], box[0][2]), box[1][2]) - query[2]
    return x * x + y * y + z * z


@inline
def box_around(low: Vector, high: Vector) -> tuple[Point, Point]:
    start = least(low[0]), least(low[1]), least(low[2])
    return start, (greatest(high[0]), greatest(high[1]), greatest(high[2]))


@inline
def column_box(boxes: Array, column: int) -> tuple[Point, Point]:
    low = boxes[0, column], boxes[1, column], boxes[2, column]
    return low, (boxes[3, column], boxes[4, column], boxes[5, column])


@inline
def load_boxes(values: Array, start: int, step: int) -> tuple[Vector, Vector]:
    return load_vector(values, start, step), load_vector(values, start + 3 * step, step)


@inline
def boxes_to_box(boxes: tuple[Vector, Vector], box: tuple[Point, Point]) -> Lanes:
    """The squared distances from eight boxes to another."""
    low, high = boxes
    x = maximum(maximum(low[0] - box[1][0], box[0][0] - high[0]), 0.0)
    y = maximum(maximum(low[1] - box[1][1], box[0][1] - high[1]), 0.0)
    z = maximum(maximum(low[2] - box[1][2], box[0][2] - high[2]), 0.0)
    return x * x + y * y + z * z


@inline
def elements_near(
    boxes: Array, start: int, stop: int, box: tuple[Point, Point], bound: float
) -> np.uint64:
    """A bit for each of up to 64 elements whose box is within a squared distance of another."""
    near = np.uint64(0)
    for part in range(start, min(start + 64, stop), WIDTH):
        apart = boxes_to_box(load_boxes(boxes, part, boxes.shape[1]), box)
        near |= lane_bits(apart <= bound) << as_unsigned(part - start)
    return near & ~np.uint64(0) >> as_unsigned(max(start + 64 - stop, 0))


@inline
def _search(tree: ElementTree, query: Vector, best: Lanes, limit: float, stack: Array) -> Lanes:
    """Improve on the `best` matches of eight queries. Exact where the answer is within `limit`.

    The queries descend the tree together, into any box that one of them needs. At a leaf, three
    ever dearer tests sift its elements: their boxes against the box around all the queries, eight
    elements at once; each box that is left against each query; and then the true distance.
    """
    points, (corners, starts), nodes, boxes, element_boxes, _ = tree
    bound = minimum(best, limit) * SLACK
    around = box_around(query, query)
    stack[0] = len(nodes) - 1
    top = 1
    while top:
        top -= 1
        node = as_unsigned(stack[top])
        wanted = any_lane(_to_box(query, node_box(boxes, node)) <= bound)
        while wanted and nodes[node, LEFT] >= 0:
            left, right = as_unsigned(nodes[node, LEFT]), as_unsigned(nodes[node, RIGHT])
            to_left = _to_box(query, node_box(boxes, left))
            to_right = _to_box(query, node_box(boxes, right))
            wants_left, wants_right = any_lane(to_left <= bound), any_lane(to_right <= bound)
            wanted = wants_left | wants_right
            if wants_left & wants_right:
                wants_left = least(to_left) <= least(to_right)
                stack[top] = right if wants_left else left
                top += 1
            node = left if wants_left else right
        if not wanted:
            continue
        first, stop = as_int(starts[nodes[node, START]]), as_int(starts[nodes[node, STOP]])
        for start in range(first, stop, 64):
            near = elements_near(element_boxes, start, stop, around, greatest(bound))
            while near:
                row = as_unsigned(start) + lowest_bit(near)
                near &= near - np.uint64(1)
                if any_lane(_to_box(query, column_box(element_boxes, row)) <= bound):
                    triangle = triangle_of(
                        points, corners[row, 0], corners[row, 1], corners[row, 2]
                    )
                    best = minimum(best, tagged(to_triangle(query, triangle) + NEAR_ZERO, row))
            bound = minimum(best, limit) * SLACK
    return best


@kernel
def _match(tree: ElementTree, queries: Array, stack: Array, matches: Array) -> None:
    """Errors change slowly from place to place, so the last ones rule out most elements at once."""
    guess = np.inf
    for start in range(0, len(queries), WIDTH):
        query = load_points(queries, start)
        best = double(np.inf)
        limit = guess
        while True:
            best = _search(tree, query, best, limit, stack)
            largest = greatest(best)
            if largest <= limit:
                break
            limit = np.inf
        guess = 1.5 * largest if guess == np.inf else max(1.5 * largest, 0.8 * guess)
        for slot in range(min(WIDTH, len(queries) - start)):
            matches[start + slot] = lane(best, slot)
