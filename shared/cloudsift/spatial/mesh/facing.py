"""Which way each piece of a mesh faces."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

LYING = 0.2  # of a piece's area; if as much is seen from above or below, it has an upper side


def facing_out(points: Array, faces: Array, pieces: Array) -> Array:
    """Turns whole pieces over, so that each faces up or, failing that, away from its inside."""
    totals = np.zeros((pieces.max(initial=0) + 1, 3))
    _add_up(points, faces, pieces, np.full(len(totals), -1, np.int32), totals)
    area, upward, volume = totals.T
    inverted = (np.where(np.abs(upward) > LYING * area, upward, volume) < 0)[pieces]
    faces[inverted] = faces[inverted, ::-1]
    return faces


@kernel
def _add_up(points: Array, faces: Array, pieces: Array, origins: Array, totals: Array) -> None:
    for face in range(len(faces)):
        piece, a = pieces[face], point_at(points, faces[face, 0])
        if origins[piece] < 0:
            origins[piece] = faces[face, 0]
        normal = cross(
            minus(point_at(points, faces[face, 1]), a), minus(point_at(points, faces[face, 2]), a)
        )
        totals[piece, 0] += np.sqrt(dot(normal, normal))
        totals[piece, 1] += normal[2]
        totals[piece, 2] += dot(normal, minus(a, point_at(points, origins[piece])))
