"""Which points to add to a mesh next."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.mesh.distances import STAGE, element_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import NONE
from cloudsift.spatial.simd.compiled import as_unsigned, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance
from cloudsift.thinning.meshing.errors import Matched


def most_needed(elements: Elements, matches: Array, errors: Array, most: int) -> Array:
    """The worst point of each of the `most` elements with the greatest summed squared error.

    Points are given as rows of `matches` and `errors`, those of the neediest elements first.
    """
    worst, listed, _ = _rank_elements(elements, matches, errors, True, most)
    return worst[listed]


def worst_beyond(elements: Elements, matches: Array, errors: Array, urgent: float) -> Array:
    """The worst point of each element, as a row of `matches` and `errors`, the worst first.

    Of two adjacent elements only the worse gets one, unless the other's error is above `urgent`.
    """
    worst, listed, need = _rank_elements(elements, matches, errors, False, len(errors))
    pressing = int(np.count_nonzero(need > urgent))
    claimed = np.zeros(len(elements.starts), np.bool_)
    return worst[listed[: _without_neighbours(elements.corners, listed, pressing, claimed)]]


def _rank_elements(
    elements: Elements, matches: Array, errors: Array, summed: bool, most: int
) -> tuple[Array, Array, Array]:
    """Each element's worst point; the `most` neediest elements, in order; and each one's need.

    The need is the sum of its points' squared errors if `summed`, and else their largest error.
    """
    count = len(elements.corners)
    worst = np.full(count, NONE, np.int32)
    need = np.zeros(count, np.float32)
    _find_worst(matches, errors, summed, worst, need)
    needy = np.flatnonzero(worst != NONE)
    keys = (~need[needy].view(np.uint32)).astype(np.int64) << 31 | needy
    if len(keys) > most:
        keys = np.partition(keys, most)[:most]
    return worst, np.sort(keys) & (1 << 31) - 1, need


def gaps_of(matched: Matched, job: Job) -> Array:
    """Each point's distance to the nearest corner of its element."""
    gaps = np.empty(len(matched.points), np.float32)
    vertices, corners = matched.tree.points, matched.elements.corners

    def work(start: int, stop: int) -> None:
        part = slice(start, stop)
        _measure_gaps(vertices, corners, matched.points[part], matched.matches[part], gaps[part])

    job.ranges(STAGE, len(gaps), work, LIGHT_STEP)
    return gaps


@kernel
def _measure_gaps(
    vertices: Array, corners: Array, points: Array, matches: Array, gaps: Array
) -> None:
    for row in range(len(points)):
        element = element_of(matches[row])
        place = point_at(points, row)
        gap = np.inf
        for k in range(3):
            gap = min(gap, squared_distance(vertices, as_unsigned(corners[element, k]), place))
        gaps[row] = np.sqrt(gap)


@kernel
def _find_worst(matches: Array, errors: Array, summed: bool, worst: Array, need: Array) -> None:
    for row in range(len(errors)):
        element = element_of(matches[row])
        error = errors[row]
        if error > (errors[worst[element]] if worst[element] != NONE else 0):
            worst[element] = row
        need[element] = need[element] + error * error if summed else max(need[element], error)


@kernel
def _without_neighbours(corners: Array, listed: Array, pressing: int, claimed: Array) -> int:
    """Drop each listed element that has two corners in earlier ones, but for the first `pressing`.

    Those that stay move to the front of the list. Returns their count.
    """
    count = 0
    for element in listed:
        a, b, c = corners[element, 0], corners[element, 1], corners[element, 2]
        if count < pressing or np.int64(claimed[a]) + claimed[b] + (b != c and claimed[c]) < 2:
            claimed[a] = claimed[b] = claimed[c] = True
            listed[count] = element
            count += 1
    return count
