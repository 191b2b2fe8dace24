"""Each vertex's star: the neighbours that bound its Voronoi cell, in its own tangent plane.

Two consecutive neighbours propose a face of the 3D Delaunay triangulation. See Boltcheva and Lévy,
"Surface reconstruction by computing restricted Voronoi cells in parallel" (2017).

A cell is a convex polygon with a side for each neighbour. It lives on the stack, in one half of a
flat buffer: `size` rows from position `first`, in order around the vertex.
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import nearest, neighbour_distances
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.support import squared_box_distance
from cloudsift.spatial.mesh.tangent_planes import TangentPlanes, copy_plane, fit_planes
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDTH, double, lane_bits, lowest_bit, maximum
from cloudsift.spatial.simd.packets import load_points
from cloudsift.spatial.simd.vectors import Point, along, dot, minus, point_at, squared_distance

STAGE = "meshing"
NEIGHBOURS = 14  # cut a cell first; any others that matter are then found in the tree
LONGEST_RING = 15
OPEN = -1  # in a one-ring, where no neighbour bounds the cell
MOST_SIDES = 64
WIDEST_CELL = 32.0  # in distances to the last of the nearest neighbours
JITTER = 1e-6 / 2.0**64  # weights that settle four points on a circle alike in every star
# A cell's row for each side: its line, its neighbour, and the corner where it meets the next.
NORMAL_U, NORMAL_V, OFFSET, NEIGHBOUR, CORNER_U, CORNER_V = range(6)
COLUMNS = 6
CELL_SIZE = 2 * MOST_SIDES * COLUMNS


class _Plane(NamedTuple):
    origin: Point
    u_axis: Point
    v_axis: Point


class _Search(NamedTuple):
    """The vertices' tree, and a stack of the nodes that are still to be visited."""

    nodes: Array
    boxes: Array
    stack: Array
    numbers: Array
    """Each one's number among all vertices, the lone ones included."""


class Stars(NamedTuple):
    one_rings: Array
    """The neighbours in order around each vertex, then the first once more, then OPEN."""
    ring_sizes: Array
    planes: TangentPlanes
    security_radii: Array
    """A vertex that is added or removed farther away than this leaves the star as it is."""

    @classmethod
    def of(cls, vertices: Vertices, tree: Tree, job: Job) -> "Stars":
        stars = cls._empty(len(tree.points))
        stars._find(vertices, tree, np.arange(len(tree.points), dtype=np.int32), job)
        return stars

    def updated(
        self, vertices: Vertices, tree: Tree, renumbered: Array, changed: Tree, job: Job
    ) -> "Stars":
        """The stars of new `vertices`, given the points that came or went as `changed`.

        `renumbered` has each former vertex's new index, or -1.
        """
        stars = self._empty(len(tree.points))
        job.call(STAGE, lambda: _carry_over(self, renumbered, stars))
        stale = neighbour_distances(changed, tree.points, 1, job) <= stars.security_radii
        stars._find(vertices, tree, np.flatnonzero(stale).astype(np.int32), job)
        return stars

    @classmethod
    def _empty(cls, count: int) -> "Stars":
        return cls(
            one_rings=np.full((count, LONGEST_RING + 1), OPEN, np.int32),
            ring_sizes=np.zeros(count, np.uint8),
            planes=TangentPlanes.empty(count, np.float32),
            security_radii=np.full(count, np.inf),
        )

    def _find(self, vertices: Vertices, tree: Tree, rows: Array, job: Job) -> None:
        """Lone vertices have no star, and are in none, or they would make holes around them."""
        is_lone = vertices.traits.is_lone
        numbers = np.flatnonzero(~is_lone).astype(np.int32)
        if len(numbers) < len(is_lone):
            rows = np.searchsorted(numbers, rows[~is_lone[rows]]).astype(np.int32)
            if not len(rows):
                return
            vertices, tree = vertices.at(numbers, job), tree.subset(numbers, job)

        def work(start: int, stop: int) -> None:
            found = nearest(tree, tree.points.take(rows[start:stop], axis=0), NEIGHBOURS)
            planes = TangentPlanes.empty(stop - start, np.float64)
            fit_planes(vertices, found, planes)
            search = _Search(tree.nodes, tree.boxes, np.empty(tree.depth + 2, np.int32), numbers)
            _cut_cells(vertices, search, rows[start:stop], found, planes, self)

        job.ranges(STAGE, len(rows), work, min(max(len(rows) // 4, 512), 1 << 13))


@kernel
def _carry_over(old: Stars, renumbered: Array, new: Stars) -> None:
    for before in range(len(renumbered)):
        vertex = renumbered[before]
        if vertex >= 0:
            new.ring_sizes[vertex] = old.ring_sizes[before]
            new.security_radii[vertex] = old.security_radii[before]
            copy_plane(old.planes, before, new.planes, vertex)
            for slot in range(LONGEST_RING + 1):
                other = old.one_rings[before, slot]
                new.one_rings[vertex, slot] = OPEN if other == OPEN else renumbered[other]


@inline
def _weight(vertices: Vertices, vertex: int) -> float:
    """The vertex's weight in a power diagram: tiny, and drawn from its coordinates."""
    return JITTER * vertices.hashes[vertex] * np.float64(vertices.traits.wire_radii[vertex]) ** 2


@inline
def _set_corner(cell: Array, side: int, following: int) -> None:
    """Where the lines of two sides cross. Each side is given by the position of its row."""
    a, b, c = cell[side + NORMAL_U], cell[side + NORMAL_V], cell[side + OFFSET]
    d, e, f = cell[following + NORMAL_U], cell[following + NORMAL_V], cell[following + OFFSET]
    scale = 1.0 / (a * e - b * d)
    cell[side + CORNER_U] = (c * e - b * f) * scale
    cell[side + CORNER_V] = (a * f - c * d) * scale


@inline
def _clip(cell: Array, first: int, size: int, line: tuple[float, float, float], other: int) -> int:
    """Clip the cell by a line, into the other half of the buffer. Returns its size; 0 if it missed.

                c1                 Side k ends at corner ck. The corners beyond the line are
       s2  .  '    '  .  s1        consecutive, since the cell is convex: here only c1.
      ---x-------------x--- line
    c2 '                 ' c0      Copy the sides from the one that comes back over the line (s2)
     | s3             s0 |         to the one that goes out over it (s1). Append the line as the
    c3 ------- s4 ------- c4       side of neighbour `other`, and work out the two corners x.
    """
    normal_u, normal_v, offset = line
    beyond = np.uint64(0)  # a bit for each corner
    for side in range(size):
        at = as_unsigned(first + side * COLUMNS)
        u, v = cell[at + as_unsigned(CORNER_U)], cell[at + as_unsigned(CORNER_V)]
        beyond |= np.uint64(u * normal_u + v * normal_v > offset) << np.uint64(side)
    if not beyond:
        return 0
    side = 0
    before = size - 1
    while side < size and (beyond >> np.uint64(side) & 1 or not beyond >> np.uint64(before) & 1):
        before = side
        side += 1
    if side == size:
        return 0
    start = at = CELL_SIZE // 2 - first
    while True:
        for column in range(COLUMNS):
            cell[as_unsigned(at + column)] = cell[as_unsigned(first + side * COLUMNS + column)]
        at += COLUMNS
        if beyond >> np.uint64(side) & 1:
            break
        side = side + 1 if side + 1 < size else 0
    cell[at + NORMAL_U], cell[at + NORMAL_V], cell[at + OFFSET] = line
    cell[at + NEIGHBOUR] = other
    _set_corner(cell, at - COLUMNS, at)
    _set_corner(cell, at, start)
    return (at - start) // COLUMNS + 1


@inline
def _squared_security_radius(cell: Array, first: int, size: int) -> float:
    """No vertex can cut the cell from more than twice as far away as its farthest corner."""
    farthest = 0.0
    for at in range(first, first + size * COLUMNS, COLUMNS):
        u, v = cell[as_unsigned(at + CORNER_U)], cell[as_unsigned(at + CORNER_V)]
        farthest = max(farthest, u * u + v * v)
    return 4.001 * farthest


@inline
def _may_cut(cell: Array, first: int, size: int, plane: _Plane, boxes: Array, node: int) -> bool:
    """Whether a node's box meets the empty ball around one of the cell's corners."""
    for at in range(first, first + size * COLUMNS, COLUMNS):
        u, v = cell[as_unsigned(at + CORNER_U)], cell[as_unsigned(at + CORNER_V)]
        corner = along(along(plane.origin, plane.u_axis, u), plane.v_axis, v)
        if squared_box_distance(boxes, node, corner) <= 1.0001 * (u * u + v * v):
            return True
    return False


@inline
def _start_as_square(cell: Array, half_width: float) -> None:
    for side in range(4):
        u, v = (1.0, 0.0, -1.0, 0.0)[side], (0.0, 1.0, 0.0, -1.0)[side]
        row = (u, v, half_width, float(OPEN), (u - v) * half_width, (u + v) * half_width)
        for column in range(COLUMNS):
            cell[side * COLUMNS + column] = row[column]


@inline
def _list_one_ring(cell: Array, first: int, size: int, numbers: Array, one_ring: Array) -> int:
    """Write the cell's neighbours, and return their count.

    The highest comes first, so that a list cut short does not depend on the order of the cuts.
    """
    side = 0
    for other in range(size):
        if cell[first + other * COLUMNS + NEIGHBOUR] > cell[first + side * COLUMNS + NEIGHBOUR]:
            side = other
    count = 0
    for _ in range(size):
        other = as_int(cell[first + side * COLUMNS + NEIGHBOUR])
        side = side + 1 if side + 1 < size else 0
        if count == LONGEST_RING:
            one_ring[LONGEST_RING - 1] = OPEN
        elif other != OPEN or (count and one_ring[count - 1] != OPEN):
            one_ring[count] = OPEN if other == OPEN else numbers[other]
            count += 1
    for slot in range(count, LONGEST_RING + 1):
        one_ring[slot] = one_ring[0] if slot == count and count > 2 else OPEN
    return count


@kernel
def _cut_cells(
    vertices: Vertices,
    search: _Search,
    rows: Array,
    found: Array,
    planes: TangentPlanes,
    stars: Stars,
) -> None:
    """Write the stars of the vertices in `rows`. `found` and `planes` have a row for each.

    A cell starts as a large square, and the nearest neighbours clip it. Mostly they already fill
    its security radius. If not, the tree is searched for the vertices that can still cut it.
    """
    points = vertices.points
    cell = scratch(CELL_SIZE, np.float64)
    for row in range(len(rows)):
        vertex = as_int(rows[row])
        weight = _weight(vertices, vertex)
        plane = _Plane(
            point_at(points, vertex), point_at(planes.u_axes, row), point_at(planes.v_axes, row)
        )
        searched = squared_distance(points, found[row, found.shape[1] - 1], plane.origin)
        _start_as_square(cell, WIDEST_CELL * math.sqrt(searched))
        first, size = as_int(0), as_int(4)
        for rank in range(1, found.shape[1]):
            other = as_int(found[row, rank])
            first, size = _cut_by(vertices, other, plane, weight, cell, first, size)
        secure = _squared_security_radius(cell, first, size)
        search.stack[0] = len(search.nodes) - 1
        top = as_int(1)
        while top and secure > 0.9999 * searched and size < MOST_SIDES:
            top, start, stop = _next_leaf(cell, first, size, plane, secure, search, top)
            for packet in range(start, stop, WIDTH):
                cutting = _cutting(points, packet, plane, 0.9999 * searched, cell, first, size)
                cutting &= (np.uint64(1) << as_unsigned(min(stop - packet, WIDTH))) - np.uint64(1)
                while cutting:
                    other = packet + as_int(lowest_bit(cutting))
                    cutting &= cutting - np.uint64(1)
                    if not _has_side_for(cell, first, size, other):
                        first, size = _cut_by(vertices, other, plane, weight, cell, first, size)
                        secure = _squared_security_radius(cell, first, size)
        listed, vertex = size if size < MOST_SIDES else 0, as_int(search.numbers[vertex])
        one_ring = stars.one_rings[vertex]
        stars.ring_sizes[vertex] = _list_one_ring(cell, first, listed, search.numbers, one_ring)
        copy_plane(planes, row, stars.planes, vertex)
        complete = size < MOST_SIDES and found.shape[1] == NEIGHBOURS
        radius = math.sqrt(max(secure, 1.0001 * searched))
        stars.security_radii[vertex] = radius if complete else np.inf


@inline
def _cut_by(
    vertices: Vertices, other: int, plane: _Plane, weight: float, cell: Array, first: int, size: int
) -> tuple[int, int]:
    """Clip the cell by its bisector with vertex `other`. Returns its new `first` and `size`."""
    to_other = minus(point_at(vertices.points, as_unsigned(other)), plane.origin)
    squared = dot(to_other, to_other)
    offset = max(squared + _weight(vertices, as_unsigned(other)) - weight, 0.01 * squared) / 2
    line = dot(to_other, plane.u_axis), dot(to_other, plane.v_axis), offset
    cut = _clip(cell, first, size, line, other) if size < MOST_SIDES else 0
    return (CELL_SIZE // 2 - first, cut) if cut else (first, size)


@inline
def _cutting(
    points: Array, start: int, plane: _Plane, searched: float, cell: Array, first: int, size: int
) -> np.uint64:
    """A bit for each of eight vertices that lies beyond those `searched` and may cut the cell."""
    offset = minus(load_points(points, start), plane.origin)
    u, v = dot(offset, plane.u_axis), dot(offset, plane.v_axis)
    squared = dot(offset, offset)
    farthest = double(0.0)
    for at in range(first, first + size * COLUMNS, COLUMNS):
        farthest = maximum(
            u * cell[as_unsigned(at + CORNER_U)] + v * cell[as_unsigned(at + CORNER_V)], farthest
        )
    return lane_bits((farthest > 0.4999 * squared) & (squared > searched))


@inline
def _has_side_for(cell: Array, first: int, size: int, other: int) -> bool:
    found = False
    for side in range(size):
        found |= cell[as_unsigned(first + side * COLUMNS + NEIGHBOUR)] == other
    return found


@inline
def _next_leaf(
    cell: Array, first: int, size: int, plane: _Plane, secure: float, search: _Search, top: int
) -> tuple[int, int, int]:
    """The new top of the stack, and the range of the next leaf that may cut the cell.

    `secure` is the squared security radius.
    """
    nodes, boxes, stack, _ = search
    while top:
        top -= 1
        node = as_unsigned(stack[top])
        wanted = squared_box_distance(boxes, node, plane.origin) <= secure and _may_cut(
            cell, first, size, plane, boxes, node
        )
        while wanted and nodes[node, LEFT] >= 0:
            left, right = as_unsigned(nodes[node, LEFT]), as_unsigned(nodes[node, RIGHT])
            to_left = squared_box_distance(boxes, left, plane.origin)
            to_right = squared_box_distance(boxes, right, plane.origin)
            node, stack[top] = (left, right) if to_left <= to_right else (right, left)
            top += max(to_left, to_right) <= secure
            wanted = min(to_left, to_right) <= secure
        if wanted:
            return top, as_int(nodes[node, START]), as_int(nodes[node, STOP])
    return top, 0, 0
