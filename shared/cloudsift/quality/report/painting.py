"""Putting the values of points onto the picture of their surface."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.quality.report.pictures import Raster, pixels_of

BEHIND = 6.0  # in pixels: a point farther behind the surface than this is hidden
FARTHEST_FILL = 12  # pixels


def visible(surface: Raster, xyz: Array) -> tuple[Array, Array]:
    """The rows of the points that can be seen, and the number of each one's pixel."""
    view = surface.view
    pixels = pixels_of(view, xyz)
    front = np.append(np.nan_to_num(surface.nearness(), nan=-np.inf) / view.pixel, np.inf)
    rows = np.flatnonzero(view.screen(xyz)[:, 2] > front[pixels] - BEHIND)
    return rows, pixels[rows]


def painted(surface: Raster, xyz: Array, values: Array, is_label: bool = False) -> Array:
    """For each pixel, the mean value of its points or of the nearest that has some; else NaN.

    Labels have no mean, so the greatest is taken.
    """
    is_known, shape = np.isfinite(values), surface.view.shape
    rows, pixels = visible(surface, xyz[is_known])
    values, counts = values[is_known][rows], np.bincount(pixels, minlength=shape[0] * shape[1])
    if not len(rows):
        return np.full(shape, np.nan)
    if is_label:
        np.maximum.at(image := np.zeros(len(counts)), pixels, values)
    else:
        image = np.bincount(pixels, values, len(counts)) / np.maximum(counts, 1)
    is_empty = counts.reshape(shape) == 0
    gaps, nearest = require("scipy.ndimage").distance_transform_edt(is_empty, return_indices=True)
    is_shown = ~is_empty | (surface.is_covered & (gaps <= FARTHEST_FILL))
    return np.where(is_shown, image.reshape(shape)[tuple(nearest)], np.nan)
