"""Making segments sides of a Delaunay triangulation, which leaves it constrained Delaunay.

The edges that a segment crosses are flipped until none does, as in S. W. Sloan, "A fast algorithm
for generating constrained Delaunay triangulations", Computers & Structures 47 (1993).
"""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.spatial.mesh.tin.mesh import TRIANGLES, Mesh, corner, flip, is_illegal
from cloudsift.spatial.mesh.tin.predicates import orient2d
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine

SEGMENTS_PER_STEP = 1024


def add_segments(mesh: Mesh, edges: Array, kinds: Array, job: Job) -> None:
    """Their ends are vertices already. No point is located yet, so `home` serves the vertices."""
    corners = mesh.corners[: mesh.counts[TRIANGLES]]
    mesh.home[corners] = np.arange(len(corners))[:, None]
    queue, edges = np.empty((corners.size, 2), np.int64), edges.astype(np.int64)
    for first in range(0, len(edges), SEGMENTS_PER_STEP):
        part = slice(first, first + SEGMENTS_PER_STEP)
        if not job.call("adding lines", partial(_insert, mesh, edges[part], kinds[part], queue)):
            raise CloudError("some lines lie too close together to be told apart: merge them")


@routine
def _towards(mesh: Mesh, vertex: int, target: int) -> int:
    """The half-edge out of a vertex, in the triangle through which the way to the target leads."""
    first = 3 * as_int(mesh.home[vertex])
    while corner(mesh, first, as_int(0)) != vertex:
        first += 1
    half_edge, is_anticlockwise = first, True
    while (
        orient2d(mesh.xy, vertex, corner(mesh, half_edge, as_int(1)), target) < 0
        or orient2d(mesh.xy, vertex, corner(mesh, half_edge, as_int(2)), target) > 0
    ):
        if is_anticlockwise:
            half_edge = as_int(mesh.twins[half_edge - half_edge % 3 + (half_edge + 2) % 3])
            if half_edge < 0:  # the hull is in the way
                half_edge, is_anticlockwise = first, False
        else:
            twin = as_int(mesh.twins[half_edge])
            half_edge = twin - twin % 3 + (twin + 1) % 3
    return half_edge


@inline
def _edge(mesh: Mesh, a: int, b: int) -> int:
    """One of the half-edges between two neighbours."""
    half_edge = _towards(mesh, a, b)
    if corner(mesh, half_edge, as_int(1)) == b:
        return half_edge
    return half_edge - half_edge % 3 + (half_edge + 2) % 3


@routine
def _flip_listed(mesh: Mesh, half_edge: int, queue: Array, row: int) -> None:
    """The new edge takes this row of the queue."""
    twin = as_int(mesh.twins[half_edge])
    queue[row, 0], queue[row, 1] = corner(mesh, half_edge, as_int(2)), corner(mesh, twin, as_int(2))
    flip(mesh, half_edge)
    for k in range(3):
        mesh.home[mesh.corners[half_edge // 3, k]] = half_edge // 3
        mesh.home[mesh.corners[twin // 3, k]] = twin // 3


@routine
def _list_crossed(mesh: Mesh, a: int, b: int, queue: Array) -> tuple[int, int]:
    """Up to the next vertex on the way to b. Gives that and the count, or -1 at another segment."""
    half_edge = _towards(mesh, a, b)
    for ahead in range(1, 3):
        if orient2d(mesh.xy, a, b, corner(mesh, half_edge, ahead)) == 0:
            return corner(mesh, half_edge, ahead), 0
    half_edge, count = half_edge - half_edge % 3 + (half_edge + 1) % 3, 0
    while not mesh.kinds[half_edge]:
        queue[count, 0] = corner(mesh, half_edge, as_int(0))
        queue[count, 1] = corner(mesh, half_edge, as_int(1))
        count += 1
        twin = as_int(mesh.twins[half_edge])
        apex = corner(mesh, twin, as_int(2))
        side = orient2d(mesh.xy, a, b, apex)
        if side == 0:
            return apex, count
        half_edge = twin - twin % 3 + (twin + (1 if side > 0 else 2)) % 3
    return -1, count


@routine
def _clear_the_way(mesh: Mesh, a: int, b: int, queue: Array, count: int) -> None:
    """The queue then lists the edges that took the place of those crossed."""
    xy, row = mesh.xy, 0
    while count:
        row %= count
        half_edge = _edge(mesh, queue[row, 0], queue[row, 1])
        start, end = corner(mesh, half_edge, as_int(0)), corner(mesh, half_edge, as_int(1))
        c = corner(mesh, half_edge, as_int(2))
        d = corner(mesh, as_int(mesh.twins[half_edge]), as_int(2))
        if min(orient2d(xy, c, start, d), orient2d(xy, d, end, c)) > 0:
            _flip_listed(mesh, half_edge, queue, row)
            if float(orient2d(xy, a, b, c)) * float(orient2d(xy, a, b, d)) >= 0:
                count -= 1
                for later in range(row, count):
                    queue[later, 0], queue[later, 1] = queue[later + 1, 0], queue[later + 1, 1]
                queue[count, 0], queue[count, 1] = c, d
                continue
        row += 1


@kernel
def _insert(mesh: Mesh, edges: Array, kinds: Array, queue: Array) -> bool:
    for number in range(len(edges)):
        a, last = edges[number, 0], edges[number, 1]
        while a != last:
            b, count = _list_crossed(mesh, a, last, queue)
            if b < 0:
                return False
            _clear_the_way(mesh, a, b, queue, count)
            half_edge = _edge(mesh, a, b)
            mesh.kinds[half_edge] |= kinds[number]
            if mesh.twins[half_edge] >= 0:
                mesh.kinds[mesh.twins[half_edge]] = mesh.kinds[half_edge]
            changed = True
            while changed:
                changed = False
                for row in range(count):
                    half_edge = _edge(mesh, queue[row, 0], queue[row, 1])
                    if not mesh.kinds[half_edge] and is_illegal(mesh, half_edge):
                        _flip_listed(mesh, half_edge, queue, row)
                        changed = True
            a = b
    return True
