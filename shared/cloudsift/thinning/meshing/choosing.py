"""Which points to add to a mesh next."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.mesh.distances import STAGE, element_of, rows_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import NONE
from cloudsift.spatial.simd.compiled import as_unsigned, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance
from cloudsift.thinning.meshing.errors import Matched


def most_needed(
    elements: Elements, matches: Array, needs: Array, merits: Array, most: int
) -> Array:
    """A point for each of the `most` elements whose points' `needs` have the greatest sum.

    It is the one of greatest merit; minus infinity bars a point. Points are given as rows of the
    arrays, those of the neediest elements first.
    """
    best, listed, _ = _rank_elements(elements, matches, needs, merits, True, most, 0.0)
    return best[listed]


def worthwhile(
    matched: Matched,
    needs: Array,
    merits: Array,
    least: float,
    urgent: float,
    areas: Array,
    fewest: int,
) -> Array:
    """The same for all whose sum is above `least`, and whose points' `areas` add up to `fewest`.

    Of two adjacent elements only the needier gets a point, unless the other's is above `urgent`.
    """
    elements, matches = matched.elements, matched.matches
    best, listed, need = _rank_elements(elements, matches, needs, merits, True, len(needs), least)
    sizes = np.bincount(rows_of(matches), areas, len(elements.corners))
    return _spread_out(elements, best, listed[sizes[listed] >= fewest], need, urgent)


def worst_beyond(
    elements: Elements, matches: Array, errors: Array, urgent: float, merits: Array | None = None
) -> Array:
    """The same by each element's largest error. By default the best point is the worst."""
    merits = errors if merits is None else merits
    ranked = _rank_elements(elements, matches, errors, merits, False, len(errors), 0.0)
    return _spread_out(elements, *ranked, urgent)


def _spread_out(
    elements: Elements, best: Array, listed: Array, need: Array, urgent: float
) -> Array:
    pressing = int(np.count_nonzero(need[listed] > urgent))
    claimed = np.zeros(len(elements.starts), np.bool_)
    return best[listed[: _without_neighbours(elements.corners, listed, pressing, claimed)]]


def _rank_elements(
    elements: Elements,
    matches: Array,
    needs: Array,
    merits: Array,
    summed: bool,
    most: int,
    least: float,
) -> tuple[Array, Array, Array]:
    """Each element's best point; the `most` neediest elements, in order; and each one's need.

    That is the sum of its points' needs if `summed`, and else the greatest.
    """
    count = len(elements.corners)
    best = np.full(count, NONE, np.int32)
    need = np.zeros(count, np.float32)
    _find_best(matches, needs, merits, summed, best, need)
    needy = np.flatnonzero((best != NONE) & (need > least))
    keys = (~need[needy].view(np.uint32)).astype(np.int64) << 31 | needy
    if len(keys) > most:
        keys = np.partition(keys, most)[:most]
    return best, np.sort(keys) & (1 << 31) - 1, need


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
def _find_best(
    matches: Array,
    needs: Array,
    merits: Array,
    summed: bool,
    best: Array,
    need: Array,
) -> None:
    for row in range(len(needs)):
        element = element_of(matches[row])
        if merits[row] > (merits[best[element]] if best[element] != NONE else -np.inf):
            best[element] = row
        need[element] = need[element] + needs[row] if summed else max(need[element], needs[row])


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
