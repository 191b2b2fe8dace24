"""The triangles, and the two ways of making them."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.predicates import in_circle, squared_length, turn
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine

TRIANGLES, RIM, HOLLOW, SPARE = range(4)  # slots of `Mesh.counts`
UNUSED = -1  # the first corner of a spare triangle, whose second is the next spare one


class Mesh(NamedTuple):
    xy: Array
    corners: Array  # anticlockwise; edge e runs from corner e to corner e + 1
    twins: Array  # for edge 3t + e, the same edge in the next triangle, or -1
    first: Array  # each triangle's points, as a linked list
    following: Array
    home: Array  # each point's triangle
    counts: Array
    rim: Array  # of the cavity last dug: start, end and twin of each edge, anticlockwise
    hollow: Array  # its triangles
    pending: Array
    span: tuple[int, int]  # only triangles whose corners all lie in this range may be changed

    @classmethod
    def empty(cls, xy: Array, vertices: int) -> "Mesh":
        def table(*shape: int) -> Array:
            return np.empty(shape, np.int32)

        most, points = 2 * vertices + 2, len(xy)
        lists = (table(most), table(points), table(points), np.array([0, 0, 0, -1], np.int64))
        return cls(
            xy,
            table(most, 3),
            table(3 * most),
            *lists,
            table(most, 3),
            table(most),
            table(3 * most),
            (0, points),
        )

    def part(self, start: int, stop: int) -> "Mesh":
        """The same triangles, for one of several threads that each change a range of points."""
        most = 2 * (stop - start) + 8
        rim, hollow, pending = (np.empty(shape, np.int32) for shape in ((most, 3), most, 3 * most))
        counts = np.array([self.counts[TRIANGLES], 0, 0, -1], np.int64)
        return self._replace(
            counts=counts, rim=rim, hollow=hollow, pending=pending, span=(start, stop)
        )

    def gather_spares(self) -> None:
        """After work on parts, which each kept a list of their own."""
        spare = np.flatnonzero(self.corners[: self.counts[TRIANGLES], 0] == UNUSED)
        chain = np.append(spare, -1)
        self.counts[SPARE], self.corners[spare, 1] = chain[0], chain[1:]


@inline
def corner(mesh: Mesh, edge: int, ahead: int) -> int:
    return as_int(mesh.corners[edge // 3, (edge + ahead) % 3])


@inline
def in_span(mesh: Mesh, point: int) -> bool:
    return mesh.span[0] <= point < mesh.span[1]


@inline
def join(mesh: Mesh, edge: int, twin: int) -> None:
    mesh.twins[edge] = twin
    if twin >= 0:
        mesh.twins[twin] = edge


@inline
def place(mesh: Mesh, point: int, triangle: int) -> None:
    mesh.following[point] = mesh.first[triangle]
    mesh.first[triangle] = point
    mesh.home[point] = triangle


@kernel
def triangulate_hull(mesh: Mesh, hull: Array) -> None:
    """Each chord takes the corner behind it that sees it under the widest angle."""
    stack, top = mesh.rim, 1
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, len(hull) - 1, -1
    while top:
        top -= 1
        low, high, twin = as_int(stack[top, 0]), as_int(stack[top, 1]), as_int(stack[top, 2])
        a, c, apex = as_int(hull[low]), as_int(hull[high]), (low + high) // 2
        for other in range(low + 1, high):
            if in_circle(mesh.xy, a, as_int(hull[apex]), c, as_int(hull[other])) > 0:
                apex = other
        triangle = mesh.counts[TRIANGLES]
        mesh.counts[TRIANGLES] += 1
        mesh.corners[triangle, 0] = a
        mesh.corners[triangle, 1] = hull[apex]
        mesh.corners[triangle, 2] = c
        mesh.twins[3 * triangle] = mesh.twins[3 * triangle + 1] = mesh.first[triangle] = -1
        join(mesh, 3 * triangle + 2, twin)
        for edge in range(2):
            start, stop = (apex, high) if edge else (low, apex)
            if stop - start > 1:
                stack[top, 0], stack[top, 1], stack[top, 2] = start, stop, 3 * triangle + edge
                top += 1


@inline
def walk(mesh: Mesh, triangle: int, point: int) -> int:
    """From a triangle to the one that holds the point; in a Delaunay triangulation it ends."""
    edge = 0
    while edge < 3:
        at = 3 * triangle + edge
        if turn(mesh.xy, corner(mesh, at, as_int(0)), corner(mesh, at, as_int(1)), point) < 0:
            triangle, edge = mesh.twins[at] // 3, 0
        else:
            edge += 1
    return triangle


@kernel
def locate_points(mesh: Mesh, start: int, stop: int) -> None:
    triangle = as_int(0)
    for point in range(start, stop):
        triangle = walk(mesh, triangle, point)
        place(mesh, point, triangle)


@routine
def dig(mesh: Mesh, point: int) -> bool:
    """Find the triangles whose circles hold the point, and their rim. Nothing is changed yet.

    False if they reach beyond the span.
    """
    home = as_int(mesh.home[point])
    mesh.hollow[0], hollow, rim, top = home, 1, 0, 3
    for edge in range(3):
        mesh.pending[2 - edge] = 3 * home + edge
    while top:
        top -= 1
        edge = as_int(mesh.pending[top])
        a = corner(mesh, edge, as_int(0))
        b = corner(mesh, edge, as_int(1))
        twin = as_int(mesh.twins[edge])
        if twin >= 0 and in_circle(mesh.xy, b, a, corner(mesh, twin, as_int(2)), point) > 0:
            if not in_span(mesh, corner(mesh, twin, as_int(2))):
                return False
            mesh.hollow[hollow] = twin // 3
            mesh.pending[top] = twin - twin % 3 + (twin + 2) % 3
            mesh.pending[top + 1] = twin - twin % 3 + (twin + 1) % 3
            hollow, top = hollow + 1, top + 2
        elif turn(mesh.xy, a, b, point) > 0:  # else the point lies on this edge of the hull
            mesh.rim[rim, 0], mesh.rim[rim, 1], mesh.rim[rim, 2] = a, b, twin
            rim += 1
    mesh.counts[RIM], mesh.counts[HOLLOW] = rim, hollow
    return True


@inline
def _new_triangle(mesh: Mesh) -> int:
    triangle = mesh.counts[SPARE]
    if triangle >= 0:
        mesh.counts[SPARE] = mesh.corners[triangle, 1]
    else:
        triangle = mesh.counts[TRIANGLES]
        mesh.counts[TRIANGLES] += 1
    mesh.first[triangle] = -1
    return triangle


@routine
def fill(mesh: Mesh, point: int) -> None:
    """Replace the cavity by a fan about the point. `hollow` then lists the fan's triangles."""
    count, loose = mesh.counts[RIM], -1
    for slot in range(count):
        if slot >= mesh.counts[HOLLOW]:
            mesh.hollow[slot] = _new_triangle(mesh)
        triangle = as_int(mesh.hollow[slot])
        other = as_int(mesh.first[triangle])
        while other >= 0:
            after = as_int(mesh.following[other])
            mesh.following[other], loose, other = loose, other, after
        mesh.first[triangle], mesh.corners[triangle, 2] = -1, point
        mesh.corners[triangle, 0], mesh.corners[triangle, 1] = mesh.rim[slot, 0], mesh.rim[slot, 1]
        mesh.twins[3 * triangle + 1] = mesh.twins[3 * triangle + 2] = -1
        join(mesh, 3 * triangle, as_int(mesh.rim[slot, 2]))
    for slot in range(count):
        onward = (slot + 1) % count
        if mesh.rim[slot, 1] == mesh.rim[onward, 0]:
            join(mesh, 3 * as_int(mesh.hollow[slot]) + 1, 3 * as_int(mesh.hollow[onward]) + 2)
    slot = 0
    while loose >= 0:
        after = as_int(mesh.following[loose])
        while (
            turn(mesh.xy, point, as_int(mesh.rim[slot, 0]), loose) < 0
            or turn(mesh.xy, point, as_int(mesh.rim[slot, 1]), loose) > 0
        ):
            slot = slot + 1 if slot + 1 < count else 0
        place(mesh, loose, as_int(mesh.hollow[slot]))
        loose = after


@kernel
def insert_vertices(mesh: Mesh, listed: Array, fits: Array) -> None:
    """Before any point is located. `fits` gets False where a vertex is in that place already."""
    home = as_int(0)
    for slot in range(len(listed)):
        point = as_int(listed[slot])
        mesh.home[point] = home = walk(mesh, home, point)
        fits[slot] = True
        for edge in range(3):
            fits[slot] &= squared_length(mesh.xy, as_int(mesh.corners[home, edge]), point) > 0
        if fits[slot]:
            dig(mesh, point)
            fill(mesh, point)
