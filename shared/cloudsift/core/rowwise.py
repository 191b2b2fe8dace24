"""Plain array arithmetic on all threads, in pieces that stay in the cache."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job


def rowwise(
    stage: str, function: Callable[[Array], Array], values: Array, dtype: DTypeLike, job: Job
) -> Array:
    """`function(values)`, for a function that gives one number for each row by itself."""
    results = np.empty(len(values), dtype)

    def work(start: int, stop: int) -> None:
        results[start:stop] = function(values[start:stop])

    job.ranges(stage, len(values), work, LIGHT_STEP)
    return results
