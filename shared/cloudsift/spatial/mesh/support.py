"""Whether a face or an edge lies over something that was scanned.

Places on it are tested a few point spacings apart. Each needs a scanned point close by, as seen
square on to the face or edge: a coarse mesh may lie well above or below the points that it spans.
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP
from cloudsift.spatial.mesh.scan import EDGE_REACH, FACE_REACH, LINE, Scan
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, routine
from cloudsift.spatial.simd.vectors import (
    Point,
    along,
    cross,
    dot,
    minus,
    point_at,
    squared_distance,
    times,
)

MOST_STEPS, ROUGH_STEPS = 24, 1  # along one side
STEP = 1.5  # in reaches
# How far a face or an edge may lie from its points, as a share of its length.
DEPARTURE, DOUBTFUL_DEPARTURE = 0.12, 0.02
LARGE = 3.6  # in reaches, for a side
UNEVEN = 1.4  # how much the reach varies by chance on an even surface
THINNEST_FACE = 1e-6  # height over length
SLOTS_NEAR_ANCHOR = 1 << 15


class Support(NamedTuple):
    """For one thread. Threads share the verdicts, each of which is written in one piece."""

    scan: Scan
    verdicts: Array
    """Of faces tested before: a hash of the corners, with the answer as its last bit."""
    stack: Array
    steps: int
    """The most places tested along a side."""

    @classmethod
    def of(cls, scan: Scan) -> "Support":
        verdicts = np.zeros((len(scan.points) // 4 + SLOTS_NEAR_ANCHOR, 2), np.uint64)
        return cls(scan, verdicts, np.empty(scan.depth + 2, np.int32), MOST_STEPS)

    def roughly(self) -> "Support":
        return self._replace(steps=ROUGH_STEPS)

    def for_a_task(self) -> "Support":
        return self._replace(stack=np.empty_like(self.stack))


@inline
def box_gap(boxes: Array, node: int, place: Point) -> float:
    """The squared distance from a place to a box."""
    x = max(boxes[node, 0] - place[0], place[0] - boxes[node, 3], 0.0)
    y = max(boxes[node, 1] - place[1], place[1] - boxes[node, 4], 0.0)
    z = max(boxes[node, 2] - place[2], place[2] - boxes[node, 5], 0.0)
    return x * x + y * y + z * z


@inline
def _beside_and_off(offset: Point, axis: Point, column: int) -> tuple[float, float]:
    """Squared parts of an offset: within a face or along an edge, and square on to it."""
    on_axis = dot(offset, axis) ** 2
    rest = dot(offset, offset) - on_axis
    return (rest, on_axis) if column == FACE_REACH else (on_axis, rest)


@inline
def _may_hold(
    boxes: Array, node: int, place: Point, axis: Point, column: int, reach: float
) -> bool:
    low, high = point_at(boxes, node), (boxes[node, 3], boxes[node, 4], boxes[node, 5])
    half = times(minus(high, low), 0.5)
    beside = _beside_and_off(minus(along(low, half, 1.0), place), axis, column)[0]
    return beside <= (reach + math.sqrt(dot(half, half))) ** 2


@routine
def _scanned_at(
    support: Support,
    leaf: int,
    place: Point,
    axis: Point,
    column: int,
    reach: float,
    departure: float,
) -> int:
    """A leaf that has a point at the place, or -1. The search spreads from `leaf`.

    `axis` is a face's normal or an edge's direction; `column` says which. A line bears no face.
    """
    points, nodes, boxes, _, parents, _, traits, _, known = support.scan
    outside = max(
        known[0] - place[0], known[1] - place[1], place[0] - known[2], place[1] - known[3]
    )
    if outside > 0:
        return leaf if outside < known[4] else -1
    stack, top, farthest = support.stack, 0, reach**2 + departure**2
    node, searched = leaf, leaf
    while True:
        wanted = box_gap(boxes, as_unsigned(node), place) <= farthest and _may_hold(
            boxes, as_unsigned(node), place, axis, column, reach
        )
        while wanted and nodes[as_unsigned(node), LEFT] >= 0:
            left, right = (
                as_int(nodes[as_unsigned(node), LEFT]),
                as_int(nodes[as_unsigned(node), RIGHT]),
            )
            left_gap, right_gap = (
                box_gap(boxes, as_unsigned(left), place),
                box_gap(boxes, as_unsigned(right), place),
            )
            node, stack[top] = (left, right) if left_gap <= right_gap else (right, left)
            top += max(left_gap, right_gap) <= farthest
            wanted = min(left_gap, right_gap) <= farthest
        if wanted:
            for i in range(as_unsigned(nodes[node, START]), as_unsigned(nodes[node, STOP])):
                beside, off = _beside_and_off(minus(point_at(points, i), place), axis, column)
                bears = column == EDGE_REACH or traits[i, column] >= LINE * traits[i, EDGE_REACH]
                if (beside <= min(reach, traits[i, column]) ** 2) & (off <= departure**2) & bears:
                    return node
        if top:
            top -= 1
            node = as_int(stack[top])
        else:
            searched, node = (
                as_int(parents[as_unsigned(searched), 0]),
                as_int(parents[as_unsigned(searched), 1]),
            )
            if node < 0:
                return -1


@inline
def has_area(points: Array, a: int, b: int, c: int) -> bool:
    start = point_at(points, a)
    normal = cross(minus(point_at(points, b), start), minus(point_at(points, c), start))
    return dot(normal, normal) > (THINNEST_FACE * longest_side(points, a, b, c)) ** 2


@inline
def _spread(vertices: Vertices, vertex: int) -> float:
    """The face reach, unless the vertex's neighbours happen to line up."""
    return max(vertices.traits[vertex, FACE_REACH], vertices.traits[vertex, EDGE_REACH])


@inline
def _steps(length: float, step: float, most: int) -> int:
    return as_int(min(length / step, most - 1)) + 1


@inline
def _is_beside_vertex(vertices: Vertices, vertex: int, place: Point, reach: float) -> bool:
    reach = min(reach, vertices.traits[vertex, FACE_REACH])
    return squared_distance(vertices.points, vertex, place) <= reach * reach


@routine
def _test_face(support: Support, vertices: Vertices, a: int, b: int, c: int, doubted: bool) -> bool:
    points = vertices.points
    for _ in range(2):  # until the side from a to b is the longest
        base = squared_distance(points, a, point_at(points, b))
        apex = point_at(points, c)
        if base < max(squared_distance(points, a, apex), squared_distance(points, b, apex)):
            a, b, c = b, c, a
    start = point_at(points, a)
    side, rise = minus(point_at(points, b), start), minus(point_at(points, c), start)
    normal = cross(side, rise)
    length, area = math.sqrt(dot(side, side)), math.sqrt(dot(normal, normal))
    if not has_area(points, a, b, c):
        return False
    reaches = _reaches(vertices, a, b, c)
    # The densest corner sets the reach, or a stray would vouch for all the air around it.
    least = min(_spread(vertices, a), _spread(vertices, b), _spread(vertices, c))
    reach = np.float64(min(max(reaches), UNEVEN * least))
    step = max(STEP * min(reaches), length / support.steps)
    axis = times(normal, 1 / area)
    departure = reach / 2 + (DOUBTFUL_DEPARTURE if doubted else DEPARTURE) * length
    leaf = as_int(support.scan.leaves[vertices.anchors[c]])
    rows = _steps(area / length, step, support.steps)
    for row in range(rows):
        height = (row + 1 / 3) / rows
        places = _steps(length * (1 - height), step, support.steps)
        for number in range(places):
            place = along(along(start, rise, height), side, (1 - height) * (number + 0.5) / places)
            if (
                _is_beside_vertex(vertices, a, place, reach)
                | _is_beside_vertex(vertices, b, place, reach)
                | _is_beside_vertex(vertices, c, place, reach)
            ):
                continue
            leaf = _scanned_at(support, leaf, place, axis, as_int(FACE_REACH), reach, departure)
            if leaf < 0:
                return False
    return True


@inline
def longest_side(points: Array, a: int, b: int, c: int) -> float:
    """Squared."""
    a, b, c = as_unsigned(a), as_unsigned(b), as_unsigned(c)
    apex = point_at(points, c)
    return max(
        squared_distance(points, a, point_at(points, b)),
        squared_distance(points, a, apex),
        squared_distance(points, b, apex),
    )


@inline
def _reaches(vertices: Vertices, a: int, b: int, c: int) -> tuple[float, float, float]:
    traits = vertices.traits
    return (
        traits[as_unsigned(a), FACE_REACH],
        traits[as_unsigned(b), FACE_REACH],
        traits[as_unsigned(c), FACE_REACH],
    )


@inline
def is_large(vertices: Vertices, a: int, b: int, c: int) -> bool:
    """Against the scan's own spacing."""
    return longest_side(vertices.points, a, b, c) > (LARGE * max(_reaches(vertices, a, b, c))) ** 2


@inline
def face_is_scanned(
    support: Support, vertices: Vertices, a: int, b: int, c: int, doubted: bool
) -> bool:
    """The corners are in ascending order. A `doubted` face must keep closer to its points."""
    if longest_side(vertices.points, a, b, c) <= 3 * min(_reaches(vertices, a, b, c)) ** 2:
        return has_area(vertices.points, a, b, c)  # its corners reach all of it
    if support.steps == ROUGH_STEPS:
        return not is_large(vertices, a, b, c) or _test_face(support, vertices, a, b, c, doubted)
    key = vertices.hashes[a] + vertices.hashes[b] + vertices.hashes[c]
    key = key + as_unsigned(2 * doubted) | np.uint64(1)
    slot = as_unsigned(vertices.anchors[b] >> 2) + (key >> np.uint64(8)) % np.uint64(
        SLOTS_NEAR_ANCHOR
    )
    newer, older = support.verdicts[slot, 0], support.verdicts[slot, 1]
    verdict = newer if newer | np.uint64(1) == key else older
    if verdict | np.uint64(1) != key:
        verdict = key - np.uint64(not _test_face(support, vertices, a, b, c, doubted))
        support.verdicts[slot, 0], support.verdicts[slot, 1] = verdict, newer
    return verdict == key


@inline
def edge_is_scanned(support: Support, vertices: Vertices, a: int, b: int) -> bool:
    start = point_at(vertices.points, a)
    side = minus(point_at(vertices.points, b), start)
    length = math.sqrt(dot(side, side))
    reaches = vertices.traits[a, EDGE_REACH], vertices.traits[b, EDGE_REACH]
    reach = np.float64(min(max(reaches), UNEVEN * min(reaches)))
    axis, places = (
        times(side, 1 / length),
        _steps(length, reach, support.steps) | 1,
    )  # one is in the middle
    places = places if length > reach else 0
    leaf = as_int(support.scan.leaves[vertices.anchors[a]])
    reach = min(reach, np.float64(0.3 * length))  # its ends do not count
    for number in range(places):
        place = along(start, side, (number + 0.5) / places)
        leaf = _scanned_at(
            support, leaf, place, axis, as_int(EDGE_REACH), reach, DEPARTURE * length
        )
        if leaf < 0:
            return False
    return True
