"""Spacing that runs from `min_spacing` to `max_spacing` with some measure of blandness."""

import math
from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Request
from cloudsift.operations.thinners import SPACING_RATIO
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.thinning.budget import even_spacing, search


def sample_between(request: Request, blandness: Array, finest: float, widest: float) -> Array:
    """Spacing is `finest` at blandness 0 and `widest` at 1."""

    def between(part: Array) -> Array:
        return np.clip(finest + part.astype(np.float64) * (widest - finest), finest, widest)

    spacing = rowwise("sampling", between, blandness, np.float64, request.job)
    return sample(request.xyz, spacing, request.hashes, request.job, (finest, widest))


def thin_graded(request: Request, measure: Callable[[], Array]) -> Array:
    """Sample by the blandness that `measure` gives. A budget moves the spacings not given."""
    if request.budget == request.totals.points:
        return np.ones(len(request.xyz), np.bool_)
    blandness = measure()
    if request.budget is None:
        return sample_between(request, blandness, request["min_spacing"], request["max_spacing"])

    finest, widest = request.given.get("min_spacing"), request.given.get("max_spacing")
    guess = even_spacing(request, request.budget)
    if finest is not None:
        guess, limits, obstacle = 2 * guess, (finest, math.inf), "min_spacing stands in the way"
    elif widest is not None:
        guess, limits, obstacle = guess / 2, (0.0, widest), "max_spacing stands in the way"
    else:
        guess, limits, obstacle = guess / 2, (0.0, math.inf), ""

    def spacings(length: float) -> tuple[float, float]:
        if finest is not None:
            return finest, length
        return length, widest or rounded(SPACING_RATIO * length, 8)

    length, kept = search(
        request,
        lambda at: sample_between(request, blandness, *spacings(at)),
        guess,
        limits,
        obstacle,
    )
    request["min_spacing"], request["max_spacing"] = spacings(length)
    return kept
