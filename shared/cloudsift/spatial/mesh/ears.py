"""Ears: the faces that would join two open sides of a vertex, and so narrow a hole."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.overlap import Fans, fits
from cloudsift.spatial.mesh.queue import AGREED, Queue, enqueue
from cloudsift.spatial.mesh.sides import NONE, Joined, ascending
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.support import Support, face_is_scanned
from cloudsift.spatial.simd.compiled import as_bool, as_int, kernel

MOST_OPEN_SIDES = 10


def find_ears(
    support: Support, fans: Fans, joined: Joined, sides: Array, wanted: Array, job: Job
) -> list[Queue]:
    """Those at the `wanted` vertices that fit the mesh as it is. `sides` are all that are open."""
    counts = joined.open_sides
    rims = np.flatnonzero(wanted & (counts > 0) & (counts <= MOST_OPEN_SIDES))
    rim_of = np.full(len(counts), NONE, np.int32)
    rim_of[rims] = np.arange(len(rims))
    ends = np.zeros((len(rims), MOST_OPEN_SIDES + 1), np.int32)
    job.call(STAGE, lambda: _list_ends(joined, sides, rim_of, ends))

    def work(start: int, stop: int) -> Queue:
        ears = Queue.empty((stop - start) * MOST_OPEN_SIDES**2 // 2)
        return ears.first(
            _list_ears(support.for_a_task(), fans, joined, rims[start:stop], ends[start:stop], ears)
        )

    return job.ranges(STAGE, len(rims), work, min(max(len(rims) // 6, 256), 4096))


@kernel
def _list_ends(joined: Joined, sides: Array, rim_of: Array, ends: Array) -> None:
    """A row of `ends` counts a vertex's open sides, then lists their far ends."""
    for side in sides:
        vertex, far = joined.corners[side // 3, side % 3], joined.corners[side // 3, (side + 1) % 3]
        for _ in range(2):
            vertex, far = far, vertex
            rim = rim_of[vertex]
            if rim != NONE:
                ends[rim, 0] += 1
                ends[rim, ends[rim, 0]] = far


@kernel
def _list_ears(
    support: Support, fans: Fans, joined: Joined, rims: Array, ends: Array, ears: Queue
) -> int:
    count = 0
    for rim in range(len(rims)):
        for later in range(2, ends[rim, 0] + 1):
            for earlier in range(1, later):
                a, b, c = ascending(rims[rim], ends[rim, earlier], ends[rim, later])
                if fits(fans, joined, a, b, c) and face_is_scanned(
                    support, fans.vertices, a, b, c, as_bool(True)
                ):
                    enqueue(ears, count, fans.vertices.points, (a, b, c), as_int(AGREED))
                    count += 1
    return count
