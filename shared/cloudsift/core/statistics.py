"""The figures by which errors are reported."""

import math

import numpy as np

from cloudsift.core.arrays import Array


def spread(errors: Array) -> dict[str, float]:
    p95, p99 = np.percentile(errors, [95, 99]).tolist()
    return {"rms": rms(errors), "p95": p95, "p99": p99, "max": float(errors.max())}


def rms(values: Array) -> float:
    return math.sqrt(np.square(values, dtype=np.float64).mean()) if len(values) else 0.0
