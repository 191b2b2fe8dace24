"""Each vertex's star: the neighbours that bound its Voronoi cell, in its own tangent plane.

Two consecutive neighbours propose a face of the 3D Delaunay triangulation. See Boltcheva and Lévy,
"Surface reconstruction by computing restricted Voronoi cells in parallel" (2017).
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import Matrix, eigenvalues, eigenvector
from cloudsift.spatial.geometry.moments import add_moments, covariance, no_moments
from cloudsift.spatial.index.neighbours import nearest, neighbour_distances
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.scan import EDGE_REACH
from cloudsift.spatial.mesh.support import box_gap
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDTH, Lanes, double, lane_bits, lowest_bit, maximum, sqrt
from cloudsift.spatial.simd.packets import load_neighbours, load_points, write_column
from cloudsift.spatial.simd.vectors import (
    Point,
    Vector,
    along,
    cross,
    dot,
    minus,
    perpendicular,
    point_at,
    squared_distance,
    times,
    unit,
)

STAGE = "meshing"
NEIGHBOURS = 14  # cut a cell first; any others that matter are then found in the tree
PLANE_NEIGHBOURS = 9
RING = 15  # the most neighbours that a star lists
THICKNESS = 6  # a column of `Stars.planes`
GAP = -1  # in a ring, where the cell is open
MOST_SIDES = 64
WIDEST_CELL = 32.0  # in distances to the last of the nearest neighbours
JITTER = 1e-6 / 2.0**64  # weights that settle four points on a circle alike in every star
# A cell's row for each side: its line, its neighbour, and the corner where it meets the next.
NORMAL_U, NORMAL_V, OFFSET, NEIGHBOUR, CORNER_U, CORNER_V = range(6)
COLUMNS = 6
CELL_SIZE = 2 * MOST_SIDES * COLUMNS
Plane = tuple[Point, Point, Point]  # a vertex and two axes


class Stars(NamedTuple):
    rings: Array
    """The neighbours in turn around each vertex, the first once more, and then gaps."""
    sizes: Array
    planes: Array
    """Two axes of each tangent plane, and the neighbours' thickness over their width."""
    reach: Array
    """A vertex that is added or removed farther away than this leaves the star as it is."""

    @classmethod
    def of(cls, vertices: Vertices, tree: Tree, job: Job) -> "Stars":
        stars = cls._empty(len(tree.points))
        stars._find(vertices, tree, np.arange(len(tree.points), dtype=np.int32), job)
        return stars

    def updated(
        self, vertices: Vertices, tree: Tree, renumbered: Array, changed: Tree, job: Job
    ) -> "Stars":
        """`renumbered` is each former vertex's number, or -1. `changed` came or went."""
        stars = self._empty(len(tree.points))
        job.call(STAGE, lambda: _carry_over(self, renumbered, stars))
        stale = neighbour_distances(changed, tree.points, 1, job) <= stars.reach
        stars._find(vertices, tree, np.flatnonzero(stale).astype(np.int32), job)
        return stars

    @classmethod
    def _empty(cls, count: int) -> "Stars":
        return cls(
            np.empty((count, RING + 1), np.int32),
            np.zeros(count, np.uint8),
            np.empty((count, 7), np.float32),
            np.full(count, np.inf),
        )

    def _find(self, vertices: Vertices, tree: Tree, rows: Array, job: Job) -> None:
        def work(start: int, stop: int) -> None:
            found = nearest(tree, tree.points.take(rows[start:stop], axis=0), NEIGHBOURS)
            planes, stack = np.empty((stop - start, 7)), np.empty(tree.depth + 2, np.int32)
            _fit_planes(vertices, found, planes)
            self.planes[rows[start:stop]] = planes
            _cut_cells(
                vertices,
                (tree.nodes, tree.boxes, stack),
                rows[start:stop],
                found,
                planes,
                self,
            )

        job.ranges(STAGE, len(rows), work, min(max(len(rows) // 4, 512), 1 << 13))


@kernel
def _carry_over(old: Stars, renumbered: Array, new: Stars) -> None:
    for before in range(len(renumbered)):
        vertex = renumbered[before]
        if vertex >= 0:
            new.sizes[vertex], new.reach[vertex] = old.sizes[before], old.reach[before]
            for column in range(7):
                new.planes[vertex, column] = old.planes[before, column]
            for slot in range(RING + 1):
                other = old.rings[before, slot]
                new.rings[vertex, slot] = GAP if other == GAP else renumbered[other]


@inline
def _add_square(matrix: Matrix, a: Vector, weight: Lanes) -> Matrix:
    x, y, z = a[0] * weight, a[1] * weight, a[2] * weight
    xx, xy, xz, yy, yz, zz = matrix
    return xx + x * a[0], xy + x * a[1], xz + x * a[2], yy + y * a[1], yz + y * a[2], zz + z * a[2]


@kernel
def _fit_planes(vertices: Vertices, found: Array, planes: Array) -> None:
    """Two axes of the plane that suits both the ways to the neighbours and the scan's normals.

    The ways alone fail where vertices line up along a crease; the normals alone, in noise.
    """
    zero, count = double(0.0), min(PLANE_NEIGHBOURS, found.shape[1])
    for start in range(0, len(found), WIDTH):
        centre = load_neighbours(vertices.points, found, start, as_int(0))
        matrix = (zero + count, zero, zero, zero + count, zero, zero + count)
        for rank in range(count):
            way = minus(load_neighbours(vertices.points, found, start, rank), centre)
            matrix = _add_square(matrix, way, 1.0 / (dot(way, way) + 1e-300))
            normal = load_neighbours(vertices.traits, found, start, rank)
            matrix = _add_square(matrix, normal, zero - 0.5)
        normal = eigenvector(matrix, eigenvalues(matrix)[0])
        first = unit(perpendicular(normal))
        moments = no_moments(zero)
        for rank in range(found.shape[1]):
            way = minus(load_neighbours(vertices.points, found, start, rank), centre)
            moments = add_moments(
                moments, times(way, 1.0 / sqrt(dot(way, way) + 1e-300)), zero + 1.0
            )
        thickness, width, _ = eigenvalues(covariance(moments)[1])
        values = first + cross(normal, first) + (sqrt(thickness / (width + 1e-3)),)
        for column in range(7):
            write_column(planes, start, len(found), column, values[column])


@inline
def _weight(vertices: Vertices, vertex: int) -> float:
    return JITTER * vertices.hashes[vertex] * np.float64(vertices.traits[vertex, EDGE_REACH]) ** 2


@inline
def _meet(cell: Array, side: int, following: int) -> None:
    a, b, c = cell[side + NORMAL_U], cell[side + NORMAL_V], cell[side + OFFSET]
    d, e, f = cell[following + NORMAL_U], cell[following + NORMAL_V], cell[following + OFFSET]
    scale = 1.0 / (a * e - b * d)
    cell[side + CORNER_U], cell[side + CORNER_V] = (c * e - b * f) * scale, (a * f - c * d) * scale


@inline
def _clip(cell: Array, first: int, size: int, line: tuple[float, float, float], other: int) -> int:
    """Cut the cell whose rows start at `first` into the other half of the buffer.

    Returns its new size, or 0 if the line misses it.
    """
    cut = np.uint64(0)
    for side in range(size):
        at = as_unsigned(first + side * COLUMNS)
        beyond = (
            cell[at + as_unsigned(CORNER_U)] * line[0] + cell[at + as_unsigned(CORNER_V)] * line[1]
            > line[2]
        )
        cut |= np.uint64(beyond) << np.uint64(side)
    if not cut:
        return 0
    side, before = 0, size - 1
    while side < size and (cut >> np.uint64(side) & 1 or not cut >> np.uint64(before) & 1):
        side, before = side + 1, side
    if side == size:
        return 0
    start = at = CELL_SIZE // 2 - first
    while True:
        for column in range(COLUMNS):
            cell[as_unsigned(at + column)] = cell[as_unsigned(first + side * COLUMNS + column)]
        at += COLUMNS
        if cut >> np.uint64(side) & 1:
            break
        side = side + 1 if side + 1 < size else 0
    cell[at + NORMAL_U], cell[at + NORMAL_V], cell[at + OFFSET] = line
    cell[at + NEIGHBOUR] = other
    _meet(cell, at - COLUMNS, at)
    _meet(cell, at, start)
    return (at - start) // COLUMNS + 1


@inline
def _reach(cell: Array, first: int, size: int) -> float:
    """The squared distance beyond which no vertex can cut the cell."""
    farthest = 0.0
    for at in range(first, first + size * COLUMNS, COLUMNS):
        u, v = cell[as_unsigned(at + CORNER_U)], cell[as_unsigned(at + CORNER_V)]
        farthest = max(farthest, u * u + v * v)
    return 4.001 * farthest


@inline
def _may_cut(cell: Array, first: int, size: int, plane: Plane, boxes: Array, node: int) -> bool:
    """Whether the box reaches into the empty ball around one of the cell's corners."""
    for at in range(first, first + size * COLUMNS, COLUMNS):
        u, v = cell[as_unsigned(at + CORNER_U)], cell[as_unsigned(at + CORNER_V)]
        corner = along(along(plane[0], plane[1], u), plane[2], v)
        if box_gap(boxes, node, corner) <= 1.0001 * (u * u + v * v):
            return True
    return False


@inline
def _open_cell(cell: Array, half_width: float) -> None:
    for side in range(4):
        u, v = (1.0, 0.0, -1.0, 0.0)[side], (0.0, 1.0, 0.0, -1.0)[side]
        row = (u, v, half_width, float(GAP), (u - v) * half_width, (u + v) * half_width)
        for column in range(COLUMNS):
            cell[side * COLUMNS + column] = row[column]


@inline
def _list_ring(cell: Array, first: int, size: int, ring: Array) -> int:
    """From the highest neighbour, so that a ring cut short does not depend on the order of cuts."""
    side, count = 0, 0
    for other in range(size):
        if cell[first + other * COLUMNS + NEIGHBOUR] > cell[first + side * COLUMNS + NEIGHBOUR]:
            side = other
    for _ in range(size):
        other = as_int(cell[first + side * COLUMNS + NEIGHBOUR])
        side = side + 1 if side + 1 < size else 0
        if count == RING:
            ring[RING - 1] = GAP
        elif other != GAP or (count and ring[count - 1] != GAP):
            ring[count] = other
            count += 1
    for slot in range(count, RING + 1):
        ring[slot] = ring[0] if slot == count and count > 2 else GAP
    return count


@kernel
def _cut_cells(
    vertices: Vertices,
    tree: tuple[Array, Array, Array],
    rows: Array,
    found: Array,
    planes: Array,
    stars: Stars,
) -> None:
    points, (nodes, boxes, stack), cell = (
        vertices.points,
        tree,
        scratch(CELL_SIZE, np.float64),
    )
    for row in range(len(rows)):
        vertex = as_int(rows[row])
        centre, weight = point_at(points, vertex), _weight(vertices, vertex)
        plane = centre, point_at(planes, row), (planes[row, 3], planes[row, 4], planes[row, 5])
        searched = squared_distance(points, found[row, found.shape[1] - 1], centre)
        _open_cell(cell, WIDEST_CELL * math.sqrt(searched))
        first, size = as_int(0), as_int(4)
        for rank in range(1, found.shape[1]):
            first, size = _cut_by(
                vertices, as_int(found[row, rank]), plane, weight, cell, first, size
            )
        stack[0], top, reach = len(nodes) - 1, as_int(1), _reach(cell, first, size)
        while top and reach > 0.9999 * searched and size < MOST_SIDES:
            top, start, stop = _next_leaf(cell, first, size, plane, reach, nodes, boxes, stack, top)
            for packet in range(start, stop, WIDTH):
                cutting = _cutting(points, packet, plane, 0.9999 * searched, cell, first, size)
                cutting &= (np.uint64(1) << as_unsigned(min(stop - packet, WIDTH))) - np.uint64(1)
                while cutting:
                    other, cutting = (
                        packet + as_int(lowest_bit(cutting)),
                        cutting & cutting - np.uint64(1),
                    )
                    if not _is_side(cell, first, size, other):
                        first, size = _cut_by(vertices, other, plane, weight, cell, first, size)
                        reach = _reach(cell, first, size)
        ring = stars.rings[vertex]
        stars.sizes[vertex] = _list_ring(cell, first, size if size < MOST_SIDES else 0, ring)
        complete = size < MOST_SIDES and found.shape[1] == NEIGHBOURS
        stars.reach[vertex] = math.sqrt(max(reach, 1.0001 * searched)) if complete else np.inf


@inline
def _cut_by(
    vertices: Vertices, other: int, plane: Plane, weight: float, cell: Array, first: int, size: int
) -> tuple[int, int]:
    """Where the cell's rows start, and its size, once `other` has had its share."""
    way = minus(point_at(vertices.points, as_unsigned(other)), plane[0])
    squared = dot(way, way)
    offset = max(squared + _weight(vertices, as_unsigned(other)) - weight, 0.01 * squared) / 2
    line = dot(way, plane[1]), dot(way, plane[2]), offset
    cut = _clip(cell, first, size, line, other) if size < MOST_SIDES else 0
    return (CELL_SIZE // 2 - first, cut) if cut else (first, size)


@inline
def _cutting(
    points: Array, start: int, plane: Plane, searched: float, cell: Array, first: int, size: int
) -> np.uint64:
    """A bit for each of eight vertices that lies beyond those `searched` and may cut the cell."""
    way = minus(load_points(points, start), plane[0])
    u, v, squared, farthest = dot(way, plane[1]), dot(way, plane[2]), dot(way, way), double(0.0)
    for at in range(first, first + size * COLUMNS, COLUMNS):
        farthest = maximum(
            u * cell[as_unsigned(at + CORNER_U)] + v * cell[as_unsigned(at + CORNER_V)], farthest
        )
    return lane_bits((farthest > 0.4999 * squared) & (squared > searched))


@inline
def _is_side(cell: Array, first: int, size: int, other: int) -> bool:
    found = False
    for side in range(size):
        found |= cell[as_unsigned(first + side * COLUMNS + NEIGHBOUR)] == other
    return found


@inline
def _next_leaf(
    cell: Array,
    first: int,
    size: int,
    plane: Plane,
    reach: float,
    nodes: Array,
    boxes: Array,
    stack: Array,
    top: int,
) -> tuple[int, int, int]:
    """The new top of the stack, and the range of the next leaf that may cut the cell."""
    while top:
        top -= 1
        node = as_unsigned(stack[top])
        wanted = box_gap(boxes, node, plane[0]) <= reach and _may_cut(
            cell, first, size, plane, boxes, node
        )
        while wanted and nodes[node, LEFT] >= 0:
            left, right = as_unsigned(nodes[node, LEFT]), as_unsigned(nodes[node, RIGHT])
            left_gap, right_gap = box_gap(boxes, left, plane[0]), box_gap(boxes, right, plane[0])
            node, stack[top] = (left, right) if left_gap <= right_gap else (right, left)
            top += max(left_gap, right_gap) <= reach
            wanted = min(left_gap, right_gap) <= reach
        if wanted:
            return top, as_int(nodes[node, START]), as_int(nodes[node, STOP])
    return top, 0, 0
