"""Taking into a mesh the vertices that were left without a face, just above it or in a hole.

The stars around a spike do not see it. It splits the nearest face in three, as in a TIN.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, ascending, find_edge
from cloudsift.spatial.mesh.queue import AGREED, Queue, enqueue
from cloudsift.spatial.mesh.stars import LONGEST_RING, OPEN, Stars
from cloudsift.spatial.mesh.support import has_area, squared_longest_edge, touches_conductor
from cloudsift.spatial.mesh.triangles import nearest_place, triangle_of
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import along, dot, minus, point_at

HIGHEST = 2.0  # in the spike's own support radius; on a line that is next to nothing
FARTHEST = 4.0  # the longest edge of a face to the boundary, in the boundary's support radius


def faces_to_boundary(vertices: Vertices, stars: Stars, mesh: HalfEdgeMesh) -> Queue:
    """Small faces that tie faceless vertices to a boundary close by. They need no support.

    A few returns in a hole, or one scan line across it, support no face of their own.
    """
    faceless = mesh.faceless_vertices()
    queue = Queue.empty(LONGEST_RING * len(faceless))
    return queue.first(_list_to_boundary(vertices, stars, mesh, faceless, queue))


def find_spikes(vertices: Vertices, stars: Stars, mesh: HalfEdgeMesh) -> tuple[Array, Array]:
    """The spikes, and the face that each is to split. No face may be added afterwards.

    Those faces lose their twins, so that they are never flipped, and the spikes count as interior.
    """
    faceless = mesh.faceless_vertices()
    faceless = faceless[~vertices.traits.on_conductor[faceless]]
    faces = np.empty(len(faceless), np.int64)
    _find_faces(vertices, stars, mesh, faceless, faces)
    faces, first = np.unique(faces, return_index=True)
    spikes = faceless[first[faces != NONE]]
    faces = faces[faces != NONE]
    half_edges = (3 * faces[:, None] + np.arange(3)).reshape(-1)
    twins = mesh.twins[half_edges]
    mesh.twins[half_edges] = mesh.twins[twins[twins != NONE]] = NONE
    mesh.boundary_degrees[spikes] = 0
    return spikes, faces


@kernel
def _list_to_boundary(
    vertices: Vertices, stars: Stars, mesh: HalfEdgeMesh, faceless: Array, queue: Queue
) -> int:
    points = vertices.points
    degrees = mesh.boundary_degrees
    count = 0
    for vertex in faceless:
        for slot in range(stars.ring_sizes[vertex]):
            one, other = stars.one_rings[vertex, slot], stars.one_rings[vertex, slot + 1]
            if min(one, other) == OPEN or max(degrees[one], degrees[other]) <= 0:
                continue
            longest = np.inf
            for corner in (one, other):
                if degrees[corner] != NONE:
                    longest = min(longest, FARTHEST * vertices.traits.support_radii[corner])
            a, b, c = ascending(vertex, one, other)
            if touches_conductor(vertices, a, b, c):
                continue
            if has_area(points, a, b, c) and squared_longest_edge(points, a, b, c) <= longest**2:
                enqueue(queue, count, points, (a, b, c), as_int(AGREED))
                count += 1
    return count


@inline
def _squared_height(points: Array, vertex: int, corners: Array, face: int) -> float:
    """Of a vertex above a face. Infinite if it lies on the face, which it then need not split."""
    place = point_at(points, vertex)
    triangle = triangle_of(points, corners[face, 0], corners[face, 1], corners[face, 2])
    start, first, second = triangle
    u, v = nearest_place(place, triangle)
    offset = minus(along(along(start, first, u), second, v), place)
    return dot(offset, offset) if dot(offset, offset) > 1e-10 * dot(first, first) else np.inf


@kernel
def _find_faces(
    vertices: Vertices, stars: Stars, mesh: HalfEdgeMesh, faceless: Array, faces: Array
) -> None:
    """For each faceless vertex, the nearest face with two corners in its one-ring, or NONE."""
    for row, vertex in enumerate(faceless):
        one_ring = stars.one_rings[vertex]
        lowest = (HIGHEST * vertices.traits.support_radii[vertex]) ** 2
        faces[row] = NONE
        for slot in range(stars.ring_sizes[vertex]):
            for earlier in range(slot):
                low = as_int(min(one_ring[slot], one_ring[earlier]))
                high = as_int(max(one_ring[slot], one_ring[earlier]))
                half_edge = NONE if low == OPEN else find_edge(mesh, low, high)
                for _ in range(2):
                    if half_edge != NONE:
                        face = half_edge // 3
                        height = _squared_height(vertices.points, vertex, mesh.corners, face)
                        if height < lowest:
                            lowest = height
                            faces[row] = face
                        half_edge = as_int(mesh.twins[half_edge])
