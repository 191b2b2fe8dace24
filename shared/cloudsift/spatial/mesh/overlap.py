"""Whether a new face would lie on top of those that a mesh has.

Around each vertex, the tangent plane has 64 sectors. A bit for each says if a face fills it.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.sides import NONE, Joined, ends_of, find_side
from cloudsift.spatial.mesh.support import is_large
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

SECTORS = 64
# Cosines, by the count of sides that the new face shares: 50°, but less to close a hole.
SHARPEST_FOLD = (0.64, 0.64, 0.96, 2.0)


class Fans(NamedTuple):
    vertices: Vertices
    planes: Array
    """Two axes for each vertex."""
    filled: Array
    scattered: Array
    """Marks the vertices in a volume, such as a tree, where faces may lie in any direction."""


@inline
def _sector(fans: Fans, vertex: int, other: int) -> float:
    """It rises with the angle, and opposite ways lie half the sectors apart."""
    way, planes = (
        minus(point_at(fans.vertices.points, other), point_at(fans.vertices.points, vertex)),
        fans.planes,
    )
    u = dot(way, point_at(planes, vertex))
    v = dot(way, (planes[vertex, 3], planes[vertex, 4], planes[vertex, 5]))
    rise = v / (abs(u) + abs(v) + 1e-300)
    return (1 + rise if u >= 0 else 3 - rise) * (SECTORS / 4)


@inline
def _run_of_bits(start: int, stop: int) -> np.uint64:
    run = (np.uint64(1) << as_unsigned(max(stop - start, 0))) - np.uint64(1)
    turn = as_unsigned(start % SECTORS)
    return run << turn | run >> (np.uint64(SECTORS) - turn) % np.uint64(SECTORS)


@inline
def _wedge(fans: Fans, vertex: int, a: int, b: int) -> tuple[np.uint64, np.uint64]:
    """The sectors that a face's corner touches, and those that it fills."""
    vertex = as_unsigned(vertex)
    one, other = _sector(fans, vertex, as_unsigned(a)), _sector(fans, vertex, as_unsigned(b))
    low, high = min(one, other), max(one, other)
    low, high = (low, high) if high - low <= SECTORS / 2 else (high, low + SECTORS)
    first, last = as_int(low), as_int(high)
    return _run_of_bits(first, last + 1), _run_of_bits(first + 1, last)


@inline
def fill_sectors(fans: Fans, joined: Joined, a: int, b: int, c: int) -> None:
    """Only where a later face could still go."""
    for _ in range(3):
        if joined.open_sides[a] and not fans.scattered[a]:
            fans.filled[a] |= _wedge(fans, a, b, c)[1]
        a, b, c = b, c, a


@inline
def _fold(points: Array, low: int, high: int, apex: int, other: int) -> float:
    """The cosine of the angle between two faces on one side."""
    start = point_at(points, as_unsigned(low))
    side = minus(point_at(points, as_unsigned(high)), start)
    first = cross(side, minus(point_at(points, as_unsigned(apex)), start))
    second = cross(side, minus(point_at(points, as_unsigned(other)), start))
    return dot(first, second) / np.sqrt(dot(first, first) * dot(second, second) + 1e-300)


@inline
def _is_closed(fans: Fans, joined: Joined, vertex: int) -> bool:
    return (joined.open_sides[vertex] == 0) & (not fans.scattered[vertex])


@inline
def fits(fans: Fans, joined: Joined, a: int, b: int, c: int) -> bool:
    """A tangent plane misleads at a sharp corner, so a face that closes a small gap is let off.

    A large one is not, or faces would fold back from the outline and put a lid on the mesh.
    """
    if _is_closed(fans, joined, a) | _is_closed(fans, joined, b) | _is_closed(fans, joined, c):
        return False
    shared, folds = 0, -1.0
    for k in range(3):
        low, high, apex = ends_of(a, b, c, k)
        side = find_side(joined, low, high)
        if side != NONE:
            other = joined.corners[side // 3, (side + 2) % 3]
            if joined.opposite[side] != NONE or other == apex:
                return False
            shared, folds = (
                shared + 1,
                max(folds, _fold(fans.vertices.points, low, high, apex, other)),
            )
    large = is_large(fans.vertices, a, b, c)
    if folds > SHARPEST_FOLD[0 if large else shared]:
        return False
    if shared >= 2 + large:
        return True
    for _ in range(3):
        if fans.filled[a] and _wedge(fans, a, b, c)[0] & fans.filled[a]:
            return False
        a, b, c = b, c, a
    return True
