"""The colours of points and of scores.

Files seldom state their depth of colour truly: LAS often holds 8 bits in 16.
"""

import numpy as np

from cloudsift.core.arrays import Array

# Violet through green to yellow. It grows lighter all the way, so it stays ordered in grey.
SCORE_COLOURS = np.array(
    [[70, 30, 110], [55, 95, 160], [35, 150, 145], [110, 205, 90], [255, 235, 50]]
)
SHOWN_PERCENTILES = 1, 99


def white_of(colours: Array) -> int:
    """1, 255 or 65535, as read from finite values."""
    greatest = colours.max(initial=0)
    return 1 if greatest <= 1 and (colours % 1).any() else 255 if greatest <= 255 else 65535


def on_scale_of_255(colours: Array, white: int | None = None) -> Array:
    """As float32. What is not a number becomes black."""
    colours = np.nan_to_num(colours.astype(np.float32), copy=False, posinf=0).clip(0, 65535)
    return colours / np.float32((white or white_of(colours)) / 255)


def along(ramp: Array, shares: Array) -> Array:
    """The colours, as rows of floats, that lie these shares of the way through a ramp's rows."""
    places = np.linspace(0, 1, len(ramp))
    return np.stack([np.interp(shares, places, each) for each in ramp.T], axis=-1)


def score_range(values: Array) -> tuple[float, float]:
    """The values that get a ramp's ends. A few extremes would leave all others one colour."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, SHOWN_PERCENTILES) if len(known) else (0.0, 1.0)
    if low == high:  # as for a rare flag
        high = max(known.max(), low + abs(low) * 1e-3) or 1.0
    return float(low), float(high)
