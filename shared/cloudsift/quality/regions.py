"""The saliency ratio of two regions (Arav et al. 2025, equations 6 and 7)."""

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.operations.catalog import find
from cloudsift.operations.common import REGION_NAMES
from cloudsift.operations.request import Request


def saliency_ratio(request: Request, xyz: Array, scores: Array) -> float | None:
    """The mean score of the salient region over that of the plain one; None if that is zero."""
    regions = [scores[request.in_region(name, xyz)] for name in REGION_NAMES]
    known = [region[np.isfinite(region)] for region in regions]
    high, low = (float(each.mean(dtype=np.float64)) if len(each) else 0.0 for each in known)
    return high / low if low else None


def saliency_ratios(request: Request, thinned: Cloud) -> dict[str, float | None]:
    """That ratio before and after thinning. Both clouds are scored with the original's values."""
    before = request.another(find("score", "saliency"))
    scores = before.carry_out().fields["Saliency"]
    after = request.another(before.operation, thinned, **before.values_used())
    return {
        "original": saliency_ratio(request, request.xyz, scores),
        "thinned": saliency_ratio(request, thinned.xyz, after.carry_out().fields["Saliency"]),
    }
