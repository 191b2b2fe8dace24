"""Shapes to draw for points that have no mesh, such as those of the original."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.volumes import Ground
from cloudsift.spatial.geometry.normals import estimate_normals
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import Scan
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.sketch import sketch
from cloudsift.spatial.mesh.support import Support

MOST_MESHED, MOST_SURFELS = 60_000, 250_000
NEIGHBOURS = 6
ASKEW = np.array([0.36, 0.48, 0.8], np.float32)  # a direction that hardly any normal has
SURFEL_REACH, WIDEST_SURFEL = 1.4, 2.0  # times the neighbour's distance; times most others'


def ground_through(points: Array, spacing: float, job: Job) -> tuple[Shape, Array]:
    """Also a row of `points` for each element."""
    faces = Ground.of(points, spacing, 1.0, job).faces
    return Shape(points, faces), faces[:, 0]


def surface_through(points: Array, normals: Array | None, job: Job) -> tuple[Shape, Array]:
    """Also a row of `points` for each element. Faces as small as pixels need not be joined up."""
    step = 1 + len(points) // MOST_SURFELS
    full = Tree.build(np.ascontiguousarray(points[::step]), job)
    distinct = Distinct.of(full, job)
    tree, rows = distinct.tree, step * full.order[distinct.first].astype(np.intp)
    if len(rows) > MOST_MESHED:
        facing = estimate_normals(tree, job) if normals is None else normals[rows]
        return _surfels(tree, facing, job), rows
    every = np.arange(len(rows), dtype=np.int32)
    corners = sketch(Support.of(Scan.of(tree, job)), tree, every, 1, job).corners
    return Shape(tree.points, corners), rows[corners[:, 0]]


def _surfels(tree: Tree, normals: Array, job: Job) -> Shape:
    """A triangle in each point's tangent plane, wide enough to overlap those of its neighbours."""
    reach = neighbour_distances(tree, tree.points, NEIGHBOURS + 1, job)
    reach = SURFEL_REACH * np.minimum(reach, WIDEST_SURFEL * np.percentile(reach[::16], 90))
    first = np.cross(normals, ASKEW)
    first *= (reach / (np.sqrt(np.einsum("ij,ij->i", first, first)) + 1e-30))[:, None]
    second = np.cross(normals, first) * np.float32(3**0.5 / 2)
    offsets = first, second - first / 2, -second - first / 2
    vertices = np.concatenate([tree.points + each for each in offsets])
    return Shape(vertices, np.arange(len(vertices), dtype=np.int32).reshape(3, -1).T.copy())
