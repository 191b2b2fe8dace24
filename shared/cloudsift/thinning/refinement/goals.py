"""Refining a tile towards a budget or a tolerance."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.surface_error import ERROR, REACH
from cloudsift.thinning.refinement.refiner import Refiner

GROWTH = 0.25  # a round; with more, points go where there is room and not where they are needed
TURNOVER = 0.1  # of the budget, added and dropped again in each pass
RESERVE = 0.015  # of the budget, spent last: on lone faults that samples missed or moves made
MOST_RETREATS = 12
FEWEST_TO_MOVE = 20
GROUP = 32


def seed(refiner: Refiner) -> Array:
    """Refining needs a point to start from."""
    first = np.array([] if refiner.count else [len(refiner.kept) // 2], np.int32)
    if len(first):  # of duplicates, the one that stands first
        first[0] = np.flatnonzero(refiner.tree.first_of_equals()[: first[0] + 1])[-1]
    refiner.kept[first] = True
    return first


def grow(refiner: Refiner, count: int) -> list[Array]:
    """Add points until there are `count` or none may be added. Returns each round's."""
    rounds = []
    while (have := refiner.count) < count:
        with refiner.job.stage("adding points", have / count):
            most = min(count - have, math.ceil(GROWTH * have))
            added = refiner.add(refiner.rough_survey(), most)
            if 2 * len(added) < most:  # the sample has run out of candidates
                added = np.append(added, refiner.add(refiner.survey(), most - len(added)))
        if not len(added):
            break
        rounds.append(added)
    return rounds


def meet_budget(refiner: Refiner, count: int, passes: int) -> Array:
    """Returns each point's weighted error."""
    seed(refiner)
    grow(refiner, count)
    if not FEWEST_TO_MOVE <= refiner.count < len(refiner.kept) or refiner.pinned.sum() >= count:
        return refiner.survey().table[:, ERROR]
    for number in range(passes):
        with refiner.job.stage("improving", number / passes):
            refiner.add(refiner.rough_survey(), math.ceil(TURNOVER * count))
            refiner.move(refiner.survey(), refiner.count - count + math.ceil(RESERVE * count))
    while refiner.count > count:
        refiner.move(refiner.survey(), refiner.count - count)
    return _spend_the_rest(refiner, count)


def _spend_the_rest(refiner: Refiner, count: int) -> Array:
    """In shrinking steps, taking back any point that raises the largest error.

    One can: beside a dense feature, it may leave a point with all its neighbours on one side.
    """
    errors, reach = np.empty((2, len(refiner.kept)), np.float32)
    groups, rows = _Groups(refiner.tree.points), None
    added, largest, retreats = np.empty(0, np.int32), np.inf, 0
    while True:
        survey = refiner.survey(rows)
        errors[survey.rows], reach[survey.rows] = survey.table[:, ERROR], survey.table[:, REACH]
        worsened = survey.neighbours[survey.table[:, ERROR] > largest]
        culprits = np.intersect1d(added, survey.vertices[worsened])
        if len(culprits) and retreats < MOST_RETREATS:
            refiner.take_back(culprits)
            added, retreats = np.setdiff1d(added, culprits), retreats + 1
            rows = groups.within_reach(culprits, reach, refiner).astype(np.int32)
            continue
        short, largest = count - refiner.count, errors.max()
        added = refiner.add(survey, math.ceil(0.7 * short)) if short else survey.rows[:0]
        del survey
        if not len(added):
            if not short or rows is None:
                return errors
            rows = None
            continue
        again = lowest(-errors, 8 * short)
        again[groups.within_reach(added, reach, refiner)] = True
        rows = np.flatnonzero(again).astype(np.int32)


def approach_tolerance(refiner: Refiner, tolerance: float, passes: int) -> None:
    seed(refiner)
    while True:
        with refiner.job.stage("adding points", refiner.count / len(refiner.kept)):
            most = math.ceil(GROWTH * refiner.count)
            if 3 * len(refiner.add(refiner.rough_survey(), most, tolerance)) < most:
                break
    for number in range(passes if refiner.count >= FEWEST_TO_MOVE else 0):
        with refiner.job.stage("improving", number / passes):
            refiner.move(refiner.survey(), tolerance=tolerance)


def repair(
    refiner: Refiner, tolerance: float, rows: Array | None, errors: Array, reach: Array
) -> None:
    """Add points until none that may be added is beyond the tolerance.

    A new point can worsen others, so all whose neighbours it joins are measured again.
    `errors` and `reach` are kept up to date; they must be right already, except in `rows`.
    """
    groups, first_count = _Groups(refiner.tree.points), 0
    while True:
        survey = refiner.survey(rows)
        errors[survey.rows], reach[survey.rows] = survey.table[:, ERROR], survey.table[:, REACH]
        if len(survey.vertices) == survey.neighbours.shape[1]:  # every vertex is a neighbour
            reach[:] = np.inf
        beyond = errors > tolerance
        first_count = first_count or int(beyond.sum())
        with refiner.job.stage(
            "closing in", 1 - math.log1p(beyond.sum()) / math.log(first_count + 2)
        ):
            added = refiner.add(survey, math.ceil(GROWTH * len(survey.vertices)), tolerance)
            del survey
            if not len(added):
                return
            beyond[groups.within_reach(added, reach, refiner)] = True
            rows = np.flatnonzero(beyond).astype(np.int32)


class _Groups:
    """Runs of consecutive points, by which most of a cloud is ruled out at once."""

    def __init__(self, points: Array) -> None:
        self._starts = np.arange(0, len(points), GROUP)
        low = np.minimum.reduceat(points, self._starts)
        high = np.maximum.reduceat(points, self._starts)
        self._centres, self._radii = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2

    def within_reach(self, positions: Array, reach: Array, refiner: Refiner) -> Array:
        added = Tree.build(refiner.tree.points[positions], refiner.job)
        limit = (self._radii + np.maximum.reduceat(reach, self._starts)) * 1.0001
        near = neighbour_distances(added, self._centres, 1, refiner.job) <= limit
        rows = np.flatnonzero(np.repeat(near, GROUP)[: len(reach)])
        points = refiner.tree.points.take(rows, axis=0)
        return rows[neighbour_distances(added, points, 1, refiner.job) <= reach[rows] * 1.0001]
