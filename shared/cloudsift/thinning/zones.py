"""The zones along a tile's border. docs/development/mesher.md draws and explains them.

Depths are measured inwards from the border, in each point's own strip width.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.scan import Traits

SEEN = -1.25  # a tile sees its neighbours' points this far beyond its border
MENDED = 0.65  # rounds add points up to here, if no vertex of the core is within CLEAR
CLEAR = 0.3
CORE = 1.0  # an element with a corner this deep is the tile's alone, and is final
CHECKED = 1.3  # errors up to here are measured last, to the elements of all tiles
STRIP = 1.6  # points up to here are kept on disk for the rounds
FACE = 0.2  # no point of a strip is farther than this from a kept one
SIDE = 0.7  # the longest edge of a face there

WIDTH_IN_FACES, WIDTH_IN_SPACINGS = 9, (36, 200)
RADIUS_IN_SPACINGS, SMOOTHED = 2.2, 128  # a wire radius; the points over which it is averaged
# Steps in the width would bring cores up against seams, so it is one for all but unusual densities.
USUAL_PERCENTILE, MOST_WIDENING = 85, 3


def widths(traits: Traits, share: float, min_spacing: float) -> Array:
    """They follow the scan's own spacing, and the size of faces when this `share` is kept."""
    radii = traits.wire_radii
    starts = np.arange(0, len(radii), SMOOTHED)
    counts = np.diff(starts, append=len(radii))
    means = np.add.reduceat(radii, starts) / counts.astype(np.float32)
    usual = np.float32(np.percentile(means, USUAL_PERCENTILE))
    smooth = np.repeat(np.clip(usual, means, MOST_WIDENING * means), counts)
    spacings = np.clip(WIDTH_IN_FACES / share**0.5, *WIDTH_IN_SPACINGS) / RADIUS_IN_SPACINGS
    least = max(2 * min_spacing / FACE, 1e-30)
    return np.maximum(np.maximum(smooth, radii / 2) * np.float32(spacings), np.float32(least))
