"""Contours of ground. They are drawn as pixels, so that noise cannot swell the page."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.rounding import round_up
from cloudsift.quality.report.pictures import png

LINES = 25
CLOSEST_PIXELS = 5  # between lines on the steeper slopes
INDEX = 5  # every so many lines is heavier
INKS, STEPS = np.array([[247, 245, 238], [110, 55, 15]]), 7


def interval_for(heights: Array) -> float:
    """A round one, or 0 where there is no relief to draw."""
    rises = np.abs(np.diff(heights[::3]))
    if not len(rises := rises[~np.isnan(rises)]):
        return 0.0
    low, high = np.nanpercentile(heights[::3], [1, 99])
    least = max((high - low) / LINES, CLOSEST_PIXELS * np.percentile(rises, 75))
    return round_up(float(least)) if least > 1e-6 else 0.0


def offset_for(heights: Array, base: float, interval: float) -> float:
    """Half an interval, if a floor lies on a round height and so would be covered in scraps."""
    crossings = [
        np.count_nonzero(
            np.abs(np.diff(np.floor((heights[::3] + (base - offset) % interval) / interval))) > 0
        )
        for offset in (0, interval / 2)
    ]
    return interval / 2 if crossings[0] > 2 * crossings[1] else 0.0


def contours(heights: Array, base: float, interval: float) -> bytes:
    """`heights` are above `base`. A line passes between two pixels, and inks the nearer more."""
    levels = heights / np.float32(interval) + np.float32(base / interval % INDEX)
    ink = np.zeros(heights.shape, np.float32)
    for values, marks in ((levels, ink), (levels.T, ink.T)):
        bands = np.floor(values)
        row, column = np.nonzero(np.abs(bands[1:] - bands[:-1]) > 0)
        before, after = values[row, column], values[row + 1, column]
        line = np.maximum(bands[row, column], bands[row + 1, column])
        along, weight = (line - before) / (after - before), np.where(line % INDEX == 0, 1.8, 0.9)
        for at, share in ((row, 1 - along), (row + 1, along)):
            marks[at, column] = np.maximum(marks[at, column], weight * share)
    image = np.rint(np.minimum(ink, 1) * (STEPS - 1))
    return png(np.where(np.isnan(heights), STEPS, image), INKS, STEPS)
