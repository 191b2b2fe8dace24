"""The figures by which errors are reported, from parts that add up across tiles."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram

KINDS = ("error_on_surfaces", "error_in_scatter")
REPORTED = (95, 99)  # percentiles


class Tally(NamedTuple):
    values: int
    squares: float
    greatest: float
    percentiles: dict[int, float] | Histogram
    """Exact for a whole cloud. Those of parts can only be joined as histograms."""

    @classmethod
    def of(cls, values: Array, is_whole: bool, percents: Sequence[int] = REPORTED) -> "Tally":
        found: dict[int, float] | Histogram = {}
        if percents and not is_whole:
            found = Histogram.of(values.reshape(-1))
        elif percents and values.size:
            found = dict(zip(percents, np.percentile(values, percents).tolist(), strict=True))
        squares = float(np.square(values, dtype=np.float64).sum())
        return cls(values.size, squares, float(values.max(initial=0)), found)


def total_rms(parts: Sequence[Tally]) -> float:
    return math.sqrt(
        sum(each.squares for each in parts) / max(sum(each.values for each in parts), 1)
    )


def total_percentile(parts: Sequence[Tally], percent: int) -> float:
    if isinstance(exact := parts[0].percentiles, dict):
        return exact[percent]
    found = [each.percentiles for each in parts if isinstance(each.percentiles, Histogram)]
    return Histogram.merged(found).percentile(percent)


def total_spread(parts: Sequence[Tally]) -> dict[str, float]:
    percentiles = {f"p{percent}": total_percentile(parts, percent) for percent in REPORTED}
    return {"rms": total_rms(parts), **percentiles, "max": max(each.greatest for each in parts)}


def tallies_by_kind(errors: Array, in_scatter: Array, is_whole: bool) -> dict[str, Tally]:
    """By the names under which they are reported."""
    kinds = zip(KINDS, (~in_scatter, in_scatter), strict=True)
    return {name: Tally.of(errors[marks], is_whole) for name, marks in kinds}


def spreads_by_kind(parts: Mapping[str, Sequence[Tally]]) -> dict[str, dict[str, float]]:
    """A kind without points is left out."""
    return {
        name: total_spread(tallies)
        for name, tallies in parts.items()
        if any(each.values for each in tallies)
    }


def spread(errors: Array) -> dict[str, float]:
    return total_spread([Tally.of(errors, is_whole=True)])


def rms(values: Array) -> float:
    return math.sqrt(np.square(values, dtype=np.float64).mean()) if len(values) else 0.0
