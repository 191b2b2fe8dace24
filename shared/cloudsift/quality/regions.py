"""The saliency ratio of two regions (Arav et al. 2025, equations 6 and 7)."""

import numpy as np

from cloudsift.arrays import Array
from cloudsift.errors import CloudError
from cloudsift.request import Request

REGIONS = ("salient_region", "plain_region")


def in_region(request: Request, name: str, xyz: Array) -> Array:
    inside, xyz = np.zeros(len(xyz), np.bool_), request.frame.backward(xyz)
    for box in request[name]:
        axes = len(box) // 2
        inside |= ((xyz[:, :axes] >= box[:axes]) & (xyz[:, :axes] <= box[axes:])).all(axis=1)
    if not inside.any():
        raise CloudError(f"{name} holds no points")
    return inside


def saliency_ratio(request: Request, xyz: Array, scores: Array) -> float | None:
    """The mean score of the salient region over that of the plain one; None if that is zero."""
    regions = [scores[in_region(request, name, xyz)] for name in REGIONS]
    known = [region[np.isfinite(region)] for region in regions]
    high, low = (float(each.mean(dtype=np.float64)) if len(each) else 0.0 for each in known)
    return high / low if low else None
