"""The depth of colour, which files seldom state truly: LAS often holds 8 bits in 16."""

import numpy as np

from cloudsift.core.arrays import Array


def white_of(colours: Array) -> int:
    """1, 255 or 65535, as read from finite values."""
    greatest = colours.max(initial=0)
    return 1 if greatest <= 1 and (colours % 1).any() else 255 if greatest <= 255 else 65535


def on_scale_of_255(colours: Array, white: int | None = None) -> Array:
    """As float32. What is not a number becomes black."""
    colours = np.nan_to_num(colours.astype(np.float32), copy=False, posinf=0).clip(0, 65535)
    return colours / np.float32((white or white_of(colours)) / 255)
