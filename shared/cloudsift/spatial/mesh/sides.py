"""Faces joined along their sides, under the rules that keep a mesh fair.

Side `3 * face + k` runs from the face's corner k to the next. Corners are in ascending order.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, scratch

NONE = -1
MOST_FACES_PER_VERTEX = 4


class Joined(NamedTuple):
    face_count: Array
    """One number: how many faces there are."""
    corners: Array
    opposite: Array
    """For each side, the same side of the face beyond it, or NONE."""
    first_side: Array
    """With `next_side`, lists the sides that have each vertex as their lower end."""
    next_side: Array
    open_sides: Array
    """For each vertex; NONE if it has no face."""
    parent: Array
    """Faces that hang together form a tree. `turned` says if one faces away from its parent."""
    turned: Array

    @classmethod
    def empty(cls, vertices: int) -> "Joined":
        faces = MOST_FACES_PER_VERTEX * vertices  # pages that are never touched cost nothing
        return cls(
            np.zeros(1, np.int64),
            np.empty((faces, 3), np.int32),
            np.empty(3 * faces, np.int32),
            np.full(vertices, NONE, np.int32),
            np.empty((3 * faces, 2), np.int32),
            np.full(vertices, NONE, np.int32),
            np.empty(faces, np.int32),
            np.empty(faces, np.bool_),
        )


@inline
def ascending(a: int, b: int, c: int) -> tuple[int, int, int]:
    a, b, c = as_int(a), as_int(b), as_int(c)
    low, high = min(a, b, c), max(a, b, c)
    return low, a + b + c - low - high, high


@inline
def find_side(joined: Joined, low: int, high: int) -> int:
    side = as_int(joined.first_side[as_unsigned(low)])
    while side != NONE and joined.next_side[as_unsigned(side), 1] != high:
        side = as_int(joined.next_side[as_unsigned(side), 0])
    return side


@inline
def root_of(joined: Joined, face: int) -> tuple[int, bool]:
    """The first face of its piece, and whether the two face opposite ways."""
    parent, turned, flipped = joined.parent, joined.turned, False
    at = as_unsigned(face)
    while as_unsigned(parent[at]) != at:
        above = as_unsigned(parent[at])
        turned[at] ^= turned[above]
        flipped ^= turned[at]
        parent[at] = parent[above]
        at = as_unsigned(parent[at])
    return as_int(at), flipped


@inline
def ends_of(a: int, b: int, c: int, k: int) -> tuple[int, int, int]:
    """The lower and higher end of side k, and the corner that faces it."""
    return (a, b, c) if k == 0 else (b, c, a) if k == 1 else (a, c, b)


@inline
def add_face(joined: Joined, a: int, b: int, c: int) -> bool:
    """Unless a side has two faces already, or the mesh would become one-sided."""
    face, met = joined.face_count[0], scratch(3, np.int64)
    roots, turns = scratch(3, np.int64), scratch(3, np.bool_)
    if face == len(joined.corners):
        return False
    root, turned = face, False
    for k in range(3):
        low, high, _ = ends_of(a, b, c, k)
        met[k], roots[k] = find_side(joined, low, high), NONE
        if met[k] != NONE:
            if joined.opposite[met[k]] != NONE:
                return False
            roots[k], flipped = root_of(joined, as_int(as_unsigned(met[k]) // np.uint64(3)))
            # Two faces agree if they run along their side in opposite directions.
            turns[k] = flipped ^ ((k == 2) == (as_unsigned(met[k]) % np.uint64(3) == 2))
            for earlier in range(k):
                if roots[earlier] == roots[k] and turns[earlier] != turns[k]:
                    return False
            if roots[k] < root:
                root, turned = roots[k], turns[k]
    joined.face_count[0], joined.parent[face], joined.turned[face] = face + 1, root, turned
    for k in range(3):
        corner = (a, b, c)[k]
        joined.corners[face, k] = corner
        joined.open_sides[corner] = max(joined.open_sides[corner], 0)
    for k in range(3):
        low, high, _ = ends_of(a, b, c, k)
        side = 3 * face + k
        joined.opposite[side] = met[k]
        if met[k] == NONE:
            joined.next_side[side, 0], joined.next_side[side, 1] = joined.first_side[low], high
            joined.first_side[low] = side
        else:
            joined.opposite[met[k]] = side
            joined.parent[roots[k]], joined.turned[roots[k]] = root, turns[k] ^ turned
        joined.open_sides[low] += 1 if met[k] == NONE else -1
        joined.open_sides[high] += 1 if met[k] == NONE else -1
    return True
