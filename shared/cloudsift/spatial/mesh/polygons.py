"""Cutting the polygons of another program's mesh into triangles."""

import numpy as np

from cloudsift.core.arrays import Array


def triangulated(vertices: Array, corners: Array, sizes: Array) -> Array:
    """`corners` lists one polygon after another, and `sizes` has three or more for each."""
    starts, parts = np.cumsum(sizes) - sizes, [np.empty((0, 3), np.int64)]
    for size in np.unique(sizes).tolist():
        polygons = corners[starts[sizes == size, None] + np.arange(size)]
        if size > 3:
            points = vertices[polygons] - vertices[polygons[:, :1]]
            spans = np.cross(points[:, 1:-1], points[:, 2:])
            normals = spans.sum(axis=1)
            # A fan from the first corner covers a polygon if none of its faces turns back.
            fans_out = (np.einsum("pfi,pi->pf", spans, normals) >= 0).all(axis=1)
            for row in np.flatnonzero(~fans_out):
                parts.append(polygons[row][_clip_ears(points[row], normals[row])])
            polygons = polygons[fans_out]
        parts += [polygons[:, [0, at, at + 1]] for at in range(1, size - 1)]
    return np.concatenate(parts)


def _clip_ears(points: Array, normal: Array) -> Array:
    """Meisters' method: cut off a convex corner whose triangle holds no other, again and again."""

    def turn(a: Array, b: Array, others: Array) -> Array:
        return np.cross(b - a, others - a) @ normal

    ring, faces, misses = list(range(len(points))), [], 0
    while len(ring) > 3:
        (a, b, c), others = points[ring[:3]], points[ring[3:]]
        inside = (turn(a, b, others) >= 0) & (turn(b, c, others) >= 0) & (turn(c, a, others) >= 0)
        inside &= (others != a).any(axis=1) & (others != c).any(axis=1)  # a bridge to a hole
        # A polygon that crosses itself may have no ear, and any corner must do.
        if (turn(a, b, c) >= 0 and not inside.any()) or misses > len(ring):
            faces.append(ring[:3])
            del ring[1]
            misses = 0
        else:
            ring.append(ring.pop(0))
            misses += 1
    return np.array([*faces, ring])
