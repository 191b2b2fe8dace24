"""The saliency ratio of two regions (Arav et al. 2025, equations 6 and 7)."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.common import REGION_NAMES
from cloudsift.operations.request import Request


def saliency_ratio(request: Request, xyz: Array, scores: Array) -> float | None:
    """The mean score of the salient region over that of the plain one; None if that is zero."""
    regions = [scores[request.in_region(name, xyz)] for name in REGION_NAMES]
    known = [region[np.isfinite(region)] for region in regions]
    high, low = (float(each.mean(dtype=np.float64)) if len(each) else 0.0 for each in known)
    return high / low if low else None
