"""How far a mesh strays from the scan: a spike or a lid does, though every point is near a face."""

import numpy as np

from cloudsift.core.arrays import Array

AREA_IN_POINTS = 8  # for each place that is tried
PLASTIC = 1.324718  # its powers give the most even sequence in a square


def places_on(vertices: Array, faces: Array, points: int) -> Array:
    """Spread evenly by area, and so many that they suit a scan of that many `points`."""
    a, b, c = (vertices.take(corners, axis=0) for corners in faces.T)
    areas = np.cumsum(np.linalg.norm(np.cross(b - a, c - a), axis=1))
    if not len(areas) or not areas[-1] > 0:
        return np.empty((0, 3))
    numbers = np.arange(max(points // AREA_IN_POINTS, len(faces))) + 0.5
    rows = np.searchsorted(areas, numbers / len(numbers) * areas[-1])
    u, v = np.outer([PLASTIC**-1, PLASTIC**-2], numbers) % 1
    u, v = np.where(u + v > 1, [1 - u, 1 - v], [u, v])[:, :, None]
    return a[rows] + u * (b - a)[rows] + v * (c - a)[rows]
