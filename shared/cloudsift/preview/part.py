"""The points on which a preview works."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array, distinct_values
from cloudsift.operations.steering import MOST_SHOWN

PART_POINTS = 500_000
AROUND_POINTS = 60_000
SAMPLE_POINTS = 20_000


@dataclass(frozen=True)
class Part:
    """A small cloud whole, or a square of a large one. A sample would not do: it is sparser."""

    cloud: Cloud
    """It holds copies, since the user may delete the host's cloud meanwhile."""
    whole_points: int
    around: Array
    """A sparse sample of the other points, to show where the part lies."""

    @classmethod
    def of(cls, whole: Cloud, number: int = 0) -> "Part":
        """Part 0 lies in the middle, and each other number somewhere else."""
        rows, around = np.arange(len(whole)), np.empty((0, 3))
        if len(whole) > MOST_SHOWN:
            rows = _square(whole.xyz, number)
            others = np.random.default_rng(0).integers(len(whole), size=AROUND_POINTS)
            around = whole.xyz[distinct_values(others[~np.isin(others, rows)])]
        columns = {name: load()[rows] for name, load in whole.loaders.items()}
        own = replace(whole, xyz=whole.xyz[rows], loaders={}, provenance=None)
        return cls(own.with_attributes(columns), len(whole), around)

    @property
    def share(self) -> float:
        return len(self.cloud) / self.whole_points

    @property
    def is_whole(self) -> bool:
        return len(self.cloud) == self.whole_points


def _square(xyz: Array, number: int) -> Array:
    """The rows of a column through the cloud, across its two widest axes."""
    sample = xyz[np.random.default_rng(number).integers(len(xyz), size=SAMPLE_POINTS)]
    if not len(sample := sample[np.isfinite(sample).all(axis=1)]):
        return np.arange(PART_POINTS)
    low, middle, high = np.percentile(sample, [5, 50, 95], axis=0)
    first, second = np.argsort(high - low)[1:]
    centre = sample[0] if number else middle
    reach = np.maximum(abs(xyz[:, first] - centre[first]), abs(xyz[:, second] - centre[second]))
    return np.sort(np.argpartition(reach, PART_POINTS)[:PART_POINTS])
