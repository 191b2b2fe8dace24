"""Faces that wait to be added to a mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline
from cloudsift.spatial.simd.lanes import bits_of
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

AGREED = 0  # the first kind: proposed by all three stars. Those of two and of one follow
# Faces of equal rank go in tree order, which stays in the processor's cache. So a rank has only
# four bits of a cost's fraction, about 6%. No order may depend on where a tile begins.
COST_BITS, FRACTION_BITS = 13, 4
LEAST_COST = 2.0**-255  # with nine bits of exponent


class Queue(NamedTuple):
    faces: Array
    """Corners are in ascending order."""
    ranks: Array
    """The kind in the high bits, then the cost. The lowest goes first."""

    @classmethod
    def empty(cls, size: int) -> "Queue":
        return cls(np.empty((size, 3), np.int32), np.empty(size, np.uint16))

    def first(self, count: int) -> "Queue":
        return Queue(self.faces[:count].copy(), self.ranks[:count].copy())


def by_rank(queues: Sequence[Queue]) -> Array:
    """The faces of all the queues, in the order in which they are to be tried."""
    faces, ranks = (np.concatenate(each) for each in zip(*queues, strict=True))
    return faces.take(np.argsort(ranks, kind="stable"), axis=0)


@inline
def rank_of(kind: int, cost: float) -> np.uint16:
    """Within a kind, the lower of two positive costs goes first."""
    steps = (as_int(bits_of(cost)) - as_int(bits_of(LEAST_COST))) >> 52 - FRACTION_BITS
    return np.uint16(kind << COST_BITS | min(max(steps, 0), (1 << COST_BITS) - 1))


@inline
def enqueue(
    queue: Queue, row: int, points: Array, corners: tuple[int, int, int], kind: int
) -> None:
    """Write a face into a row. Within its kind, the smaller its circumcircle, the sooner."""
    queue.faces[row, 0], queue.faces[row, 1], queue.faces[row, 2] = corners
    a = point_at(points, as_unsigned(corners[0]))
    b = minus(point_at(points, as_unsigned(corners[1])), a)
    c = minus(point_at(points, as_unsigned(corners[2])), a)
    normal = cross(b, c)
    third = minus(b, c)
    queue.ranks[row] = rank_of(
        kind, dot(b, b) * dot(c, c) / (dot(normal, normal) + 1e-300) * dot(third, third)
    )
