"""Ears: the faces that would join two open sides of a vertex, and so narrow a hole."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.queue import AGREED, Queue, enqueue
from cloudsift.spatial.mesh.sides import NONE, Joined, ascending
from cloudsift.spatial.simd.compiled import as_int, kernel

MOST_OPEN_SIDES = 10


def find_ears(points: Array, joined: Joined, sides: Array, wanted: Array) -> Queue:
    """At the `wanted` vertices. `sides` are all that are open."""
    counts = joined.open_sides
    rims = np.flatnonzero(wanted & (counts > 0) & (counts <= MOST_OPEN_SIDES))
    rim_of = np.full(len(counts), NONE, np.int32)
    rim_of[rims] = np.arange(len(rims))
    ears = Queue.empty(int((counts[rims] * (counts[rims] - 1)).sum()) // 2)
    ends = np.zeros((len(rims), MOST_OPEN_SIDES + 1, 2), np.int32)
    return ears.first(_list_ears(points, joined, sides, rim_of, ends, ears))


@kernel
def _list_ears(
    points: Array, joined: Joined, sides: Array, rim_of: Array, ends: Array, ears: Queue
) -> int:
    """A row of `ends` counts a vertex's open sides, then lists the far end and the face of each."""
    count = 0
    for side in sides:
        face = side // 3
        vertex, far = joined.corners[face, side % 3], joined.corners[face, (side + 1) % 3]
        for _ in range(2):
            vertex, far = far, vertex
            rim = rim_of[vertex]
            if rim == NONE:
                continue
            listed = ends[rim, 0, 0] + 1
            ends[rim, 0, 0], ends[rim, listed, 0], ends[rim, listed, 1] = listed, far, face
            for earlier in range(1, listed):
                if ends[rim, earlier, 1] != face:
                    corners = ascending(vertex, far, ends[rim, earlier, 0])
                    enqueue(ears, count, points, corners, as_int(AGREED))
                    count += 1
    return count
