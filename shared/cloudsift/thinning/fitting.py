"""Fitting a TIN to a tolerance, a confidence, the noise or a count.

Least squares come first, on ever denser samples: they put vertices in the middle of the noise.
Bounds are then met by adding the points that break them.
"""

import numpy as np

from cloudsift.core.arrays import Array, distinct_values
from cloudsift.operations.thinners import TOLERANCE_IN_NOISE
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.mesh.tin.greedy import FREE
from cloudsift.spatial.mesh.tin.polishing import Costs
from cloudsift.thinning.confidence import Confidence
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.noise import GROWTH_SHARE, Prices
from cloudsift.thinning.tin import Tin

POINTS_PER_VERTEX = 24  # in a sample, are enough to steer by
FEWEST_SEEN = 2000
MENDED = 0.6  # of the tolerance; a group that an earlier point brought this close is passed over
MUCH_MENDING = 1.3  # times the fitted count; after that, polishing finds vertices to spare
TURNOVER = 0.12  # of a budget, added and removed again in each cycle
RESERVE = 0.02  # of a budget, for the largest errors
MOST_CYCLES = 12
CHEAP_POINTS = 200_000  # on fewer, a further pass takes no time to speak of
CAUTIOUS_ROUNDS = 4  # of removing, after which the cheapest vertices go at any price
SQUARES = (1.0, 0.0, 0.0)


def approach(tin: Tin, constraints: Constraints, tolerance: float) -> None:
    """Choose most of the points for a tolerance, or without one all for the budget."""
    passes, most = constraints.request["passes"], constraints.budget or len(constraints.weights)
    if not tolerance:
        meet_budget(tin, constraints, most, passes)
    elif (prices := constraints.prices(tolerance)) is None:
        _approach_tolerance(tin, tolerance, most, passes)
    else:
        tin.see_model(constraints, by_area=constraints.follows_noise)
        tin.weigh(constraints.weights * constraints.distinct.for_all(constraints.strictness()))
        _fit_squares(tin, prices, most, passes)


def finish(tin: Tin, constraints: Constraints, tolerance: float) -> None:
    """Leaves the TIN with weights under which every point is within, if anything can be."""
    most = constraints.budget or len(constraints.weights)
    tin.see(1, copies=True)
    if confidence := constraints.confidence():
        fitted = tin.count
        _meet_confidence(tin, confidence, constraints.distinct, tolerance, most)
        if tin.count > MUCH_MENDING * fitted:
            for _ in range(constraints.request["passes"]):
                tin.polish(Costs.within(tolerance))
    if tolerance:
        tin.refine(tolerance, most)


def _strides(tin: Tin) -> list[int]:
    points = tin.size
    return [4**power for power in range(8, 0, -1) if points >= FEWEST_SEEN * 4**power] + [1]


def _room(tin: Tin, most: int) -> int:
    """The most vertices that the present sample can steer."""
    return most if tin.stride == 1 else min(most, tin.size // tin.stride // POINTS_PER_VERTEX)


def _approach_tolerance(tin: Tin, tolerance: float, most: int, passes: int) -> None:
    for stride in _strides(tin):
        tin.see(stride)
        tin.grow(tolerance, _room(tin, most))
    costs = Costs.within(tolerance)
    for number in range(passes):
        # The last pass takes, of the points that hold the bound, those nearest to the surface.
        tin.polish(costs._replace(powers=SQUARES) if number and number + 1 == passes else costs)


def _fit_squares(tin: Tin, prices: Prices, most: int, passes: int) -> None:
    noise, slack = prices.noise, prices.slack * prices.noise**2
    moving = Costs(noise, SQUARES)
    tin.aim_at(by_squares=True, slack=slack)
    for stride in _strides(tin):
        tin.see(stride)
        tin.grow(GROWTH_SHARE * prices.vertex * noise**2, _room(tin, most))
        if passes and stride > 1:
            tin.polish(moving)
    for _ in range(passes):
        tin.polish(moving._replace(price=prices.vertex, slack=prices.slack))


def _meet_confidence(
    tin: Tin, confidence: Confidence, distinct: Distinct, tolerance: float, most: int
) -> None:
    weights = tin.heights.weights
    tin.aim_at(by_squares=False)
    tin.score()
    while True:
        signed = (tin.heights.errors * weights)[distinct.first]
        errors = np.abs(signed)
        grouped, surplus = confidence.faults(errors, tolerance)
        around = confidence.groups(grouped).clip(0, len(errors) - 1)
        means = signed[around].mean(axis=1)
        merits = np.abs(means) - np.abs(signed[grouped] - means) / 2
        added = _insert_best(tin, distinct.first[grouped], merits, MENDED * tolerance, most)
        if not added:  # those are no help where they share x and y with a vertex
            rows = distinct_values(surplus, around[errors[around] > tolerance])
            if not _insert_best(tin, distinct.first[rows], errors[rows], tolerance, most):
                break
    factors = confidence.excusing(errors, tolerance, likely=np.ones(len(errors), np.bool_))
    tin.weigh(weights * distinct.for_all(factors))


def _insert_best(tin: Tin, points: Array, merits: Array, least_error: float, most: int) -> int:
    """One in each triangle. It tries others in place of those that turn out not to fit."""
    points = points[np.argsort(-merits, kind="stable")]
    while most > tin.count and len(points := points[tin.heights.states[points] == FREE]):
        best = np.sort(np.unique(tin.homes[points], return_index=True)[1])
        if added := tin.insert(points[best], least_error, most):
            return added
        points = np.delete(points, best)
    return 0


def meet_budget(tin: Tin, constraints: Constraints, count: int, passes: int) -> None:
    tin.see_model(constraints)
    noise = constraints.deviation
    fitted, costs = count - int(RESERVE * count), Costs(noise, SQUARES)
    most = fitted + (int(TURNOVER * fitted) + 1 if passes else 0)
    tin.aim_at(by_squares=True)
    for stride in _strides(tin):
        tin.see(stride)
        if (room := _room(tin, most)) < most:
            tin.grow(0.0, room)
            continue
        # A cycle on a sample costs little. With few vertices, where each counts, there are many.
        cycles = min(stride // 2, MOST_CYCLES) if stride > 1 else (passes + 1) // 2
        for _ in range(cycles if passes else 0):
            tin.grow(0.0, most)
            tin.polish(costs)
            _prune(tin, costs, fitted)
            if POINTS_PER_VERTEX * most < tin.size < CHEAP_POINTS * stride:
                tin.polish(costs)
    tin.grow(0.0, fitted)
    tin.aim_at(by_squares=False)
    tin.grow(TOLERANCE_IN_NOISE * noise, count)
    if tin.count < count:
        tin.aim_at(by_squares=True)
        tin.grow(0.0, count)


def _prune(tin: Tin, costs: Costs, count: int) -> None:
    """Remove the vertices that are worth least. Each removal makes its neighbours dearer."""
    for number in range(8 * CAUTIOUS_ROUNDS):
        vertices = np.flatnonzero(tin.movable)
        if (surplus := min(tin.count - count, len(vertices))) <= 0:
            return
        if number >= 2 * CAUTIOUS_ROUNDS:  # some cannot be taken out, as on a side of the hull
            vertices = vertices[np.isfinite(tin.worth[vertices])]
        tried = vertices[lowest(tin.worth[vertices], surplus)]
        price = float(tin.worth[tried].max()) if number < CAUTIOUS_ROUNDS else np.inf
        tin.polish(costs._replace(price=price, moves=False), tried)
