"""The shape that the nearest neighbours of a place have: the raw material of the scan's model."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.moments import add_moments, covariance, no_moments
from cloudsift.spatial.geometry.normals import neighbour_covariance
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.lanes import WIDTH, double, maximum, sqrt
from cloudsift.spatial.simd.packets import load_neighbours, load_points, write_column, write_vectors
from cloudsift.spatial.simd.vectors import dot, minus

STAGE = "measuring the scan"
NEIGHBOURS = 16
COMPANY = 3  # a stray has fewer points than this near it
ISOLATED_SPACINGS = 4
FLAT = 0.25  # thickness over width
NEAREST = 9
LENGTHS = 9  # the fields of `Shapes` before the normals
HEIGHT = 5  # the one among them that has a sign


@dataclass(frozen=True)
class Shapes:
    """Each field has a row for each query, in float32."""

    thickness: Array
    """RMS distance from the best plane."""
    width: Array
    """RMS spread along the plane's narrower axis."""
    length: Array
    """The same along its wider axis."""
    loneliness: Array
    """Distance to the third nearest other point."""
    reach: Array
    """Distance to the farthest neighbour."""
    heights: Array
    """Of the plane above the query, along the normal."""
    aside: Array
    """The query's distance from the middle, along the narrower axis."""
    mean_thickness: Array
    """Mean distance from the plane."""
    breadth: Array
    """Width over length of the nearest nine alone."""
    normals: Array

    @classmethod
    def around(cls, tree: Tree, queries: Array, job: Job) -> "Shapes":
        table = np.empty((len(queries), LENGTHS), np.float32)
        normals = np.empty((len(queries), 3), np.float32)

        def work(part: slice, found: Array) -> None:
            _measure(tree.points, queries[part], found, table[part], normals[part])

        over_neighbours(tree, queries, NEIGHBOURS, STAGE, work, job)
        return cls(*table.T, normals=normals)  # type: ignore[misc]

    @property
    def roundness(self) -> Array:
        """Thickness over width: 0 on a plane, near 1 in a volume."""
        return ratio(self.thickness, self.width)

    def isolated(self, point_spacing: float) -> Array:
        """Far from others, and not just part of a sparsely scanned surface."""
        return (self.loneliness > ISOLATED_SPACINGS * point_spacing) & (self.roundness > FLAT)


def ratio(part: Array, whole: Array) -> Array:
    """0 where both are."""
    return part / np.maximum(whole, np.float32(1e-30))


@kernel
def _measure(points: Array, queries: Array, found: Array, table: Array, normals: Array) -> None:
    count = found.shape[1]
    for start in range(0, len(queries), WIDTH):
        centroid, matrix = neighbour_covariance(points, queries, found, start)
        low, middle, high = eigenvalues(matrix)
        normal, query = eigenvector(matrix, low), load_points(queries, start)
        height, along = dot(centroid, normal), dot(centroid, eigenvector(matrix, high))
        aside = maximum(dot(centroid, centroid) - height * height - along * along, 0.0)
        total = third = last = double(0.0)
        moments = no_moments(total)
        for rank in range(count):
            offset = minus(load_neighbours(points, found, start, rank), query)
            residual, last = dot(offset, normal) - height, dot(offset, offset)
            total = total + maximum(residual, 0.0 - residual) * (1 / count)
            if rank <= COMPANY:
                third = last
            if rank < NEAREST:
                moments = add_moments(moments, offset, double(1.0))
        _, near_middle, near_high = eigenvalues(covariance(moments)[1])
        breadth = near_middle / (near_high + 1e-300)
        squares = (low, middle, high, third, last, height, aside, total * total, breadth)
        for column in range(LENGTHS):
            value = height if column == HEIGHT else sqrt(squares[column])
            write_column(table, start, len(queries), column, value)
        write_vectors(normals, start, normal)
