"""Progressive dilution (Štroner, Křemen and Urban 2022)."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import WINSORISED
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.relief import halo as relief_halo
from cloudsift.scores.relief import relief, relief_floor
from cloudsift.thinning.graded import thin_graded
from cloudsift.thinning.halos import graded_halo

# Relief is floored here too, or in unrounded coordinates a few exact planes would take the whole
# range of T and push all other points to the finest spacing.
OF_FIRST_DECILE = 0.6


def thin(request: Request) -> Outcome:
    def measure() -> Array:
        radius, totals = request["radius"], request.totals
        work = partial(relief, request.xyz, radius, request.hashes, request.job)
        values = request.reused("relief", partial(totals.remembered, "relief", work), radius)
        request.steered_by("Relief", lambda: values, is_length=True)
        histogram = totals.histogram("relief", values, request.job)
        floor = max(relief_floor(request), OF_FIRST_DECILE * histogram.percentile(10))
        flattest, roughest = (max(histogram.percentile(each), floor) for each in WINSORISED)
        request.statistics["relief_range"] = [flattest, roughest]
        graded = partial(flatness, flattest=flattest, roughest=roughest)
        return rowwise("sampling", graded, values, np.float32, request.job)

    return Outcome(thin_graded(request, measure))


def halo(request: Request) -> float:
    return relief_halo(request) + graded_halo(request)


def flatness(relief: Array, flattest: float, roughest: float) -> Array:
    """T of equation 2, winsorised and scaled to 0..1. A point with no relief counts as rugged."""
    if flattest >= roughest:
        return (relief <= roughest * 1.01).astype(np.float32)  # a percentile is a bin's lower edge
    scaled = np.float32(flattest) / np.maximum(relief, np.float32(flattest))
    scaled -= np.float32(flattest / roughest)
    scaled /= np.float32(1 - flattest / roughest)
    return np.minimum(np.fmax(scaled, 0), 1)
