"""A mesh as one table of elements: faces (a, b, c), wires (a, b, b) and lone vertices (a, a, a)."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, ascending, face_of, find_root
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel


class Elements(NamedTuple):
    """Sorted by their corners. A face starts at its lowest, and is oriented like its neighbours."""

    corners: Array
    starts: Array
    """For each vertex, the first row of the elements that start with it; then the row count."""

    @classmethod
    def sorted(cls, corners: Array, vertices: int) -> tuple["Elements", Array]:
        """The elements, and the row of `corners` that each came from."""
        starts = np.zeros(vertices + 2, np.int32)
        order = np.empty(len(corners), np.int32)
        _sort(corners, starts, order)
        return cls(corners.take(order, axis=0), starts[:-1]), order

    @classmethod
    def of(
        cls, mesh: HalfEdgeMesh, spikes: Array, split_faces: Array, wires: Array
    ) -> tuple["Elements", Array, Array]:
        """A mesh's faces, oriented and with each spike splitting one in three, and the `wires`.

        Also returns each half-edge's twin or NONE, and a number for each face's component.
        """
        faces = int(mesh.face_count[0])
        corners = np.concatenate([mesh.corners[:faces], wires])
        _orient(mesh, corners)
        if len(spikes):
            parts = lowest_first(split_in_three(corners[split_faces], spikes))
            corners[split_faces] = parts[::3]
            corners = np.concatenate([corners, parts[1::3], parts[2::3]], dtype=np.int32)
        elements, order = cls.sorted(corners, len(mesh.first_edge))
        twins = np.empty(3 * len(order), np.int32)
        _carry_twins(mesh, order, np.empty(len(order), np.int32), twins)
        components = [
            mesh.parents[:faces],
            np.zeros(len(wires), np.int32),
            *[mesh.parents[split_faces]] * 2,
        ]
        return elements, twins, np.concatenate(components)[order]

    @property
    def is_face(self) -> Array:
        return self.corners[:, 1] != self.corners[:, 2]

    def renumbering(self, later: "Elements", vertices: Array) -> Array:
        """Each element's row in a later mesh, or NONE, given each vertex's number there."""
        rows = np.empty(len(self.corners), np.int32)
        _find_rows(self.corners, vertices, later, rows)
        return rows


def split_in_three(faces: Array, tips: Array) -> Array:
    """Three rows for each face, which join its sides to its tip and keep its orientation."""
    thirds = faces, np.roll(faces, -1, axis=1), np.broadcast_to(tips[:, None], faces.shape)
    return np.stack(thirds, axis=2).reshape(-1, 3)


def lowest_first(faces: Array) -> Array:
    """The same faces, with the same orientation, each starting at its lowest corner."""
    faces = faces.astype(np.int32)
    _rotate(faces)
    return faces


@kernel
def _rotate(faces: Array) -> None:
    for row in range(len(faces)):
        a, b, c = faces[row, 0], faces[row, 1], faces[row, 2]
        while a > min(b, c):
            a, b, c = b, c, a
        faces[row, 0], faces[row, 1], faces[row, 2] = a, b, c


@inline
def _key(b: int, c: int) -> int:
    return as_int(min(b, c)) << 32 | max(b, c)


@kernel
def _sort(corners: Array, starts: Array, order: Array) -> None:
    """A counting sort by the first corner, then an insertion sort of each vertex's few rows."""
    for row in range(len(corners)):
        starts[as_unsigned(corners[row, 0] + 2)] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for row in range(len(corners)):
        following = as_unsigned(corners[row, 0] + 1)
        order[as_unsigned(starts[following])] = row
        starts[following] += 1
    for vertex in range(len(starts) - 2):
        for placed in range(starts[vertex] + 1, starts[vertex + 1]):
            row = order[placed]
            at = placed
            key = _key(corners[row, 1], corners[row, 2])
            while at > starts[vertex] and key < _key(
                corners[order[at - 1], 1], corners[order[at - 1], 2]
            ):
                order[at] = order[at - 1]
                at -= 1
            order[at] = row


@kernel
def _orient(mesh: HalfEdgeMesh, corners: Array) -> None:
    """Orient each face's `corners` like its root's, and leave it directly under that root."""
    for face in range(mesh.face_count[0]):
        mesh.parents[face], mesh.is_reversed[face] = find_root(mesh, face)
        if mesh.is_reversed[face]:
            corners[face, 1], corners[face, 2] = corners[face, 2], corners[face, 1]


@kernel
def _carry_twins(mesh: HalfEdgeMesh, order: Array, row_of: Array, twins: Array) -> None:
    """Renumber the twins for the sorted faces. Reversing a face makes half-edge k its 2 - k."""
    for row in range(len(order)):
        row_of[order[row]] = row
    for row in range(len(order)):
        face = order[row]
        for k in range(3):
            twin = NONE
            if face < mesh.face_count[0]:
                twin = mesh.twins[3 * face + (2 - k if mesh.is_reversed[face] else k)]
            if twin != NONE:
                other = face_of(twin)
                other_k = as_int(as_unsigned(twin) % np.uint64(3))
                twin = 3 * row_of[other] + (2 - other_k if mesh.is_reversed[other] else other_k)
            twins[3 * row + k] = twin


@kernel
def _find_rows(corners: Array, vertices: Array, later: Elements, rows: Array) -> None:
    for row in range(len(corners)):
        a, b, c = ascending(
            vertices[corners[row, 0]], vertices[corners[row, 1]], vertices[corners[row, 2]]
        )
        rows[row] = NONE
        if a != NONE:
            for other in range(later.starts[a], later.starts[a + 1]):
                if _key(later.corners[other, 1], later.corners[other, 2]) == _key(b, c):
                    rows[row] = other
