"""Finding the spacing that keeps a given number of points."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Request

TOLERANCE = 0.01
MOST_TRIES = 40
WIDEST_SEARCH = 1e7


def spaced(request: Request, name: str, select: Callable[[float], Array]) -> Array:
    """`select(length)` for option `name`, which is searched for if there is a budget."""
    if request.budget is None:
        return select(request[name])
    if request.budget == request.totals.points:
        return np.ones(len(request.xyz), np.bool_)
    request[name], kept = search(request, select, even_spacing(request, request.budget))
    return kept


def even_spacing(request: Request, count: int) -> float:
    """Roughly the minimum distance that leaves `count` points."""
    return 0.75 * request.point_spacing * math.sqrt(request.totals.points / count)


def search(
    request: Request,
    select: Callable[[float], Array],
    guess: float,
    limits: tuple[float, float] = (0.0, math.inf),
    obstacle: str = "",
) -> tuple[float, Array]:
    """The length at which `select`, which keeps less as it grows, comes nearest to the budget."""
    target = request.budget or 1
    low, high = max(limits[0], guess / WIDEST_SEARCH), min(limits[1], guess * WIDEST_SEARCH)
    tried: dict[float, int] = {}
    length = min(max(rounded(guess, 6), low), high)
    kept_at = lru_cache(1)(lambda length: select(length) | request.protected)

    def count_at(length: float) -> int:
        return int(np.count_nonzero(kept_at(length)[request.totals.own]))

    while length not in tried and len(tried) < MOST_TRIES:
        tried[length] = sum(request.totals.pooled(f"count-{length}", partial(count_at, length)))
        if abs(tried[length] - target) <= TOLERANCE * target:
            return length, kept_at(length)
        length = min(max(rounded(next_length(tried, target), 6), low), high)
    best = min(tried, key=lambda length: abs(tried[length] - target))
    if min(tried.values()) < target < max(tried.values()):
        obstacle = "the count jumps past it as the spacing changes"
    elif not obstacle:
        obstacle = "duplicates are kept once" if tried[best] < target else "no spacing keeps fewer"
    request.note(
        f"the option keep {target:,} cannot be reached ({obstacle}); the nearest is {tried[best]:,}"
    )
    return best, kept_at(best)


def next_length(tried: dict[float, int], target: float) -> float:
    """A secant step on logarithms, kept inside the bracket once there is one."""
    *earlier, (length, count) = tried.items()
    slope = -1.8
    if earlier:
        slope = min(math.log(count / earlier[-1][1]) / math.log(length / earlier[-1][0]), -0.001)
    widest = 2.0 * len(tried)
    step = length * math.exp(min(max(math.log(target / count) / slope, -widest), widest))
    below = max((each for each, kept in tried.items() if kept > target), default=None)
    above = min((each for each, kept in tried.items() if kept < target), default=None)
    if below is None or above is None:
        return step
    if below < step < above and len(tried) % 4:
        return step
    if above / below < 1.002:  # among few points the count is erratic: try lengths round about
        return length * (1 + 0.002 * len(tried) * (-1) ** len(tried))
    return math.sqrt(below * above)
