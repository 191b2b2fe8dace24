"""The plane in which each vertex's Voronoi cell is cut, and its faces are tested for overlap."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.eigen import Matrix, eigenvalues, eigenvector
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.lanes import WIDTH, Lanes, double
from cloudsift.spatial.simd.packets import load_neighbours, write_vectors
from cloudsift.spatial.simd.vectors import Vector, cross, dot, minus, perpendicular, unit

PLANE_NEIGHBOURS = 9


class TangentPlanes(NamedTuple):
    u_axes: Array
    v_axes: Array

    @classmethod
    def empty(cls, count: int, dtype: type) -> "TangentPlanes":
        return cls(*np.zeros((2, count, 3), dtype))


@inline
def copy_plane(source: TangentPlanes, row: int, target: TangentPlanes, target_row: int) -> None:
    for axis in range(3):
        target.u_axes[target_row, axis] = source.u_axes[row, axis]
        target.v_axes[target_row, axis] = source.v_axes[row, axis]


@inline
def _add_outer_product(matrix: Matrix, a: Vector, weight: Lanes) -> Matrix:
    x, y, z = a[0] * weight, a[1] * weight, a[2] * weight
    xx, xy, xz, yy, yz, zz = matrix
    return xx + x * a[0], xy + x * a[1], xz + x * a[2], yy + y * a[1], yz + y * a[2], zz + z * a[2]


@kernel
def fit_planes(vertices: Vertices, found: Array, planes: TangentPlanes) -> None:
    """For each row of `found`, which lists a vertex and then its nearest neighbours.

    The plane suits both the directions to the neighbours and the scan's normals. Directions alone
    fail where vertices line up along a crease; the normals alone fail in noise.
    """
    zero = double(0.0)
    count = min(PLANE_NEIGHBOURS, found.shape[1])
    for start in range(0, len(found), WIDTH):
        centre = load_neighbours(vertices.points, found, start, as_int(0))
        matrix = (zero + count, zero, zero, zero + count, zero, zero + count)
        for rank in range(count):
            offset = minus(load_neighbours(vertices.points, found, start, rank), centre)
            matrix = _add_outer_product(matrix, offset, 1.0 / (dot(offset, offset) + 1e-300))
            normal = load_neighbours(vertices.traits.normals, found, start, rank)
            matrix = _add_outer_product(matrix, normal, zero - 0.5)
        normal = eigenvector(matrix, eigenvalues(matrix)[0])
        u_axis = unit(perpendicular(normal))
        write_vectors(planes.u_axes, start, u_axis)
        write_vectors(planes.v_axes, start, cross(normal, u_axis))
