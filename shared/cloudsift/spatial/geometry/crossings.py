"""Which segments lie near each other in plan, and which cross.

Segments are rows of two complex places, x + iy.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job

STAGE = "joining lines"
MOST_CROSSINGS = 250_000  # each becomes a vertex, and takes time and memory
PAIRS_PER_STEP = 1 << 18
SEGMENTS_PER_STEP = 1 << 16

Pairs = Iterator[tuple[Array, Array]]


def pairs_between(ends: Array, others: Array, reach: float, job: Job) -> Pairs:
    """The rows of both whose boxes come within `reach`, some at a time."""
    if not len(ends) or not len(others):
        return
    tree = job.call(STAGE, partial(require("shapely").STRtree, _diagonals(others, 0, job)))
    # In random order, the last step shows how many pairs the next will find.
    order, done, step = np.random.default_rng(0).permutation(len(ends)), 0, 16
    while done < len(ends):
        with job.stage(STAGE, done / len(ends)):
            rows = np.sort(order[done : done + step])
            first, second = tree.query(_diagonals(ends[rows], reach, job))
        yield rows[first], second
        done += step
        step = min(8 * step, SEGMENTS_PER_STEP, step * PAIRS_PER_STEP // (len(first) + 1) + 1)


def pairs_among(ends: Array, reach: float, job: Job) -> Pairs:
    """The same within one set of segments, each pair once."""
    for first, second in pairs_between(ends, ends, reach, job):
        yield first[first < second], second[first < second]


def _diagonals(ends: Array, reach: float, job: Job) -> Array:
    """Of the widened boxes, as shapely's lines."""
    found = np.empty(len(ends), object)
    for start in range(0, len(ends), SEGMENTS_PER_STEP):
        job.report(STAGE, 0)
        part = ends[start : start + SEGMENTS_PER_STEP]
        corners = np.sort(np.stack([part.real, part.imag], axis=2), axis=1) + [[-reach], [reach]]
        found[start : start + len(part)] = require("shapely").linestrings(corners)
    return found


def seen_from(ends: Array, places: Array) -> Array:
    """A row of places for each segment, as how far along it they lie + i × how far to its left."""
    along = ends[:, 1:] - ends[:, :1]
    return (places - ends[:, :1]) * along.conj() / np.maximum(abs(along), 1e-300)


def are_beside(ends: Array, places: Array, reach: Array | float) -> Array:
    """For a row of places to each segment: which lie within `reach` of it, between its ends."""
    local, lengths = seen_from(ends, places), abs(ends[:, 1:] - ends[:, :1])
    is_between = (local.real > 0) & (local.real < lengths) & (places != ends[:, 1:])
    return is_between & (abs(local.imag) <= reach)


def do_cross(first: Array, second: Array) -> Array:
    """Row by row. Segments that share an end do not."""
    found = (first[:, :, None] != second[:, None]).all(axis=(1, 2))
    for one, other in ((first, second), (second, first)):
        local, length = seen_from(one[found], other[found]), abs(one[found, 1] - one[found, 0])
        # Of segments on one line, rounding decides the sides; so they must also overlap.
        overlaps = (local.real.max(axis=1) > 0) & (local.real.min(axis=1) < length)
        found[found] = overlaps & (local.imag.prod(axis=1) < 0)
    return found


def crossing_places(first: Array, second: Array) -> Array:
    """Of segments that cross, row by row."""
    before, after = seen_from(first, second).imag.T
    return second[:, 0] + before / (before - after) * (second[:, 1] - second[:, 0])
