"""Heights such as -9999, which a table has where it has no height."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.naming import counted

USUAL = (
    *(-9999, -9999.9, -9999.99, -9999.999, -9999.9999, -99999, -99999.9, -99999.99, -99999.999),
    *(-999999, -9999999, -99999999, -32767, -32768, -(2**31), 1 - 2**31),
)
RARE = (-999, -999.25, -999.9, -999.99, -999.999, 9999, 9999.99, 32767, 65535, 99999, 999999)
"""These are as likely to be true, in feet or in millimetres, so they are only ever named."""
ABSURD = 1e20  # the greatest float32, and the marks of Surfer and NetCDF, lie beyond


@dataclass(frozen=True)
class NoData:
    """How often each mark occurs, and the range of the other heights. It adds up over pieces."""

    counts: Counter[float] = field(default_factory=Counter)
    low: float = np.inf
    high: float = -np.inf

    @classmethod
    def among(cls, heights: Array) -> "NoData":
        low, high = heights.min(initial=np.inf), heights.max(initial=-np.inf)
        if -999 < low <= high < 9999:  # no mark lies between these
            return cls(Counter(), float(low), float(high))
        heights = heights[np.isfinite(heights)]
        is_mark = np.isin(heights, USUAL + RARE) | (np.abs(heights) >= ABSURD)
        marks, counts = np.unique(heights[is_mark], return_counts=True)
        others = heights[~is_mark]
        return cls(
            Counter(dict(zip(marks.tolist(), counts.tolist(), strict=True))),
            float(others.min(initial=np.inf)),
            float(others.max(initial=-np.inf)),
        )

    def __add__(self, other: "NoData") -> "NoData":
        ends = min(self.low, other.low), max(self.high, other.high)
        return NoData(self.counts + other.counts, *ends)

    @property
    def left_out(self) -> list[float]:
        return [
            mark
            for mark in sorted(self.counts)
            if abs(mark) >= ABSURD or (mark in USUAL and self._stands_clear(mark))
        ]

    def notes(self) -> list[str]:
        gone = self.left_out
        kept = [
            mark
            for mark in sorted(self.counts.keys() - set(gone))
            if mark in USUAL or self._stands_clear(mark)
        ]
        fates = (
            (gone, "which marks no data, so they take no part"),
            (kept, "which often marks no data; since it may be true here, they are kept"),
        )
        return [
            counted(
                sum(self.counts[mark] for mark in marks),
                f"[n] point[s] [has|have] z = "
                f"{' or '.join(f'{mark:.10g}' for mark in marks[:5])}, {fate}",
            )
            for marks, fate in fates
            if marks
        ]

    def _stands_clear(self, mark: float) -> bool:
        """Of the other heights, by more than they differ among themselves."""
        gap = max(self.low - mark, mark - self.high)
        return self.low <= self.high and gap > max(self.high - self.low, abs(mark) / 10)


def without_heights(cloud: Cloud, marks: Sequence[float]) -> Cloud:
    """With NaN for those heights, so that the points keep their rows and take no part."""
    if not marks or not (marked := np.isin(cloud.xyz[:, 2], marks)).any():
        return cloud
    xyz = cloud.xyz.copy()
    xyz[marked, 2] = np.nan
    return replace(cloud, xyz=xyz)
