"""Taking into a mesh the vertices that were left without a face, just above it or in a gap.

The stars around a spike do not see it. It splits the nearest face in three, as in a TIN.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.queue import AGREED, Queue, enqueue
from cloudsift.spatial.mesh.scan import FACE_REACH
from cloudsift.spatial.mesh.sides import NONE, Joined, ascending, find_side
from cloudsift.spatial.mesh.stars import GAP, RING, Stars
from cloudsift.spatial.mesh.support import has_area, longest_side
from cloudsift.spatial.mesh.triangles import nearest_place, triangle_of
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import along, dot, minus, point_at

HIGHEST = 2.0  # in the spike's own reach; a wire has next to none
FARTHEST = 4.0  # the longest side of a face to a rim, in the rim's reach


def faces_to_rims(vertices: Vertices, stars: Stars, joined: Joined) -> Queue:
    """Small faces from the vertices that have none to a surface close by.

    A few returns in a gap, or one scan line across it, bear no face of their own.
    """
    bare = np.flatnonzero(joined.open_sides == NONE)
    queue = Queue.empty(RING * len(bare))
    return queue.first(_list_to_rims(vertices, stars, joined, bare, queue))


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


@kernel
def _list_to_rims(
    vertices: Vertices, stars: Stars, joined: Joined, bare: Array, queue: Queue
) -> int:
    count, points = 0, vertices.points
    for vertex in bare:
        for slot in range(stars.sizes[vertex]):
            one, other, reach = stars.rings[vertex, slot], stars.rings[vertex, slot + 1], np.inf
            if min(one, other) == GAP or max(joined.open_sides[one], joined.open_sides[other]) <= 0:
                continue
            for corner in (one, other):
                if joined.open_sides[corner] != NONE:
                    reach = min(reach, FARTHEST * vertices.traits[corner, FACE_REACH])
            a, b, c = ascending(vertex, one, other)
            if has_area(points, a, b, c) and longest_side(points, a, b, c) <= reach**2:
                enqueue(queue, count, points, (a, b, c), as_int(AGREED))
                count += 1
    return count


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
