"""Surface, edge and boundary points (section 2)."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import TINY, eigenvalues, eigenvector
from cloudsift.spatial.geometry.normals import neighbour_covariance
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.lanes import WIDTH, maximum, sqrt
from cloudsift.spatial.simd.packets import write_column
from cloudsift.spatial.simd.vectors import cross, dot

SURFACE, EDGE, BOUNDARY = range(3)
# Columns of `Patches.planes`, after the three of the normal.
HEIGHT, THICKNESS, RADIUS, OFF_CENTRE = range(3, 7)


@dataclass(frozen=True)
class Patches:
    """Each point's neighbourhood, in tree order."""

    points: Array
    neighbours: Array
    """Nearest first, starting with the point itself or a duplicate of it."""
    planes: Array
    """The plane passes HEIGHT along the normal from the point."""
    curvature: Array
    """Equation 4."""

    @classmethod
    def of(cls, tree: Tree, count: int, job: Job) -> "Patches":
        points = tree.points
        neighbours = np.empty((len(points), min(count, len(points))), np.int32)
        planes = np.empty((len(points), 7), np.float32)
        curvature = np.empty(len(points), np.float32)

        def work(part: slice, found: Array) -> None:
            neighbours[part] = found
            _fit(points, points[part], found, planes[part], curvature[part].reshape(-1, 1))

        over_neighbours(tree, points, count, "fitting planes", work, job)
        return cls(points, neighbours, planes, curvature)

    def classify(self, edge_variance: float, boundary: float, job: Job) -> Array:
        variance = np.empty(len(self.points), np.float32)

        def work(start: int, stop: int) -> None:
            _variance(self.curvature, self.neighbours[start:stop], variance[start:stop])

        job.ranges("finding edges", len(variance), work)
        classes = np.full(len(variance), SURFACE, np.uint8)
        classes[self.planes[:, OFF_CENTRE] > boundary] = BOUNDARY
        classes[variance > edge_variance] = EDGE
        return classes


def fit_planes(patches: Patches, rows: Array, count: int, job: Job) -> tuple[Array, Array]:
    """As `Patches.planes`, of the `count` nearest neighbours; and their breadth over length."""
    planes, shapes = np.empty((len(rows), 7), np.float32), np.empty((len(rows), 2), np.float32)

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        found = np.ascontiguousarray(patches.neighbours[rows[part], :count])
        _fit(patches.points, patches.points[rows[part]], found, planes[part], shapes[part])

    job.ranges("fitting planes", len(rows), work)
    return planes, shapes[:, 1]


@kernel
def _fit(points: Array, queries: Array, found: Array, planes: Array, shapes: Array) -> None:
    """`shapes` gets the curvature and, if it has a second column, the breadth."""
    for start in range(0, len(queries), WIDTH):
        centroid, matrix = neighbour_covariance(points, queries, found, start)
        low, middle, high = eigenvalues(matrix)
        normal, longest = eigenvector(matrix, low), eigenvector(matrix, high)
        along, across = dot(longest, centroid), dot(cross(normal, longest), centroid)
        floor = 1e-9 * high + TINY
        # Equation 6.
        off_centre = along * along / (high + TINY) + across * across / maximum(middle, floor)
        radius = sqrt(2.0 * (middle + high))
        row = normal + (dot(normal, centroid), sqrt(low), radius, off_centre)
        for column in range(len(row)):
            write_column(planes, start, len(queries), column, row[column])
        write_column(shapes, start, len(queries), 0, low / (low + middle + high + TINY))
        if shapes.shape[1] > 1:
            write_column(shapes, start, len(queries), 1, sqrt(middle / (high + TINY)))


@kernel
def _variance(curvature: Array, neighbours: Array, variance: Array) -> None:
    """Equation 5."""
    for i in range(len(neighbours)):
        total = squares = 0.0
        for rank in range(neighbours.shape[1]):
            value = curvature[np.uint32(neighbours[i, rank])]
            total, squares = total + value, squares + value * value
        variance[i] = squares / neighbours.shape[1] - (total / neighbours.shape[1]) ** 2
