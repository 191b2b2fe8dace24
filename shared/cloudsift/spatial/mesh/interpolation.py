"""Values of the vertices, at the place on a mesh that is nearest to each point."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.distances import STAGE, element_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import ascending
from cloudsift.spatial.mesh.triangles import nearest_place, triangle_of
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.vectors import point_at


def interpolate(
    vertices: Array, elements: Elements, values: Array, points: Array, matches: Array, job: Job
) -> Array:
    """`values` are float32, with a row for each vertex; the result has one for each point."""
    found = np.empty((len(points), values.shape[1]), np.float32)

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        _interpolate(vertices, elements.corners, values, points[part], matches[part], found[part])

    job.ranges(STAGE, len(points), work)
    return found


@kernel
def _interpolate(
    vertices: Array, corners: Array, values: Array, points: Array, matches: Array, found: Array
) -> None:
    for row in range(len(points)):
        element = element_of(matches[row])
        a, b, c = ascending(corners[element, 0], corners[element, 1], corners[element, 2])
        u, v = nearest_place(point_at(points, row), triangle_of(vertices, a, b, c))
        for column in range(values.shape[1]):
            found[row, column] = (
                (1 - u - v) * values[a, column] + u * values[b, column] + v * values[c, column]
            )
