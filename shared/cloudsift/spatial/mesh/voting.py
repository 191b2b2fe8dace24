"""The faces that the stars propose, each with the votes of its three corners."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.queue import IN_SCATTER, Queue, enqueue
from cloudsift.spatial.mesh.sides import ascending
from cloudsift.spatial.mesh.stars import GAP, RING, STAGE, Stars
from cloudsift.spatial.mesh.support import Support, face_is_scanned, is_large
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel

TASK_VERTICES = 1 << 12
USUAL_RING = 8


class Proposals(NamedTuple):
    agreed: Array
    disputed: Queue


def propose_faces(
    support: Support, vertices: Vertices, stars: Stars, scattered: Array, job: Job
) -> list[Proposals]:
    """Those that lie over the scan."""

    def vote(start: int, stop: int) -> Proposals:
        found = Proposals(
            np.empty((RING * (stop - start), 3), np.int32), Queue.empty(RING * (stop - start))
        )
        counts = _count_votes(support.for_a_task(), vertices, stars, scattered, start, stop, found)
        return Proposals(found.agreed[: counts[0]].copy(), found.disputed.first(counts[1]))

    count = len(vertices.points)
    return job.ranges(STAGE, count, vote, min(max(count // 4, 256), TASK_VERTICES))


@inline
def _has_pair(rings: Array, vertex: int, a: int, b: int, start: int, stop: int) -> bool:
    found, a32, b32 = False, np.int32(a), np.int32(b)
    for slot in range(as_unsigned(start), as_unsigned(stop)):
        one, other = rings[vertex, slot], rings[vertex, slot + np.uint64(1)]
        found |= (min(one, other) == a32) & (max(one, other) == b32)
    return found


@inline
def _proposes(stars: Stars, vertex: int, a: int, b: int) -> bool:
    vertex, a, b = as_unsigned(vertex), min(a, b), max(a, b)
    found = _has_pair(stars.rings, vertex, a, b, as_int(0), as_int(USUAL_RING))
    if stars.sizes[vertex] > USUAL_RING:
        found |= _has_pair(stars.rings, vertex, a, b, as_int(USUAL_RING), as_int(RING))
    return found


@kernel
def _count_votes(
    support: Support,
    vertices: Vertices,
    stars: Stars,
    scattered: Array,
    start: int,
    stop: int,
    found: Proposals,
) -> tuple[int, int]:
    """Lists each face once, for the lowest corner that proposes it."""
    agreements = disputes = 0
    for vertex in range(start, stop):
        size = as_int(stars.sizes[vertex])
        for slot in range(size if size > 2 else 0):
            one, other = as_int(stars.rings[vertex, slot]), as_int(stars.rings[vertex, slot + 1])
            a, b = min(one, other), max(one, other)
            if a == GAP:
                continue
            by_a = _proposes(stars, a, vertex, b)
            if by_a & (a < vertex):
                continue
            by_b = _proposes(stars, b, vertex, a)
            if by_b & (b < vertex):
                continue
            corners = low, middle, high = ascending(vertex, a, b)
            if not face_is_scanned(support, vertices, low, middle, high, not (by_a | by_b)):
                continue
            doubt = 2 - by_a - by_b
            # A large face is no part of scatter, though all its corners may be: a roof among trees.
            if scattered[vertex] & scattered[a] & scattered[b] and not is_large(
                vertices, low, middle, high
            ):
                doubt += IN_SCATTER
            if doubt:
                enqueue(found.disputed, disputes, vertices.points, corners, doubt)
                disputes += 1
            else:
                (
                    found.agreed[agreements, 0],
                    found.agreed[agreements, 1],
                    found.agreed[agreements, 2],
                ) = corners
                agreements += 1
    return agreements, disputes
