"""Spacing set by any attribute; on curvature, the papers' "curvature-aware" baseline."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.named import named_halo, scaled_field
from cloudsift.thinning.graded import thin_graded
from cloudsift.thinning.halos import graded_halo


def thin(request: Request) -> Outcome:
    def measure() -> Array:
        importance = scaled_field(request, request["field"], request["invert"])
        request.steered_by(f"{request['field']}, from 0 to 1", lambda: importance)
        return np.nan_to_num(1 - importance)  # a point without a value is kept densely

    return Outcome(thin_graded(request, measure))


def halo(request: Request) -> float:
    return named_halo(request, request["field"]) + graded_halo(request)
