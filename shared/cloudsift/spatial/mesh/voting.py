"""The faces that the stars propose, each with the votes of its three corners."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.half_edges import ascending
from cloudsift.spatial.mesh.queue import Queue, enqueue
from cloudsift.spatial.mesh.stars import LONGEST_RING, OPEN, STAGE, Stars
from cloudsift.spatial.mesh.support import Support, face_is_supported
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel

TASK_VERTICES = 1 << 12
USUAL_RING = 8


class Proposals(NamedTuple):
    agreed: Array
    """The faces with three votes."""
    disputed: Queue


def propose_faces(support: Support, vertices: Vertices, stars: Stars, job: Job) -> list[Proposals]:
    """The faces that at least one star proposes and the scan supports, in parts."""

    def vote(start: int, stop: int) -> Proposals:
        most = LONGEST_RING * (stop - start)
        found = Proposals(np.empty((most, 3), np.int32), Queue.empty(most))
        agreements, disputes = _count_votes(
            support.for_a_task(), vertices, stars, start, stop, found
        )
        return Proposals(found.agreed[:agreements].copy(), found.disputed.first(disputes))

    count = len(vertices.points)
    return job.ranges(STAGE, count, vote, min(max(count // 4, 256), TASK_VERTICES))


@inline
def _has_pair(one_rings: Array, vertex: int, a: int, b: int, start: int, stop: int) -> bool:
    a32, b32 = np.int32(a), np.int32(b)
    found = False
    for slot in range(as_unsigned(start), as_unsigned(stop)):
        one, other = one_rings[vertex, slot], one_rings[vertex, slot + np.uint64(1)]
        found |= (min(one, other) == a32) & (max(one, other) == b32)
    return found


@inline
def _proposes(stars: Stars, vertex: int, a: int, b: int) -> bool:
    """Whether a and b are consecutive in the one-ring of a vertex."""
    vertex = as_unsigned(vertex)
    a, b = min(a, b), max(a, b)
    found = _has_pair(stars.one_rings, vertex, a, b, as_int(0), as_int(USUAL_RING))
    if stars.ring_sizes[vertex] > USUAL_RING:
        found |= _has_pair(stars.one_rings, vertex, a, b, as_int(USUAL_RING), as_int(LONGEST_RING))
    return found


@kernel
def _count_votes(
    support: Support,
    vertices: Vertices,
    stars: Stars,
    start: int,
    stop: int,
    found: Proposals,
) -> tuple[int, int]:
    """List each face once, for the lowest corner that proposes it. Returns the two counts."""
    agreements = disputes = 0
    for vertex in range(start, stop):
        size = as_int(stars.ring_sizes[vertex])
        for slot in range(size if size > 2 else 0):
            one = as_int(stars.one_rings[vertex, slot])
            other = as_int(stars.one_rings[vertex, slot + 1])
            a, b = min(one, other), max(one, other)
            if a == OPEN:
                continue
            by_a = _proposes(stars, a, vertex, b)
            if by_a & (a < vertex):
                continue
            by_b = _proposes(stars, b, vertex, a)
            if by_b & (b < vertex):
                continue
            corners = low, middle, high = ascending(vertex, a, b)
            if not face_is_supported(support, vertices, low, middle, high, not (by_a | by_b)):
                continue
            kind = 2 - by_a - by_b
            if kind:
                enqueue(found.disputed, disputes, vertices.points, corners, kind)
                disputes += 1
            else:
                for k in range(3):
                    found.agreed[agreements, k] = corners[k]
                agreements += 1
    return agreements, disputes
