"""Telling salient points from the rest."""

import math

import numpy as np

from cloudsift.core.extras import require
from cloudsift.core.histogram import Histogram

MIXTURE_SAMPLE = 4000


def otsu_threshold(histogram: Histogram) -> float:
    """The cut with the greatest variance between its two sides; infinite if all values agree."""
    values, counts = histogram.occupied()
    if len(values) < 2:
        return math.inf
    below, below_sum = np.cumsum(counts, dtype=np.float64), np.cumsum(counts * values)
    above, above_sum = below[-1] - below[:-1], below_sum[-1] - below_sum[:-1]
    gap = above_sum / above - below_sum[:-1] / below[:-1]
    cut = int(np.argmax(below[:-1] * above * gap**2))
    return float(values[cut] + values[cut + 1]) / 2


def mixture_threshold(histogram: Histogram) -> float:
    """Where the upper of two Gaussians takes over. Zeros are left out: they are no Gaussian."""
    values, counts = histogram.occupied()
    values, counts = values[values > 0], counts[values > 0]
    if len(values) < 3:
        return otsu_threshold(histogram)
    shares = (np.arange(MIXTURE_SAMPLE) + 0.5) / MIXTURE_SAMPLE
    sample = values[np.searchsorted(np.cumsum(counts), shares * counts.sum())]
    if sample[0] == sample[-1]:
        return otsu_threshold(histogram)
    scaled = sample[:, None] / sample.std()
    mixture = require("sklearn.mixture").GaussianMixture(2, random_state=0).fit(scaled)
    means = mixture.means_[:, 0]
    upper = (mixture.predict(scaled) == means.argmax()) & (scaled[:, 0] > means.min())
    return float(sample[upper].min()) if upper.any() else otsu_threshold(histogram)
