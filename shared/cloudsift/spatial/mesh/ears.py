"""Ears: the faces that would join two boundary edges of a vertex, and so narrow a hole."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.half_edges import (
    NONE,
    HalfEdgeMesh,
    ascending,
    next_half_edge,
    origin_of,
)
from cloudsift.spatial.mesh.overlap import Fans, fits
from cloudsift.spatial.mesh.queue import AGREED, Queue, enqueue
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.support import Support, face_is_supported
from cloudsift.spatial.simd.compiled import as_bool, as_int, kernel

MOST_BOUNDARY_EDGES = 10  # at the tip of an ear


class _Tips(NamedTuple):
    """The vertices at which ears are tried."""

    vertices: Array
    neighbours: Array
    """For each, the far ends of its boundary edges."""
    counts: Array


def find_ears(
    support: Support, fans: Fans, mesh: HalfEdgeMesh, boundary: Array, wanted: Array, job: Job
) -> list[Queue]:
    """The supported ears that fit the mesh as it is, at a mask of `wanted` vertices.

    `boundary` lists all the half-edges that have no twin.
    """
    degrees = mesh.boundary_degrees
    vertices = np.flatnonzero(wanted & (degrees > 0) & (degrees <= MOST_BOUNDARY_EDGES))
    count = len(vertices)
    tip_of_vertex = np.full(len(degrees), NONE, np.int32)
    tip_of_vertex[vertices] = np.arange(count)
    neighbours = np.empty((count, MOST_BOUNDARY_EDGES), np.int32)
    tips = _Tips(vertices, neighbours, np.zeros(count, np.int32))
    job.call(STAGE, lambda: _list_neighbours(mesh.corners, boundary, tip_of_vertex, tips))

    def work(start: int, stop: int) -> Queue:
        ears = Queue.empty((stop - start) * MOST_BOUNDARY_EDGES**2 // 2)
        return ears.first(_list_ears(support.for_a_task(), fans, mesh, tips, start, stop, ears))

    return job.ranges(STAGE, count, work, min(max(count // 6, 256), 4096))


@kernel
def _list_neighbours(corners: Array, boundary: Array, tip_of_vertex: Array, tips: _Tips) -> None:
    for half_edge in boundary:
        a, b = origin_of(corners, half_edge), origin_of(corners, next_half_edge(half_edge))
        for vertex, neighbour in ((b, a), (a, b)):
            tip = tip_of_vertex[vertex]
            if tip != NONE:
                tips.neighbours[tip, tips.counts[tip]] = neighbour
                tips.counts[tip] += 1


@kernel
def _list_ears(
    support: Support,
    fans: Fans,
    mesh: HalfEdgeMesh,
    tips: _Tips,
    start: int,
    stop: int,
    ears: Queue,
) -> int:
    count = 0
    for tip in range(start, stop):
        for later in range(1, tips.counts[tip]):
            for earlier in range(later):
                a, b, c = ascending(
                    tips.vertices[tip], tips.neighbours[tip, earlier], tips.neighbours[tip, later]
                )
                if fits(fans, mesh, a, b, c) and face_is_supported(
                    support, fans.vertices, a, b, c, as_bool(True)
                ):
                    enqueue(ears, count, fans.vertices.points, (a, b, c), as_int(AGREED))
                    count += 1
    return count
