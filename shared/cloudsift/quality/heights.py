"""The vertical error: how far points lie above or below the TIN of the thinned cloud."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.tin.plan import PlanTin


def vertical_errors(points: Array, thinned: Array, job: Job) -> Array:
    """Of those `points`, in tree order, that lie within the thinned cloud's hull."""
    if (tin := PlanTin.through(thinned, job)) is None:
        return np.empty(0, np.float32)
    heights = tin.locate(points, job)[0]
    return np.abs(heights[~np.isnan(heights)])
