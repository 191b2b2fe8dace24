"""Whether a new face would lie on top of those that a mesh has.

Around each vertex, the tangent plane has 64 sectors. A bit for each says if a face fills it.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, edge_and_apex, find_edge
from cloudsift.spatial.mesh.support import is_large
from cloudsift.spatial.mesh.tangent_planes import TangentPlanes
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

SECTORS = 64
# Cosines, by the count of edges that the new face shares: 50°, but less to close a hole.
SHARPEST_FOLD = (0.64, 0.64, 0.96, 2.0)


class Fans(NamedTuple):
    """The directions that the faces around each vertex take up."""

    vertices: Vertices
    planes: TangentPlanes
    filled: Array
    """For each vertex, a bit for each sector."""


@inline
def _sector(fans: Fans, vertex: int, other: int) -> float:
    """The direction from a vertex to another, in sectors.

    It is a pseudo-angle: it rises with the angle, and opposite directions lie half a turn apart.
    """
    offset = minus(point_at(fans.vertices.points, other), point_at(fans.vertices.points, vertex))
    u = dot(offset, point_at(fans.planes.u_axes, vertex))
    v = dot(offset, point_at(fans.planes.v_axes, vertex))
    rise = v / (abs(u) + abs(v) + 1e-300)
    return (1 + rise if u >= 0 else 3 - rise) * (SECTORS / 4)


@inline
def _run_of_bits(start: int, stop: int) -> np.uint64:
    run = (np.uint64(1) << as_unsigned(max(stop - start, 0))) - np.uint64(1)
    shift = as_unsigned(start % SECTORS)
    return run << shift | run >> (np.uint64(SECTORS) - shift) % np.uint64(SECTORS)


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
def fill_sectors(fans: Fans, mesh: HalfEdgeMesh, a: int, b: int, c: int) -> None:
    """Record a new face, at those of its corners where a later face could still go."""
    for _ in range(3):
        if mesh.boundary_degrees[a]:
            fans.filled[a] |= _wedge(fans, a, b, c)[1]
        a, b, c = b, c, a


@inline
def _fold(points: Array, low: int, high: int, apex: int, other: int) -> float:
    """The cosine of the angle between two faces on one edge: 1 if they are folded shut."""
    start = point_at(points, as_unsigned(low))
    edge = minus(point_at(points, as_unsigned(high)), start)
    first = cross(edge, minus(point_at(points, as_unsigned(apex)), start))
    second = cross(edge, minus(point_at(points, as_unsigned(other)), start))
    return dot(first, second) / np.sqrt(dot(first, first) * dot(second, second) + 1e-300)


@inline
def fits(fans: Fans, mesh: HalfEdgeMesh, a: int, b: int, c: int) -> bool:
    """Whether a face with ascending corners neither repeats, folds onto nor overlaps another.

    A tangent plane misleads at a sharp corner, so a face that closes a small hole may overlap.
    A large one may not, or faces would fold back from the outline and put a lid on the mesh.
    """
    degrees = mesh.boundary_degrees
    if (degrees[a] == 0) | (degrees[b] == 0) | (degrees[c] == 0):  # an interior vertex
        return False
    shared = 0
    sharpest = -1.0
    for k in range(3):
        low, high, apex = edge_and_apex(a, b, c, k)
        half_edge = find_edge(mesh, low, high)
        if half_edge != NONE:
            other = mesh.corners[half_edge // 3, (half_edge + 2) % 3]
            if mesh.twins[half_edge] != NONE or other == apex:
                return False
            shared += 1
            sharpest = max(sharpest, _fold(fans.vertices.points, low, high, apex, other))
    large = is_large(fans.vertices, a, b, c)
    if sharpest > SHARPEST_FOLD[0 if large else shared]:
        return False
    if shared >= 2 + large:
        return True
    for _ in range(3):
        if fans.filled[a] and _wedge(fans, a, b, c)[0] & fans.filled[a]:
            return False
        a, b, c = b, c, a
    return True
