"""Splitting segments where they cross or touch, until every vertex is clear of all the others.

Two vertices end up at least twice the `clearance` apart. So a segment that is led through a vertex
beside it gets an obtuse corner there, and falls into two shorter ones.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array, distinct_values
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.spatial.geometry.crossings import (
    MOST_CROSSINGS,
    STAGE,
    are_beside,
    crossing_places,
    do_cross,
    pairs_among,
)
from cloudsift.thinning.lines.segments import Segments

MOST_PAIRS = 50_000_000  # of segments whose boxes overlap, each of which must be tested
PATIENCE = 8  # rounds; a knot that outlasts them is drawn together with a wider clearance


class Noded(NamedTuple):
    points: Array
    edges: Array
    kinds: Array
    lowest: Array
    """Of the held heights that meet at each point; infinite where none does."""
    highest: Array


def checked_pairs(segments: Segments, reach: float, job: Job) -> Iterator[tuple[Array, Array]]:
    """As `pairs_among`, but too many are refused. That comes before any is split."""
    plan, pairs, crossings = segments.plan, 0, 0
    for first, second in pairs_among(plan, reach, job):
        pairs += len(first)
        crossings += int(do_cross(plan[first], plan[second]).sum())
        if crossings > MOST_CROSSINGS:
            raise CloudError(
                f"the lines cross more than {MOST_CROSSINGS:,} times, which is the limit: "
                "leave out hatching and grids, as by naming a layer"
            )
        if pairs > MOST_PAIRS:
            raise CloudError(
                f"more than {MOST_PAIRS:,} pairs of segments lie side by side, which is the limit: "
                "leave out hatching, as by naming a layer"
            )
        yield first, second


def node(segments: Segments, clearance: float, job: Job) -> Noded:
    """A point's height is midway between the held segments through it, or else the draped ones."""
    drawn = segments
    for number in count():
        reach = clearance * 2 ** max(number - PATIENCE, 0)
        segments = job.call(STAGE, partial(_welded, segments, drawn, 2 * reach))
        rows, places = _meetings(segments.plan, reach, job)
        if not len(rows):
            break
        segments = job.call(STAGE, partial(segments.split, rows, places))
    return job.call(STAGE, partial(_as_graph, segments))


def _welded(segments: Segments, drawn: Segments, reach: float) -> Segments:
    """With ends that lie within `reach` made one. A drawn vertex stays, and a held one first."""
    places, numbers = np.unique(segments.plan.ravel(), return_inverse=True)
    tree = require("scipy.spatial").KDTree(np.column_stack([places.real, places.imag]))
    if len(pairs := tree.query_pairs(reach, output_type="ndarray")):
        near = distinct_values(pairs)
        ranks = np.zeros(len(places), np.intp)
        for firm in (drawn, drawn.at(drawn.is_held)):
            ranks[near] += np.isin(places[near], firm.plan)
        pairs = np.where(np.diff(ranks[pairs]) > 0, pairs[:, ::-1], pairs)
        leaders = np.arange(len(places))
        # No vertex follows one that has moved, or a dense line would shrink to a point.
        for leader, other in pairs[np.lexsort((pairs[:, 0], -ranks[pairs[:, 0]]))].tolist():
            if leaders[leader] == leader and leaders[other] == other:
                leaders[other] = leader
        segments = segments.moved_to(places[leaders[numbers]].reshape(-1, 2))
    return segments.distinct()


def _meetings(plan: Array, reach: float, job: Job) -> tuple[Array, Array]:
    """Segments, and the places that they must pass through: ends beside them, and crossings."""
    rows, places = [np.empty(0, np.intp)], [np.empty(0, complex)]
    for first, second in pairs_among(plan, reach, job):
        is_apart = np.ones(len(first), np.bool_)
        for one, other in ((first, second), (second, first)):
            pair, end = np.nonzero(are_beside(plan[one], plan[other], reach))
            rows.append(one[pair])
            places.append(plan[other[pair], end])
            is_apart[pair] = False
        crosses = is_apart & do_cross(plan[first], plan[second])
        rows += [first[crosses], second[crosses]]
        places += [crossing_places(plan[first[crosses]], plan[second[crosses]])] * 2
    return np.concatenate(rows), np.concatenate(places)


def _as_graph(segments: Segments) -> Noded:
    places, vertex = np.unique(segments.plan.ravel(), return_inverse=True)
    z, held = segments.ends[:, :, 2].ravel(), np.repeat(segments.is_held, 2)

    def extremes(rows: Array) -> tuple[Array, Array]:
        low, high = np.full(len(places), np.inf), np.full(len(places), -np.inf)
        np.minimum.at(low, vertex[rows], z[rows])
        np.maximum.at(high, vertex[rows], z[rows])
        return low, high

    lowest, highest = extremes(held)
    heights = np.mean(extremes(held | np.isinf(lowest[vertex])), axis=0)
    edges = vertex.reshape(-1, 2)
    rows = np.unique(edges[:, 0] * len(places) + edges[:, 1], return_index=True)[1]
    rows = rows[edges[rows, 0] != edges[rows, 1]]  # an upright segment only gave its heights
    points = np.column_stack([places.real, places.imag, heights])
    return Noded(points, edges[rows], segments.kinds[rows], lowest, highest)
