"""The shape of each point's nearest neighbours: surface, scatter or stray."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.normals import neighbour_covariance
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.lanes import WIDTH, sqrt
from cloudsift.spatial.simd.packets import load_neighbours, load_points, write_column
from cloudsift.spatial.simd.vectors import dot, minus

NEIGHBOURS = 16
COMPANY = 3  # a stray has fewer points than this near it
ISOLATED_SPACINGS = 4
FLAT, SCATTERED = 0.25, 0.55  # thickness over width


@dataclass(frozen=True)
class Shapes:
    thickness: Array
    """RMS distance from the best plane."""
    width: Array
    """RMS spread along the plane's narrower axis."""
    loneliness: Array
    """Distance to the third nearest other point."""
    offsets: Array
    """The query's own distance from the plane."""
    level: Array
    """The cosine of the plane's slope."""

    @classmethod
    def around(cls, tree: Tree, queries: Array, job: Job) -> "Shapes":
        table = np.empty((len(queries), 5), np.float32)

        def work(part: slice, found: Array) -> None:
            _measure(tree.points, queries[part], found, table[part])

        over_neighbours(tree, queries, NEIGHBOURS, "looking for strays", work, job)
        return cls(*table.T)

    def isolated(self, point_spacing: float) -> Array:
        """Far from others, and not just part of a sparsely scanned surface."""
        return (self.loneliness > ISOLATED_SPACINGS * point_spacing) & (
            self.thickness > FLAT * self.width
        )

    def scattered(self) -> Array:
        """Filling a volume, as vegetation does."""
        return self.thickness > SCATTERED * self.width


@kernel
def _measure(points: Array, queries: Array, found: Array, table: Array) -> None:
    for start in range(0, len(queries), WIDTH):
        centroid, matrix = neighbour_covariance(points, queries, found, start)
        low, middle, _ = eigenvalues(matrix)
        normal = eigenvector(matrix, low)
        height = dot(centroid, normal)
        third = load_neighbours(points, found, start, min(COMPANY, found.shape[1] - 1))
        offset = minus(third, load_points(queries, start))
        squares = (low, middle, dot(offset, offset), height * height, normal[2] * normal[2])
        for column in range(5):
            write_column(table, start, len(queries), column, sqrt(squares[column]))
