"""Which points to add to a mesh next."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.mesh.distances import STAGE, element_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.sides import NONE
from cloudsift.spatial.simd.compiled import as_unsigned, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance
from cloudsift.thinning.meshing.errors import Matched


def most_needed(elements: Elements, matches: Array, errors: Array, most: int) -> Array:
    """The worst row of each of the `most` elements with the greatest summed squares, in turn."""
    worst, listed, _ = _rank_elements(elements, matches, errors, True, most)
    return worst[listed]


def worst_beyond(elements: Elements, matches: Array, errors: Array, urgent: float) -> Array:
    """Each element's worst row. Of two neighbours only one gets it, unless it is `urgent`."""
    worst, listed, need = _rank_elements(elements, matches, errors, False, len(errors))
    pressing, claimed = (
        int(np.count_nonzero(need > urgent)),
        np.zeros(len(elements.starts), np.bool_),
    )
    return worst[listed[: _without_neighbours(elements.corners, listed, pressing, claimed)]]


def _rank_elements(
    elements: Elements, matches: Array, errors: Array, summed: bool, most: int
) -> tuple[Array, Array, Array]:
    """Each element's worst row; the `most` in greatest need, in turn; and each one's need."""
    count = len(elements.corners)
    worst, need = np.full(count, NONE, np.int32), np.zeros(count, np.float32)
    _find_worst(matches, errors, summed, worst, need)
    needy = np.flatnonzero(worst != NONE)
    keys = (~need[needy].view(np.uint32)).astype(np.int64) << 31 | needy
    if len(keys) > most:
        keys = np.partition(keys, most)[:most]
    return worst, np.sort(keys) & (1 << 31) - 1, need


def gaps_of(matched: Matched, job: Job) -> Array:
    """Each point's distance to the nearest corner of its element."""
    gaps, vertices, corners = (
        np.empty(len(matched.points), np.float32),
        matched.tree.points,
        matched.elements.corners,
    )

    def work(start: int, stop: int) -> None:
        _measure_gaps(
            vertices,
            corners,
            matched.points[start:stop],
            matched.matches[start:stop],
            gaps[start:stop],
        )

    job.ranges(STAGE, len(gaps), work, LIGHT_STEP)
    return gaps


@kernel
def _measure_gaps(
    vertices: Array, corners: Array, points: Array, matches: Array, gaps: Array
) -> None:
    for row in range(len(points)):
        element, place, gap = element_of(matches[row]), point_at(points, row), np.inf
        for k in range(3):
            gap = min(gap, squared_distance(vertices, as_unsigned(corners[element, k]), place))
        gaps[row] = np.sqrt(gap)


@kernel
def _find_worst(matches: Array, errors: Array, summed: bool, worst: Array, need: Array) -> None:
    for row in range(len(errors)):
        element, error = element_of(matches[row]), errors[row]
        if error > (errors[worst[element]] if worst[element] != NONE else 0):
            worst[element] = row
        need[element] = need[element] + error * error if summed else max(need[element], error)


@kernel
def _without_neighbours(corners: Array, listed: Array, pressing: int, claimed: Array) -> int:
    """Moves those that stay to the front of the list, and returns their count."""
    count = 0
    for element in listed:
        a, b, c = corners[element, 0], corners[element, 1], corners[element, 2]
        if count < pressing or np.int64(claimed[a]) + claimed[b] + (b != c and claimed[c]) < 2:
            claimed[a] = claimed[b] = claimed[c] = True
            listed[count] = element
            count += 1
    return count
