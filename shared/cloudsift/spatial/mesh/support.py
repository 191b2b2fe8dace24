"""Whether a face or a wire is supported: whether it lies over something that was scanned.

It is probed at places a few point spacings apart. Each probe needs a scanned point close by, as
seen square on to the face or wire: a coarse mesh may lie well above or below the points it spans.

                  probe
    ------------+---o---+------------  face
                |       |  departure
      .  .  .   | .  .  | .  .  .      scan
                +-------+
               2 × radius
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP
from cloudsift.spatial.mesh.scan import LINE, Scan
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_bool, as_int, as_unsigned, inline, routine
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

MOST_PROBES, ROUGH_PROBES = 24, 1  # along one edge
PROBE_STEP = 1.5  # in support radii
# How far a face or a wire may lie from its points, as a share of its length.
DEPARTURE, DOUBTFUL_DEPARTURE = 0.12, 0.02
CLUTTER = 0.45  # roundness. A face between such corners may be a lid from one bush to the next
LARGE = 3.6  # in support radii, for a face's longest edge
UNEVEN = 1.4  # how much the radii vary by chance on an even surface
THINNEST_FACE = 1e-6  # height over length
SLOTS_NEAR_ANCHOR = 1 << 12


class Support(NamedTuple):
    """For one thread. Threads share the verdicts, each of which is written in one piece."""

    scan: Scan
    verdicts: Array
    """A cache of tested faces, two to a slot: a hash of the corners, ending in the answer's bit."""
    stack: Array
    most_probes: int
    """Along one edge."""

    @classmethod
    def of(cls, scan: Scan) -> "Support":
        verdicts = np.zeros((len(scan.points) // 2 + SLOTS_NEAR_ANCHOR, 2), np.uint64)
        return cls(scan, verdicts, np.empty(scan.depth + 2, np.int32), MOST_PROBES)

    def roughly(self) -> "Support":
        """For stand-ins: only large faces are tested, and with one probe."""
        return self._replace(most_probes=ROUGH_PROBES)

    def for_a_task(self) -> "Support":
        return self._replace(stack=np.empty_like(self.stack))


class Probe(NamedTuple):
    """The space around a place in which a scanned point is looked for."""

    place: Point
    axis: Point
    """The face's normal, or the wire's direction."""
    on_wire: bool
    radius: float
    """Within the face's plane, or along the wire."""
    departure: float
    """Square on to the face or wire."""


@inline
def squared_box_distance(boxes: Array, node: int, place: Point) -> float:
    x = max(boxes[node, 0] - place[0], place[0] - boxes[node, 3], 0.0)
    y = max(boxes[node, 1] - place[1], place[1] - boxes[node, 4], 0.0)
    z = max(boxes[node, 2] - place[2], place[2] - boxes[node, 5], 0.0)
    return x * x + y * y + z * z


@inline
def _beside_and_off(probe: Probe, place: Point) -> tuple[float, float]:
    """Squared distances of a place from a probe: within the face or wire, and square on to it."""
    offset = minus(place, probe.place)
    on_axis = dot(offset, probe.axis) ** 2
    rest = dot(offset, offset) - on_axis
    return (on_axis, rest) if probe.on_wire else (rest, on_axis)


@inline
def _may_hold(boxes: Array, node: int, probe: Probe) -> bool:
    low, high = point_at(boxes, node), (boxes[node, 3], boxes[node, 4], boxes[node, 5])
    half = times(minus(high, low), 0.5)
    beside = _beside_and_off(probe, along(low, half, 1.0))[0]
    return beside <= (probe.radius + math.sqrt(dot(half, half))) ** 2


@inline
def _supports(scan: Scan, point: int, probe: Probe) -> bool:
    """The point's own radius counts too, a line supports no face, and scatter nothing."""
    beside, off = _beside_and_off(probe, point_at(scan.points, point))
    for_face, for_wire = scan.traits.support_radii[point], scan.traits.wire_radii[point]
    radius = min(probe.radius, for_wire if probe.on_wire else for_face)
    eligible = (probe.on_wire | (for_face >= LINE * for_wire)) & (not scan.traits.is_lone[point])
    return (beside <= radius**2) & (off <= probe.departure**2) & eligible


@routine
def _find_support(scan: Scan, stack: Array, leaf: int, probe: Probe) -> int:
    """A leaf of the scan's tree with a point that supports the probe, or -1.

    Any such point will do, and the last probe's is seldom far. So the search starts at `leaf`, and
    climbs to the root, descending into the sibling of each node that it has searched.
    """
    nodes, boxes, bounds = scan.nodes, scan.boxes, scan.bounds
    place = probe.place
    x, y, _ = place
    outside = max(bounds.west - x, bounds.south - y, x - bounds.east, y - bounds.north)
    if outside > 0:
        return leaf if outside < bounds.trusted_margin else -1
    farthest = probe.radius**2 + probe.departure**2
    node = searched = leaf
    top = 0
    while True:
        wanted = squared_box_distance(boxes, as_unsigned(node), place) <= farthest and _may_hold(
            boxes, as_unsigned(node), probe
        )
        while wanted and nodes[as_unsigned(node), LEFT] >= 0:
            left = as_int(nodes[as_unsigned(node), LEFT])
            right = as_int(nodes[as_unsigned(node), RIGHT])
            to_left = squared_box_distance(boxes, as_unsigned(left), place)
            to_right = squared_box_distance(boxes, as_unsigned(right), place)
            node, stack[top] = (left, right) if to_left <= to_right else (right, left)
            top += max(to_left, to_right) <= farthest
            wanted = min(to_left, to_right) <= farthest
        if wanted:
            for point in range(as_unsigned(nodes[node, START]), as_unsigned(nodes[node, STOP])):
                if _supports(scan, point, probe):
                    return node
        if top:
            top -= 1
            node = as_int(stack[top])
        else:
            node = as_int(scan.siblings[as_unsigned(searched)])
            searched = as_int(scan.parents[as_unsigned(searched)])
            if node < 0:
                return -1


@inline
def has_area(points: Array, a: int, b: int, c: int) -> bool:
    start = point_at(points, a)
    normal = cross(minus(point_at(points, b), start), minus(point_at(points, c), start))
    return dot(normal, normal) > (THINNEST_FACE * squared_longest_edge(points, a, b, c)) ** 2


@inline
def _greater_radius(vertices: Vertices, vertex: int) -> float:
    """The support radius, unless the vertex's neighbours happen to line up."""
    return max(vertices.traits.support_radii[vertex], vertices.traits.wire_radii[vertex])


@inline
def _probe_count(length: float, step: float, most: int) -> int:
    return as_int(min(length / step, most - 1)) + 1


@inline
def _is_beside_vertex(vertices: Vertices, vertex: int, place: Point, radius: float) -> bool:
    radius = min(radius, vertices.traits.support_radii[vertex])
    return squared_distance(vertices.points, vertex, place) <= radius * radius


@routine
def _probe_face(
    support: Support, vertices: Vertices, a: int, b: int, c: int, doubted: bool
) -> bool:
    """Whether every probe finds support. They lie in rows, parallel to the longest edge."""
    points = vertices.points
    for _ in range(2):  # until the edge from a to b is the longest
        squared = squared_distance(points, a, point_at(points, b))
        apex = point_at(points, c)
        if squared < max(squared_distance(points, a, apex), squared_distance(points, b, apex)):
            a, b, c = b, c, a
    if not has_area(points, a, b, c):
        return False
    start = point_at(points, a)
    base, rise = minus(point_at(points, b), start), minus(point_at(points, c), start)
    normal = cross(base, rise)
    length = math.sqrt(dot(base, base))
    double_area = math.sqrt(dot(normal, normal))
    radii = _support_radii(vertices, a, b, c)
    # The densest corner sets the radius, or a stray would vouch for all the air around it.
    least = min(
        _greater_radius(vertices, a), _greater_radius(vertices, b), _greater_radius(vertices, c)
    )
    radius = np.float64(min(max(radii), UNEVEN * least))
    step = max(PROBE_STEP * min(radii), length / support.most_probes)
    axis = times(normal, 1 / double_area)
    roundness = vertices.traits.roundness
    doubted |= roundness[a] + roundness[b] + roundness[c] > 3 * CLUTTER
    departure = radius / 2 + (DOUBTFUL_DEPARTURE if doubted else DEPARTURE) * length
    leaf = as_int(support.scan.leaves[vertices.anchors[c]])
    rows = _probe_count(double_area / length, step, support.most_probes)
    for row in range(rows):
        height = (row + 1 / 3) / rows
        probes = _probe_count(length * (1 - height), step, support.most_probes)
        for number in range(probes):
            place = along(along(start, rise, height), base, (1 - height) * (number + 0.5) / probes)
            if (
                _is_beside_vertex(vertices, a, place, radius)
                | _is_beside_vertex(vertices, b, place, radius)
                | _is_beside_vertex(vertices, c, place, radius)
            ):
                continue
            probe = Probe(place, axis, as_bool(False), radius, departure)
            leaf = _find_support(support.scan, support.stack, leaf, probe)
            if leaf < 0:
                return False
    return True


@inline
def squared_longest_edge(points: Array, a: int, b: int, c: int) -> float:
    a, b, c = as_unsigned(a), as_unsigned(b), as_unsigned(c)
    apex = point_at(points, c)
    return max(
        squared_distance(points, a, point_at(points, b)),
        squared_distance(points, a, apex),
        squared_distance(points, b, apex),
    )


@inline
def _support_radii(vertices: Vertices, a: int, b: int, c: int) -> tuple[float, float, float]:
    radii = vertices.traits.support_radii
    return radii[as_unsigned(a)], radii[as_unsigned(b)], radii[as_unsigned(c)]


@inline
def touches_conductor(vertices: Vertices, a: int, b: int, c: int) -> bool:
    marks = vertices.traits.on_conductor
    return marks[as_unsigned(a)] | marks[as_unsigned(b)] | marks[as_unsigned(c)]


@inline
def is_large(vertices: Vertices, a: int, b: int, c: int) -> bool:
    """Whether a face is long against the scan's own spacing at its corners."""
    limit = LARGE * max(_support_radii(vertices, a, b, c))
    return squared_longest_edge(vertices.points, a, b, c) > limit**2


@inline
def face_is_supported(
    support: Support, vertices: Vertices, a: int, b: int, c: int, doubted: bool
) -> bool:
    """The corners are in ascending order. A `doubted` face must keep closer to its points."""
    if touches_conductor(vertices, a, b, c):
        return False
    least_radius = min(_support_radii(vertices, a, b, c))
    if squared_longest_edge(vertices.points, a, b, c) <= 3 * least_radius**2:
        return has_area(vertices.points, a, b, c)  # its corners support all of it
    if support.most_probes == ROUGH_PROBES:
        return not is_large(vertices, a, b, c) or _probe_face(support, vertices, a, b, c, doubted)
    key = vertices.hashes[a] + vertices.hashes[b] + vertices.hashes[c]
    key = key + as_unsigned(2 * doubted) | np.uint64(1)
    # Faces that lie close together get slots close together, which stay in the processor's cache.
    shift = (key >> np.uint64(8)) % np.uint64(SLOTS_NEAR_ANCHOR)
    slot = as_unsigned(vertices.anchors[b] >> 1) + shift
    newer, older = support.verdicts[slot, 0], support.verdicts[slot, 1]
    verdict = newer if newer | np.uint64(1) == key else older
    if verdict | np.uint64(1) != key:
        verdict = key - np.uint64(not _probe_face(support, vertices, a, b, c, doubted))
        support.verdicts[slot, 0] = verdict
        support.verdicts[slot, 1] = newer
    return verdict == key


@inline
def wire_is_supported(support: Support, vertices: Vertices, a: int, b: int) -> bool:
    start = point_at(vertices.points, a)
    wire = minus(point_at(vertices.points, b), start)
    length = math.sqrt(dot(wire, wire))
    radii = vertices.traits.wire_radii[a], vertices.traits.wire_radii[b]
    radius = np.float64(min(max(radii), UNEVEN * min(radii)))
    axis = times(wire, 1 / length)
    probes = _probe_count(length, radius, support.most_probes) | 1  # one is in the middle
    probes = probes if length > radius else 0
    leaf = as_int(support.scan.leaves[vertices.anchors[a]])
    radius = min(radius, np.float64(0.3 * length))  # its ends do not count
    for number in range(probes):
        place = along(start, wire, (number + 0.5) / probes)
        probe = Probe(place, axis, as_bool(True), radius, DEPARTURE * length)
        leaf = _find_support(support.scan, support.stack, leaf, probe)
        if leaf < 0:
            return False
    return True
