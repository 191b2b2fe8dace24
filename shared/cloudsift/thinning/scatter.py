"""The even sample that stands for scatter, such as a tree's crown, which has no shape to hold."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Request
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.thinning.budget import next_length

USUAL = 1.25  # in reaches
AIM, CLOSE = 0.93, 0.85  # of the most that may be kept
MOST_TRIES = 12


def holds_scatter(request: Request) -> bool:
    """Whether the tolerance is for scatter too."""
    return "tolerance" in request.given and "scatter_spacing" not in request.given


@dataclass(frozen=True)
class Scatter:
    """Arrays have a row for each point in scatter."""

    request: Request
    points: Array
    is_own: Array
    is_fixed: Array
    """Those that are kept in any case."""

    def sample(self, spacing: Array | float) -> Array:
        """A mask. No point is farther than the spacing from one in it."""
        job = self.request.job
        if not len(self.points):
            return self.is_fixed
        spacings = np.where(self.is_fixed, 0.0, spacing)
        return sample(self.points, spacings, hash_rows(self.points, job), job)

    def usual_spacing(self, reaches: Histogram) -> float | None:
        """It keeps about one in ten. None if the whole cloud's scatter has no `reaches`."""
        return self._allowed(USUAL * reaches.percentile(50)) if reaches.total else None

    def spacing_for(self, share: float, reaches: Histogram) -> float | None:
        """It keeps a little under this share, besides those that are fixed."""
        if not reaches.total:
            return None
        points = sum(self.request.totals.pooled("scatter", lambda: int(self.is_own.sum())))
        most, tried = max(math.floor(share * points), 1), dict[float, int]()
        spacing = rounded(USUAL * reaches.percentile(50) * math.sqrt(0.1 / share))
        while spacing not in tried and len(tried) < MOST_TRIES:
            tried[spacing] = count = max(self.count(spacing), 1)
            if CLOSE * most <= count <= most:
                break
            spacing = rounded(next_length(tried, AIM * most))
        fitting = (each for each, count in tried.items() if count <= most)
        return self._allowed(min(fitting, default=max(tried)))

    def count(self, spacing: float) -> int:
        """What a sample adds to the fixed points, in all tiles."""
        return sum(self.request.totals.pooled(f"scatter-{spacing}", partial(self.added, spacing)))

    def added(self, spacing: float) -> int:
        """The same in this tile."""
        return int(np.count_nonzero(self.sample(spacing) & self.is_own & ~self.is_fixed))

    def _allowed(self, spacing: float) -> float:
        given = self.request.given
        spacing = min(rounded(spacing), given.get("max_spacing", math.inf))
        return max(spacing, given.get("min_spacing", 0.0))
