"""Which way each piece of a mesh faces."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.sides import Joined, add_face
from cloudsift.spatial.simd.compiled import as_int, kernel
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


def turned_alike(points: Array, faces: Array) -> Array:
    """Faces of separate meshes as one, facing out.

    Each part may be two-sided and the whole not. The faces that stay at odds with a neighbour are
    then those with open sides around them, as in vegetation.
    """
    joined, faces = Joined.empty(max(len(points), len(faces) // 4 + 1)), np.sort(faces, axis=1)
    sides, uses = np.unique(
        faces[:, [0, 1, 0]].astype(np.int64) << 31 | faces[:, [1, 2, 2]], return_counts=True
    )
    ragged = np.bincount(
        np.concatenate(np.divmod(sides[uses == 1], 1 << 31)), minlength=len(points)
    )
    faces = faces[
        np.argsort(ragged[faces].sum(axis=1).clip(0, 255).astype(np.uint8), kind="stable")
    ]
    refused = np.empty(len(faces), np.bool_)
    _join(faces, joined, refused)
    nothing = np.empty(0, np.int32)
    elements, _, pieces = Elements.of(joined, (nothing, nothing), nothing.reshape(0, 3))
    return np.concatenate([facing_out(points, elements.corners, pieces), faces[refused]])


@kernel
def _join(faces: Array, joined: Joined, refused: Array) -> None:
    for row in range(len(faces)):
        a, b, c = as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        refused[row] = not add_face(joined, a, b, c)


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
