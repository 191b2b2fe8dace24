"""The finished TIN of some points, and where other points lie in it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.sorting import stable_order
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import (
    TRIANGLES,
    Mesh,
    first_side,
    insert_vertices,
    triangulate_hull,
)
from cloudsift.spatial.mesh.tin.predicates import SPAN, Lattice, convex_hull, place_keys
from cloudsift.spatial.mesh.tin.segments import add_segments
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

STAGE = "building the TIN"
VERTICES_PER_STEP = 1 << 17


def hull_of(xy: Array, preferred: Array, job: Job) -> Array:
    """Anticlockwise. Of points that share x and y, a `preferred` one stands for them."""
    parts = job.ranges(STAGE, len(xy), lambda a, b: a + may_be_on_hull(xy[a:b]), LIGHT_STEP)
    rows = np.concatenate([np.empty(0, np.int32), *parts])
    rows = rows[may_be_on_hull(xy[rows])]
    places = place_keys(xy[rows])
    order = stable_order(places << 1 | ~preferred[rows], job)
    by_xy = rows[order[np.append(True, np.diff(places[order]) != 0)]]
    hull = np.empty(len(by_xy) + 1, np.int32)
    return hull[: job.call(STAGE, lambda: convex_hull(xy, by_xy, hull))].copy()


def may_be_on_hull(xy: Array) -> Array:
    """Leaves out points that have others around them in all four quarters, by strips of x."""
    strips, y = xy[:, 0] >> 21, xy[:, 1]
    low, high = np.full(514, SPAN + 1, np.int32), np.full(514, -1, np.int32)
    np.minimum.at(low, strips + 1, y)
    np.maximum.at(high, strips + 1, y)
    floor = np.maximum(np.minimum.accumulate(low)[:-2], np.minimum.accumulate(low[::-1])[::-1][2:])
    top = np.minimum(np.maximum.accumulate(high)[:-2], np.maximum.accumulate(high[::-1])[::-1][2:])
    return np.flatnonzero((y <= floor[strips]) | (y >= top[strips])).astype(np.int32)


def add_vertices(mesh: Mesh, points: Array, hashes: Array, job: Job) -> Array:
    """`points` are in tree order. Gives those that went in: the others share x and y with one."""
    # Random rounds of growing size keep cavities small; tree order keeps walks short.
    rounds = np.frexp(hashes.astype(np.float64))[1] // 2
    points, fits = points[stable_order(rounds, job)], np.empty(len(points), np.bool_)
    for first in range(0, len(points), VERTICES_PER_STEP):
        part = slice(first, first + VERTICES_PER_STEP)
        job.call(STAGE, partial(insert_vertices, mesh, points[part], fits[part]))
    return points[fits]


def first_mesh(
    points: Array, preferred: Array, lines: LineGraph | None, job: Job
) -> tuple[Mesh, Lattice, Array] | None:
    """Of the hull and the lines, whose vertices are numbered after the points; None without area.

    Also gives the points that are corners of the hull.
    """
    lattice = lines.lattice if lines else Lattice.around(np.array(bounds(points, job))[:, :2])
    xy = np.empty((count := len(points), 2), np.int32)

    def place(start: int, stop: int) -> None:
        xy[start:stop] = lattice.rounded(points[start:stop, :2])

    job.ranges(STAGE, count, place)
    if lines:
        rows, preferred = np.flatnonzero(preferred), np.arange(count + len(lines.xy)) >= count
        preferred[rows] = ~np.isin(place_keys(xy[rows]), place_keys(lines.xy))
        xy = np.concatenate([xy, lines.xy])
    if len(hull := hull_of(xy, preferred, job)) < 3:
        return None
    mesh = Mesh.empty(xy, len(xy))  # pages that are never touched cost nothing
    job.call(STAGE, lambda: triangulate_hull(mesh, hull))
    if lines:
        inner = np.setdiff1d(np.arange(len(lines.xy)), hull - count)
        add_vertices(mesh, count + inner, hash_rows(lines.points[inner], job), job)
        add_segments(mesh, count + lines.edges, lines.kinds, job)
    return mesh, lattice, hull[hull < count]


@dataclass(frozen=True)
class PlanTin:
    points: Array
    """In tree order, and then the vertices of the lines."""
    order: Array
    """Their rows among the points given. Vertex i of the lines has -1 - i."""
    mesh: Mesh
    lattice: Lattice

    @classmethod
    def through(cls, xyz: Array, job: Job, lines: LineGraph | None = None) -> "PlanTin | None":
        """None if there is no area in plan."""
        if len(xyz) < 3 and not lines:
            return None
        points, order = xyz, np.empty(0, np.int32)
        if len(xyz):
            tree = Tree.build(np.ascontiguousarray(xyz), job)
            points, order = tree.points, tree.order
        is_corner = np.zeros(len(xyz), np.bool_)
        if (first := first_mesh(points, is_corner, lines, job)) is None:
            return None
        mesh, lattice, hull = first
        is_corner[hull] = True
        inner = np.flatnonzero(~is_corner)
        add_vertices(mesh, inner, hash_rows(points[inner], job), job)
        if lines:
            points = np.concatenate([points, lines.points])
            order = np.append(order, ~np.arange(len(lines.points), dtype=order.dtype))
        return cls(points, order, mesh, lattice)

    @property
    def corners(self) -> Array:
        """Of each face, anticlockwise, as rows of `points`."""
        return self.mesh.corners[: self.mesh.counts[TRIANGLES]]

    @property
    def faces(self) -> Array:
        """The same, by `order`."""
        return self.order[self.corners]

    @property
    def twins(self) -> Array:
        """A row for each face, whose side k starts at corner k."""
        return self.mesh.twins[: self.corners.size].reshape(-1, 3)

    @property
    def kinds(self) -> Array:
        return self.mesh.kinds[: self.corners.size].reshape(-1, 3)

    def components(self, joins: Array) -> Array:
        """A number for each face, which those share that sides of the mask `joins` connect."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        (faces, sides), count = np.nonzero((self.twins >= 0) & joins), len(self.corners)
        pairs = faces.astype(np.int32), self.twins[faces, sides] // 3
        graph = coo_array((np.ones(len(faces), np.bool_), pairs), (count, count))
        return connected_components(graph, directed=False)[1]

    def locate(self, xyz: Array, job: Job) -> tuple[Array, Array]:
        """Each point's height above the TIN, NaN outside; and its face, or -1 also at a vertex.

        It is fast if consecutive points lie near each other.
        """
        heights, faces = np.empty(len(xyz), np.float32), np.empty(len(xyz), np.int32)
        z = self.points[:, 2].copy()

        def work(start: int, stop: int) -> None:
            part = slice(start, stop)
            places = np.rint(self.lattice.steps(xyz[part, :2])).clip(-1, SPAN + 1).astype(np.int32)
            _locate(self.mesh, z, places, xyz[part, 2].copy(), heights[part], faces[part])

        job.ranges("measuring errors", len(xyz), work)
        return heights, faces


@inline
def _side(xy: Array, a: int, b: int, x: int, y: int) -> int:
    return (as_int(xy[b, 0]) - xy[a, 0]) * (y - xy[a, 1]) - (as_int(xy[b, 1]) - xy[a, 1]) * (
        x - xy[a, 0]
    )


@kernel
def _locate(mesh: Mesh, z: Array, places: Array, own: Array, heights: Array, faces: Array) -> None:
    triangle = as_int(0)
    for i in range(len(places)):
        x, y = as_int(places[i, 0]), as_int(places[i, 1])
        heights[i], faces[i], onward = np.nan, -1, triangle
        steps = 0
        while onward >= 0:
            triangle, corners = onward, mesh.corners[onward]
            a, b, c = as_int(corners[0]), as_int(corners[1]), as_int(corners[2])
            u, v, w = (
                _side(mesh.xy, b, c, x, y),
                _side(mesh.xy, c, a, x, y),
                _side(mesh.xy, a, b, x, y),
            )
            if min(u, v, w) >= 0:
                heights[i] = own[i] - z[a] - (v * (z[b] - z[a]) + w * (z[c] - z[a])) / (u + v + w)
                faces[i] = triangle if max(u, v, w) < u + v + w else -1
                break
            side, steps = first_side(steps), steps + 1
            while (w, u, v)[side] >= 0:
                side = (side + 1) % 3
            onward = as_int(mesh.twins[3 * triangle + side]) // 3
