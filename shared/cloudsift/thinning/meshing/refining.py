"""Refining a mesh towards a tolerance or a budget: grow it, polish it, then close in."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.statistics import rms
from cloudsift.spatial.index.selection import lowest
from cloudsift.thinning.meshing.blunders import mend_blunders, reserve_for
from cloudsift.thinning.meshing.errors import Matched
from cloudsift.thinning.meshing.mending import close_in
from cloudsift.thinning.meshing.polishing import Polisher, Rules
from cloudsift.thinning.meshing.refiner import MeshRefiner

GROWTH = 0.6  # a round; with more, points go where there is room and not where they are needed
TURNOVER = 0.15  # of a budget, added and removed again in each pass
BUDGET_CANDIDATES, TOLERANCE_CANDIDATES = 6, 8  # other places tried for a vertex, in one sweep
KNEE = 4.0  # in RMS errors; under a budget, a larger error costs more than its square
BUDGET_POWERS = (1.0, KNEE**-2, 0.0)
EVENNESS = 0.15  # other software leaves holes where a face is far larger than its neighbours
REMOVING_SWEEPS = 12
# Towards a tolerance, growth aims a little under it, which leaves the polisher more to choose from.
UNDERSHOOT = 0.8
SLOWEST_GROWTH = 0.15  # a round; then polishing takes over
URGENT = 1.3  # in tolerances; such a face gets a point even if its neighbour does
SWEEPS = 3
SQUARES = (1.0, 0.0, 0.0)
MIDDLE = 0.5  # in deviations of the noise


def grow(
    refiner: MeshRefiner, count: int, growth: float = GROWTH, stage: str = "adding points"
) -> list[Array]:
    """Add points until there are `count` or none may be added. Returns each round's."""
    # The sample of the scatter is no part of the mesh that grows.
    apart = min(int(np.count_nonzero(refiner.kept & refiner.traits.in_scatter)), refiner.count - 1)
    rounds, count = [], count - apart
    while (have := refiner.count - apart) < count:
        with refiner.job.stage(stage, have / count):
            steps = math.ceil(math.log(count / have) / math.log1p(growth))  # of equal growth
            most = min(count - have, math.ceil(have * ((count / have) ** (1 / steps) - 1)))
            added = refiner.add_most_needed(refiner.sketched(), most)
            if not len(added):  # the sample has run out of candidates
                added = refiner.add_most_needed(refiner.sketched(sampled=False), most)
        if not len(added):
            break
        rounds.append(added)
    return rounds


def meet_budget(refiner: MeshRefiner, count: int, passes: int, last_rounds: int | None) -> None:
    """For the least summed squared error."""
    if count == len(refiner.kept) and not refiner.min_spacing:
        refiner.kept[:] = True
    most = count - reserve_for(refiner, count)
    turnover = int(TURNOVER * count) if passes else 0
    rounds = grow(refiner, min(most + turnover, len(refiner.kept)))
    for number in range(passes if rounds else 0):
        with refiner.job.stage("improving", number / passes):
            polisher, start = refiner.polisher(BUDGET_POWERS)
            if not number:
                most = count - reserve_for(refiner, count, start)
            if rules := _budget_rules(refiner, start):
                _move_and_remove(polisher, rules, most)
                if number + 1 == passes:
                    polisher.sweep(
                        rules._replace(candidates=BUDGET_CANDIDATES // 2), polisher.changed
                    )
            refiner.adopt(polisher)
            if number + 1 < passes and (room := most + turnover - refiner.count) > 0:
                rounds.append(refiner.add_most_needed(refiner.polished(polisher, start.tree), room))
            del polisher, start
    if rounds:
        _take_back(refiner, np.concatenate(rounds), refiner.count - most)
    _take_back(refiner, np.flatnonzero(~refiner.pinned), refiner.count - count)
    mend_blunders(refiner, count, last_rounds)
    spend(refiner, count - refiner.count)


def _budget_rules(refiner: MeshRefiner, matched: Matched) -> Rules | None:
    """None on a true plane, where there is nothing to gain."""
    unit = rms(refiner.measure.errors(matched.sample(), refiner.job))
    evenness = EVENNESS * refiner.gap_weight**2
    rules = Rules(unit, BUDGET_CANDIDATES, np.inf, -np.inf, refiner.min_spacing, evenness)
    rules = rules._replace(max_offset=MIDDLE)
    return rules if unit > 1e-100 else None


def give_back(refiner: MeshRefiner, points: int) -> None:
    """Remove up to so many of the vertices that are worth least, and not ignored."""
    polisher, start = refiner.polisher(BUDGET_POWERS)
    polisher.free &= ~refiner.ignored[start.anchors]
    if rules := _budget_rules(refiner, start):
        _move_and_remove(polisher, rules._replace(candidates=0), refiner.count - points)
    refiner.adopt(polisher)


def spend(refiner: MeshRefiner, points: int, worst_first: bool = False) -> None:
    """Add so many to the mesh itself. With `worst_first`, half go to its largest errors."""
    count = refiner.count + points
    for _ in range(2 if worst_first and points >= 4 else 0):
        refiner.add_beyond(refiner.drafted(), 0.0, np.inf, points // 4)
    while (short := count - refiner.count) > 0:
        with refiner.job.stage("closing in", refiner.count / count):
            if not len(refiner.add_most_needed(refiner.drafted(), short)):
                break


def _move_and_remove(polisher: Polisher, moving: Rules, most: int) -> None:
    polisher.sweep(moving, polisher.changed)
    for _ in range(REMOVING_SWEEPS):  # each removal makes its neighbours dearer
        alive = polisher.scan_point_of_vertex >= 0
        worth = np.where(alive, polisher.removal_costs, np.inf)
        tried = lowest(worth, int(alive.sum()) - most) & np.isfinite(worth)
        if not tried.any():
            break
        polisher.sweep(
            moving._replace(candidates=0, max_removal_cost=float(worth[tried].max())), tried
        )


def _take_back(refiner: MeshRefiner, added: Array, surplus: int) -> None:
    """The last that were added, where too few vertices have a fan of faces to be judged by."""
    if surplus > 0:
        refiner.kept[added[refiner.kept[added]][-surplus:]] = False


def meet_tolerance(refiner: MeshRefiner, tolerance: float, passes: int) -> None:
    """With the fewest points."""
    approach_tolerance(refiner, tolerance, passes)
    close_in(refiner, tolerance)


def grow_towards(refiner: MeshRefiner, error: float, urgent: float) -> None:
    """Add the worst points of a sample, until few of them have a larger error."""
    while True:
        with refiner.job.stage("adding points", refiner.count / len(refiner.kept)):
            added = refiner.add_beyond(refiner.sketched(least_votes=1), error, urgent)
        if len(added) < SLOWEST_GROWTH * refiner.count:
            return


def approach_tolerance(refiner: MeshRefiner, tolerance: float, passes: int) -> None:
    grow_towards(refiner, tolerance * (UNDERSHOOT if passes else 1), URGENT * tolerance)
    polish_within(refiner, tolerance, passes)


def polish_within(refiner: MeshRefiner, tolerance: float, passes: int) -> None:
    """Moves lower the error's sixth power, to make room for removals."""
    rules = Rules(tolerance, TOLERANCE_CANDIDATES, 1.0, np.inf, refiner.min_spacing)
    for number in range(passes):
        with refiner.job.stage("improving", number / passes):
            polisher, start = refiner.polisher((0.0, 0.0, 1.0))
            for sweep in range(SWEEPS):
                if (number + 1, sweep + 1) == (passes, SWEEPS):
                    # Of the points that hold the bound, those nearest to the surface.
                    polisher.powers = SQUARES
                    rules = rules._replace(max_offset=MIDDLE)
                polisher.sweep(rules, polisher.changed)
            refiner.adopt(polisher)
            del polisher, start
            if number + 1 < passes:
                refiner.add_beyond(
                    refiner.sketched(least_votes=1, sampled=False), tolerance, URGENT * tolerance
                )
