"""A mesh as one table of elements: faces (a, b, c), edges (a, b, b) and lone vertices (a, a, a)."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.sides import NONE, Joined, ascending, root_of
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel


class Elements(NamedTuple):
    """Sorted by their corners. A face starts at its lowest, and turns as its neighbours do."""

    corners: Array
    starts: Array
    """Where the elements of each vertex begin, of which it is the first corner."""

    @classmethod
    def sorted(cls, corners: Array, vertices: int) -> tuple["Elements", Array]:
        """Also gives the row that each element had."""
        starts, order = np.zeros(vertices + 2, np.int32), np.empty(len(corners), np.int32)
        _sort(corners, starts, order)
        return cls(corners.take(order, axis=0), starts[:-1]), order

    @classmethod
    def of(
        cls, joined: Joined, spikes: tuple[Array, Array], wires: Array
    ) -> tuple["Elements", Array, Array]:
        """Also gives the side opposite each side, or NONE; and a number for each face's piece."""
        faces = int(joined.face_count[0])
        corners = np.concatenate([joined.corners[:faces], wires])
        _turn_alike(joined, corners)
        if len(spikes[0]):
            split = corners[spikes[1]]
            tips = np.broadcast_to(spikes[0][:, None], split.shape)
            parts = lowest_first(
                np.stack([split, np.roll(split, -1, axis=1), tips], axis=2).reshape(-1, 3)
            )
            corners[spikes[1]] = parts[::3]
            corners = np.concatenate([corners, parts[1::3], parts[2::3]], dtype=np.int32)
        elements, order = cls.sorted(corners, len(joined.first_side))
        opposite = np.empty(3 * len(order), np.int32)
        _carry_sides(joined, order, np.empty(len(order), np.int32), opposite)
        pieces = [
            joined.parent[:faces],
            np.zeros(len(wires), np.int32),
            *[joined.parent[spikes[1]]] * 2,
        ]
        return elements, opposite, np.concatenate(pieces)[order]

    @property
    def is_face(self) -> Array:
        return self.corners[:, 1] != self.corners[:, 2]

    def renumbering(self, later: "Elements", vertices: Array) -> Array:
        """Each element's row in a later mesh, or NONE, given each vertex's number there."""
        rows = np.empty(len(self.corners), np.int32)
        _match(self.corners, vertices, later, rows)
        return rows


def lowest_first(faces: Array) -> Array:
    """The same faces, turning the same way."""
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
            row, at = order[placed], placed
            key = _key(corners[row, 1], corners[row, 2])
            while at > starts[vertex] and key < _key(
                corners[order[at - 1], 1], corners[order[at - 1], 2]
            ):
                order[at], at = order[at - 1], at - 1
            order[at] = row


@kernel
def _turn_alike(joined: Joined, corners: Array) -> None:
    """A parent comes before its child, so one pass leaves each face directly under its root."""
    for face in range(joined.face_count[0]):
        joined.parent[face], joined.turned[face] = root_of(joined, face)
        if joined.turned[face]:
            corners[face, 1], corners[face, 2] = corners[face, 2], corners[face, 1]


@kernel
def _carry_sides(joined: Joined, order: Array, row_of: Array, opposite: Array) -> None:
    for row in range(len(order)):
        row_of[order[row]] = row
    for row in range(len(order)):
        face = order[row]
        for k in range(3):
            side = NONE
            if face < joined.face_count[0]:
                side = joined.opposite[3 * face + (2 - k if joined.turned[face] else k)]
            if side != NONE:
                other, place = (
                    as_unsigned(side) // np.uint64(3),
                    as_int(as_unsigned(side) % np.uint64(3)),
                )
                side = 3 * row_of[other] + (2 - place if joined.turned[other] else place)
            opposite[3 * row + k] = side


@kernel
def _match(corners: Array, vertices: Array, later: Elements, rows: Array) -> None:
    for row in range(len(corners)):
        a, b, c = ascending(
            vertices[corners[row, 0]], vertices[corners[row, 1]], vertices[corners[row, 2]]
        )
        rows[row] = NONE
        if a != NONE:
            for other in range(later.starts[a], later.starts[a + 1]):
                if _key(later.corners[other, 1], later.corners[other, 2]) == _key(b, c):
                    rows[row] = other
