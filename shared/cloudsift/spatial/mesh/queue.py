"""Faces that wait to be added to a mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_unsigned, inline
from cloudsift.spatial.simd.lanes import bits_of
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

# Faces go in by how they were proposed: by all three stars, two, one; by a point in scatter; and
# last by stars in scatter, where those mean little.
AGREED, WITNESSED, IN_SCATTER = 0, 3, 4
COST_BITS = 29
# Costs within about 6% count as equal, and such faces go in tree order, which stays in the cache.
# No order may depend on where a tile or a part of the scan begins.
FINE_BITS = 14


class Queue(NamedTuple):
    faces: Array
    """Corners are in ascending order."""
    ranks: Array
    """The kind in the high bits, then the cost. The lowest goes first."""

    @classmethod
    def empty(cls, size: int) -> "Queue":
        return cls(np.empty((size, 3), np.int32), np.empty(size, np.uint32))

    def first(self, count: int) -> "Queue":
        return Queue(self.faces[:count].copy(), self.ranks[:count].copy())


def by_rank(queues: Sequence[Queue]) -> Array:
    """The faces of all the queues, in the order in which they are to be tried."""
    faces, ranks = (np.concatenate(each) for each in zip(*queues, strict=True))
    keys = (ranks >> FINE_BITS).astype(np.uint64) << np.uint64(32)
    keys |= np.arange(len(keys), dtype=np.uint64)
    keys.sort()
    return faces.take(keys.astype(np.uint32), axis=0)


@inline
def rank_of(kind: int, cost: float) -> np.uint32:
    """Within a kind, the lower of two positive costs goes first."""
    return np.uint32(
        as_unsigned(kind) << np.uint64(COST_BITS) | bits_of(cost) >> np.uint64(63 - COST_BITS)
    )


@inline
def enqueue(
    queue: Queue, row: int, points: Array, corners: tuple[int, int, int], kind: int
) -> None:
    """Write a face into a row. Within its kind, the smaller its circumcircle, the sooner."""
    a = point_at(points, as_unsigned(corners[0]))
    b = minus(point_at(points, as_unsigned(corners[1])), a)
    c = minus(point_at(points, as_unsigned(corners[2])), a)
    normal = cross(b, c)
    third = minus(b, c)
    queue.faces[row, 0], queue.faces[row, 1], queue.faces[row, 2] = corners
    queue.ranks[row] = rank_of(
        kind, dot(b, b) * dot(c, c) / (dot(normal, normal) + 1e-300) * dot(third, third)
    )
