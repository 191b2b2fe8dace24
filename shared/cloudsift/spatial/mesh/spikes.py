"""Taking into a mesh the vertices that were left just above or below it.

The stars around such a spike do not see it. It splits the nearest face in three, as in a TIN.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.scan import FACE_REACH
from cloudsift.spatial.mesh.sides import NONE, Joined, find_side
from cloudsift.spatial.mesh.stars import GAP, Stars
from cloudsift.spatial.mesh.triangles import nearest_place, triangle_of
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import along, dot, minus, point_at

HIGHEST = 2.0  # in the spike's own reach; a wire has next to none


def find_spikes(vertices: Vertices, stars: Stars, joined: Joined) -> tuple[Array, Array]:
    """The spikes and the face of each. Those faces are cut loose, and so are never flipped."""
    bare = np.flatnonzero(joined.open_sides == NONE)
    faces = np.empty(len(bare), np.int64)
    _find_faces(vertices, stars, joined, bare, faces)
    faces, first = np.unique(faces, return_index=True)
    spikes, faces = bare[first[faces != NONE]], faces[faces != NONE]
    sides = (3 * faces[:, None] + np.arange(3)).reshape(-1)
    beyond = joined.opposite[sides]
    joined.opposite[sides] = joined.opposite[beyond[beyond != NONE]] = NONE
    joined.open_sides[spikes] = 0
    return spikes, faces


@inline
def _height(points: Array, vertex: int, corners: Array, face: int) -> float:
    """Squared. Infinite for a vertex that lies on the face already."""
    place, triangle = (
        point_at(points, vertex),
        triangle_of(points, corners[face, 0], corners[face, 1], corners[face, 2]),
    )
    u, v = nearest_place(place, triangle)
    way = minus(along(along(triangle[0], triangle[1], u), triangle[2], v), place)
    return dot(way, way) if dot(way, way) > 1e-10 * dot(triangle[1], triangle[1]) else np.inf


@kernel
def _find_faces(
    vertices: Vertices, stars: Stars, joined: Joined, bare: Array, faces: Array
) -> None:
    for row, vertex in enumerate(bare):
        ring, lowest = stars.rings[vertex], (HIGHEST * vertices.traits[vertex, FACE_REACH]) ** 2
        faces[row] = NONE
        for slot in range(stars.sizes[vertex]):
            for earlier in range(slot):
                low, high = (
                    as_int(min(ring[slot], ring[earlier])),
                    as_int(max(ring[slot], ring[earlier])),
                )
                side = NONE if low == GAP else find_side(joined, low, high)
                for _ in range(2):
                    if side != NONE:
                        height = _height(vertices.points, vertex, joined.corners, side // 3)
                        if height < lowest:
                            lowest, faces[row] = height, side // 3
                        side = as_int(joined.opposite[side])
