"""Normals from each point's nearest neighbours, which follows the density wherever it goes."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import Matrix, eigenvalues, eigenvector
from cloudsift.spatial.geometry.moments import add_moments, covariance, no_moments
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import inline, kernel
from cloudsift.spatial.simd.lanes import WIDTH, double
from cloudsift.spatial.simd.packets import load_neighbours, load_points, write_column
from cloudsift.spatial.simd.vectors import Vector

NORMAL_NEIGHBOURS = 12


def estimate_normals(tree: Tree, job: Job, k: int = NORMAL_NEIGHBOURS) -> Array:
    """Unit float32 normals of arbitrary sign, in tree order."""
    normals = np.empty((len(tree.points), 3), np.float32)

    def work(part: slice, found: Array) -> None:
        _fit_normals(tree.points, tree.points[part], found, normals[part])

    over_neighbours(tree, tree.points, k, "estimating normals", work, job)
    return normals


@inline
def neighbour_covariance(
    points: Array, queries: Array, found: Array, start: int
) -> tuple[Vector, Matrix]:
    """The neighbours' centroid, as an offset from each query, and their covariance."""
    x, y, z = load_points(queries, start)
    moments = no_moments(double(0.0))
    for rank in range(found.shape[1]):
        other = load_neighbours(points, found, start, rank)
        moments = add_moments(moments, (other[0] - x, other[1] - y, other[2] - z), double(1.0))
    return covariance(moments)


@kernel
def _fit_normals(points: Array, queries: Array, found: Array, normals: Array) -> None:
    for start in range(0, len(queries), WIDTH):
        _, matrix = neighbour_covariance(points, queries, found, start)
        normal = eigenvector(matrix, eigenvalues(matrix)[0])
        for axis in range(3):
            write_column(normals, start, len(queries), axis, normal[axis])
