"""What the noise means for a fit: which points lie in its middle, and what a vertex is worth."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array

EDGE = 1.5  # in deviations; noise alone seldom makes a neighbourhood thicker
SPIKE = 5.0  # in deviations; noise carries no point so far
UNFITTED = 1.1  # the plane through twelve points follows the middle one by about a tenth
VERTEX_PRICE = 16.0  # the best of many candidates explains about half of this by chance
GROWTH_SHARE = 0.7  # of that price: growth goes further, which leaves polishing a choice
SLACK = 0.07  # in squared tolerances


class Residuals(NamedTuple):
    """How far each point lies from the plane of its neighbours."""

    offsets: Array
    noisy: Array
    """The same in deviations where that is noise, and 0 at edges, where any point may serve."""
    deviations: Array

    @classmethod
    def of(cls, offsets: Array, thickness: Array, deviations: Array) -> "Residuals":
        is_noise = (thickness < EDGE * deviations) & (offsets < SPIKE * deviations)
        return cls(offsets, offsets * is_noise / deviations, deviations)

    @classmethod
    def none(cls, points: int) -> "Residuals":
        return cls(*[np.zeros(points, np.float32)] * 3)

    def at(self, rows: slice) -> "Residuals":
        return Residuals(*(each[rows] for each in self))

    def variances(self) -> Array:
        """Each point's squared noise, which is right on average."""
        return np.square(self.offsets) * np.float32(UNFITTED)


class Prices(NamedTuple):
    """What a vertex must take off the sum of squared errors, in variances of the `noise`."""

    noise: float
    vertex: float
    slack: float
    """Besides, for each point of its faces."""

    @classmethod
    def down_to(cls, noise: float) -> "Prices":
        return cls(noise, VERTEX_PRICE, 0.0)

    @classmethod
    def within(cls, tolerance: float, noise: float) -> "Prices":
        """For a confidence. They leave a few groups beyond, which cost least to mend one by one."""
        return cls(noise, 2 * VERTEX_PRICE, SLACK * (tolerance / noise) ** 2)
