"""Spacing set by any attribute; on curvature, the papers' "curvature-aware" baseline."""

import numpy as np

from cloudsift.arrays import Array
from cloudsift.naming import plain
from cloudsift.request import Outcome, Request
from cloudsift.scores.curvature import unsigned_curvature
from cloudsift.thinning.graded import WINSORISED, thin_graded


def thin(request: Request) -> Outcome:
    def measure() -> Array:
        importance = scaled_field(request, _values(request), request["invert"])
        return np.nan_to_num(1 - importance)  # a point without a value is kept densely

    return Outcome(thin_graded(request, measure))


def _values(request: Request) -> Array:
    name = request["field"]
    if plain(name) == "curvature" and request.cloud.get(name) is None:
        return unsigned_curvature(request.xyz, request["radius"], request.hashes, request.job)
    return request.cloud.numbers(name)


def scaled_field(request: Request, values: Array, invert: bool = False) -> Array:
    """Values winsorised and scaled to 0..1; NaN stays NaN."""
    values = values.astype(np.float64)
    known = values[np.isfinite(values)]
    low = high = 0.0
    if len(known):
        low, high = request.job.call("ranking the field", lambda: np.percentile(known, WINSORISED))
        if low == high:  # a rare flag is what the user wants to keep, not an outlier
            low, high = known.min(), known.max()
    request.statistics["field_range"] = [float(low), float(high)]
    if low == high:
        request.note("the field does not vary, so it has no effect")
        return np.zeros(len(values))
    scaled = np.clip((values - low) / (high - low), 0, 1)
    return 1 - scaled if invert else scaled
