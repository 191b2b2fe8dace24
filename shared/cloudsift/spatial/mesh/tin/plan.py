"""The finished TIN of some points, and where other points lie in it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.sorting import stable_order
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.mesh import TRIANGLES, Mesh, insert_vertices, triangulate_hull
from cloudsift.spatial.mesh.tin.predicates import SPAN, convex_hull, to_lattice
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

STAGE = "building the TIN"
VERTICES_PER_STEP = 1 << 17


def hull_of(xy: Array, preferred: Array, job: Job) -> Array:
    """Anticlockwise. Of points that share x and y, a `preferred` one stands for them."""
    rows = _outer(xy)
    places = xy[rows, 0].astype(np.int64) << 30 | xy[rows, 1]
    order = stable_order(places << 1 | ~preferred[rows], job)
    by_xy = rows[order[np.append(True, np.diff(places[order]) != 0)]]
    hull = np.empty(len(by_xy) + 1, np.int32)
    return hull[: job.call(STAGE, lambda: convex_hull(xy, by_xy, hull))].copy()


def _outer(xy: Array) -> Array:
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


@dataclass(frozen=True)
class PlanTin:
    tree: Tree
    mesh: Mesh
    unit: float

    @classmethod
    def through(cls, xyz: Array, job: Job) -> "PlanTin | None":
        """None if the points have no area in plan."""
        if len(xyz) < 3:
            return None
        tree = Tree.build(np.ascontiguousarray(xyz), job)
        xy, unit = to_lattice(tree.points[:, :2])
        is_corner = np.zeros(len(xy), np.bool_)
        if len(hull := hull_of(xy, is_corner, job)) < 3:
            return None
        mesh, is_corner[hull] = Mesh.empty(xy, len(xy)), True
        job.call(STAGE, lambda: triangulate_hull(mesh, hull))
        inner = np.flatnonzero(~is_corner)
        add_vertices(mesh, inner, hash_rows(tree.points[inner], job), job)
        return cls(tree, mesh, unit)

    @property
    def corners(self) -> Array:
        """Of each face, anticlockwise, as positions in the tree."""
        return self.mesh.corners[: self.mesh.counts[TRIANGLES]]

    @property
    def faces(self) -> Array:
        """The same, as rows of the points given."""
        return self.tree.order[self.corners]

    def locate(self, xyz: Array, job: Job) -> tuple[Array, Array]:
        """Each point's height above the TIN, NaN outside; and its face, or -1 also at a vertex.

        It is fast if consecutive points lie near each other.
        """
        heights, faces = np.empty(len(xyz), np.float32), np.empty(len(xyz), np.int32)
        low, z = self.tree.points[:, :2].min(axis=0), self.tree.points[:, 2].copy()

        def work(start: int, stop: int) -> None:
            part = slice(start, stop)
            places = np.rint((xyz[part, :2] - low) / self.unit).clip(-1, SPAN + 1).astype(np.int32)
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
            onward = as_int(mesh.twins[3 * triangle + (0 if w < 0 else 1 if u < 0 else 2)]) // 3
