"""The cube of a COPC file, on which all readers must agree.

Most take it from COPC's own record. copclib starts it at the header's least corner, with the
largest span as its side, and allows no rounding error at the side of a node.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.octree import Octree

# In steps of the scale. Each moves the sides of the nodes off the points that lay on them.
WIDENINGS = (0, 0.0009, 0.0007, 0.013, 0.11, 0.37)


class Cube(NamedTuple):
    low: Array
    high: Array
    """The bounds for the header."""
    side: float
    tree: Octree
    is_exact: bool
    """Whether each point lies within its node, to the last bit."""


def cube_around(
    steps: Array, scale: Array, offset: Array, bounds: tuple[Array, Array], job: Job
) -> Cube:
    low, longest = bounds[0], np.argmax(bounds[1] - bounds[0])
    for widening in WIDENINGS:
        high = bounds[1].copy()
        high[longest] += widening * abs(scale[longest])
        span = float((high - low).max())
        side = span or float(np.abs(scale).max())  # readers divide by it
        tree = Octree.build(steps, (low - offset) / scale, scale / side, job)
        if is_exact := _holds_its_points(tree, steps, scale, offset, low, span):
            break
    return Cube(low, high, side, tree, is_exact)


def _holds_its_points(
    tree: Octree, steps: Array, scale: Array, offset: Array, low: Array, span: float
) -> bool:
    starts, sides = np.cumsum(tree.counts) - tree.counts, span / 2.0 ** tree.nodes[:, 0]
    for axis in range(3 if len(steps) else 0):
        own, near = steps[:, axis][tree.order], sides * tree.nodes[:, axis + 1] + low[axis]
        for end in (np.minimum, np.maximum):
            outermost = end.reduceat(own, starts) * scale[axis] + offset[axis]
            if ((outermost < near) | (outermost > near + sides)).any():
                return False
    return True
