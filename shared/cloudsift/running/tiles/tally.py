"""The spread of errors, from parts that add up across tiles."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram


class Tally(NamedTuple):
    histogram: Histogram
    squares: float
    greatest: float

    @classmethod
    def of(cls, errors: Array) -> "Tally":
        return cls(
            Histogram.of(errors),
            float(np.square(errors, dtype=np.float64).sum()),
            float(errors.max(initial=0)),
        )


def total_rms(parts: Sequence[Tally]) -> float:
    return math.sqrt(
        sum(part.squares for part in parts) / max(sum(part.histogram.total for part in parts), 1)
    )


def total_spread(parts: Sequence[Tally]) -> dict[str, float]:
    histogram = Histogram.merged([part.histogram for part in parts])
    percentiles = {f"p{percent}": histogram.percentile(percent) for percent in (95, 99)}
    return {"rms": total_rms(parts), **percentiles, "max": max(part.greatest for part in parts)}
