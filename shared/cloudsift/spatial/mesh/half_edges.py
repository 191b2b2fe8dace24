"""A half-edge mesh that grows face by face, and stays edge-manifold and orientable.

Half-edge `3 * face + k` runs from the face's corner k to its next corner.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, scratch

NONE = -1
MOST_FACES_PER_VERTEX = 4
# One record, since a search reads both: the next half-edge in the list, and this one's higher end.
EDGE_LINK = np.dtype([("next", np.int32), ("high", np.int32)], align=True)


class HalfEdgeMesh(NamedTuple):
    """A face's corners are in ascending order; its orientation is kept apart, in `is_reversed`."""

    face_count: Array
    """One number, in an array so that kernels can change it."""
    corners: Array
    twins: Array
    """For each half-edge, the other face's half-edge on the same edge; NONE on the boundary."""
    first_edge: Array
    """For each vertex, the head of a list of the edges whose lower end it is."""
    edge_links: Array
    """The rest of those lists. An edge is listed by the half-edge that came first."""
    boundary_degrees: Array
    """How many boundary edges meet at each vertex: 0 in the interior, NONE if it has no face."""
    parents: Array
    """A union-find forest of the faces, with a tree for each connected component."""
    is_reversed: Array
    """Whether each face must be reversed to be oriented like its parent."""

    @classmethod
    def empty(cls, vertices: int) -> "HalfEdgeMesh":
        faces = MOST_FACES_PER_VERTEX * vertices  # pages that are never touched cost nothing
        return cls(
            face_count=np.zeros(1, np.int64),
            corners=np.empty((faces, 3), np.int32),
            twins=np.empty(3 * faces, np.int32),
            first_edge=np.full(vertices, NONE, np.int32),
            edge_links=np.empty(3 * faces, EDGE_LINK),
            boundary_degrees=np.full(vertices, NONE, np.int32),
            parents=np.empty(faces, np.int32),
            is_reversed=np.empty(faces, np.bool_),
        )

    def faceless_vertices(self) -> Array:
        return np.flatnonzero(self.boundary_degrees == NONE)


@inline
def ascending(a: int, b: int, c: int) -> tuple[int, int, int]:
    a, b, c = as_int(a), as_int(b), as_int(c)
    low, high = min(a, b, c), max(a, b, c)
    return low, a + b + c - low - high, high


@inline
def face_of(half_edge: int) -> int:
    """Unsigned, which makes both the division and its use as an index cheaper."""
    return as_unsigned(as_unsigned(half_edge) // np.uint64(3))


@inline
def _later_in_face(half_edge: int, steps: int) -> int:
    half_edge = as_unsigned(half_edge)
    k = half_edge % np.uint64(3)
    return as_int(half_edge - k + (k + as_unsigned(steps)) % np.uint64(3))


@inline
def next_half_edge(half_edge: int) -> int:
    return _later_in_face(half_edge, 1)


@inline
def previous_half_edge(half_edge: int) -> int:
    return _later_in_face(half_edge, 2)


@inline
def origin_of(corners: Array, half_edge: int) -> int:
    """The vertex at which a half-edge starts."""
    return as_int(corners[face_of(half_edge), as_unsigned(half_edge) % np.uint64(3)])


@inline
def find_edge(mesh: HalfEdgeMesh, low: int, high: int) -> int:
    """A half-edge between two vertices, or NONE."""
    half_edge = as_int(mesh.first_edge[as_unsigned(low)])
    while half_edge != NONE and mesh.edge_links[as_unsigned(half_edge)].high != high:
        half_edge = as_int(mesh.edge_links[as_unsigned(half_edge)].next)
    return half_edge


@inline
def find_root(mesh: HalfEdgeMesh, face: int) -> tuple[int, bool]:
    """The first face of a face's component, and whether the two have opposite orientations."""
    parents, is_reversed = mesh.parents, mesh.is_reversed
    opposed = False
    at = as_unsigned(face)
    while as_unsigned(parents[at]) != at:
        above = as_unsigned(parents[at])
        is_reversed[at] ^= is_reversed[above]
        opposed ^= is_reversed[at]
        parents[at] = parents[above]
        at = as_unsigned(parents[at])
    return as_int(at), opposed


@inline
def edge_and_apex(a: int, b: int, c: int, k: int) -> tuple[int, int, int]:
    """Of a face with ascending corners: the lower and higher end of edge k, and the third."""
    return (a, b, c) if k == 0 else (b, c, a) if k == 1 else (a, c, b)


@inline
def add_face(mesh: HalfEdgeMesh, a: int, b: int, c: int) -> bool:
    """Add a face with ascending corners. False if it is refused.

    That is when one of its edges has two faces already, when two of its neighbours in one component
    ask for opposite orientations (it would close a Möbius strip), or when the mesh is full.
    """
    face = mesh.face_count[0]
    if face == len(mesh.corners):
        return False
    # For each edge: its twin, the root beyond it, and whether the face is opposed to that root.
    twins, roots, opposed = scratch(3, np.int64), scratch(3, np.int64), scratch(3, np.bool_)
    root = face
    is_reversed = False
    for k in range(3):
        low, high, _ = edge_and_apex(a, b, c, k)
        twins[k] = find_edge(mesh, low, high)
        roots[k] = NONE
        if twins[k] != NONE:
            if mesh.twins[twins[k]] != NONE:
                return False
            roots[k], neighbour_opposed = find_root(mesh, as_int(face_of(twins[k])))
            # Twins must run in opposite directions, and only half-edge 2 runs from high to low.
            same_direction = (k == 2) == (as_unsigned(twins[k]) % np.uint64(3) == 2)
            opposed[k] = neighbour_opposed ^ same_direction
            for earlier in range(k):
                if roots[earlier] == roots[k] and opposed[earlier] != opposed[k]:
                    return False
            if roots[k] < root:
                root = roots[k]
                is_reversed = opposed[k]
    mesh.face_count[0] = face + 1
    mesh.parents[face] = root
    mesh.is_reversed[face] = is_reversed
    for k in range(3):
        corner = (a, b, c)[k]
        mesh.corners[face, k] = corner
        mesh.boundary_degrees[corner] = max(mesh.boundary_degrees[corner], 0)
    for k in range(3):
        low, high, _ = edge_and_apex(a, b, c, k)
        half_edge = 3 * face + k
        mesh.twins[half_edge] = twins[k]
        if twins[k] == NONE:
            mesh.edge_links[half_edge].next = mesh.first_edge[low]
            mesh.edge_links[half_edge].high = high
            mesh.first_edge[low] = half_edge
        else:
            mesh.twins[twins[k]] = half_edge
            mesh.parents[roots[k]] = root
            mesh.is_reversed[roots[k]] = opposed[k] ^ is_reversed
        mesh.boundary_degrees[low] += 1 if twins[k] == NONE else -1
        mesh.boundary_degrees[high] += 1 if twins[k] == NONE else -1
    return True
