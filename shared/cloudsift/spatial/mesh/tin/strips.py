"""Changing a TIN on all threads, each within a strip of the plan.

A strip owns the triangles that lie wholly inside it, so threads never meet. What a strip cannot do
is tried in a second set, shifted by half a strip, and then on the whole. The strips depend on the
work alone, so the result is the same for any number of threads.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.tin.mesh import EVERYWHERE, GAINED, Mesh, Strip

POINTS_ACROSS = 8  # a strip, at least; in a narrower one, most would be left to the second set
FEWEST_POINTS = 256  # in a strip, or starting its task costs more than the work
MOST_STRIPS = 64

# (the strip's part of the mesh, some of its points) -> a mask of those that it had to leave
Change = Callable[[Mesh, Array], Array]


def change_in_strips(
    mesh: Mesh, points: Array, change: Change, new_triangles: int, step: int, stage: str, job: Job
) -> int:
    """Returns the gain in vertices.

    Each of the `points` may add so many triangles. Cancelling is heard after each `step` of them.
    """
    gains: list[int] = []

    def work(task: tuple[Strip, Array, Array]) -> Array:
        strip, own, spare = task
        part, left = mesh.part(strip, spare), [own[:0]]
        for first in range(0, len(own), step):
            job.stop_if_cancelled()
            left.append(own[first : first + step][change(part, own[first : first + step])])
        gains.append(int(part.counts[GAINED]))
        return np.concatenate(left)

    for axis, cuts in _cuts(mesh.xy, points):
        if not len(points):
            break
        numbers = np.searchsorted(cuts[1:-1], mesh.xy[points, axis], "right").astype(np.uint8)
        ends = np.cumsum(np.bincount(numbers, minlength=len(cuts) - 1))[:-1]
        tasks = zip(
            [Strip(axis, low, high) for low, high in pairwise(cuts.tolist())],
            np.split(points[np.argsort(numbers, kind="stable")], ends),
            np.split(mesh.spare_triangles(new_triangles * len(points)), new_triangles * ends),
            strict=True,
        )
        points = np.concatenate(job.each(stage, [each for each in tasks if len(each[1])], work))
    return sum(gains)


def _cuts(xy: Array, points: Array) -> Iterator[tuple[int, Array]]:
    """For each set of strips, the axis that is cut, and where. They share the points evenly."""
    count = min(math.isqrt(len(points)) // POINTS_ACROSS, len(points) // FEWEST_POINTS, MOST_STRIPS)
    whole = np.array([EVERYWHERE.low, EVERYWHERE.high])
    if count > 1:
        count = 1 << count.bit_length() - 1  # which most machines' cores divide
        sample = np.sort(xy[points[:: 1 + len(points) // 4096]], axis=0)
        axis = int(np.argmax(sample[-1] - sample[0]))
        halves = sample[np.arange(1, 2 * count) * len(sample) // (2 * count), axis]
        yield axis, np.insert(whole, 1, halves[1::2])
        yield axis, np.insert(whole, 1, halves[::2])
    yield 0, whole
