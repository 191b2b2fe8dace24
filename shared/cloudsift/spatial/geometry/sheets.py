"""Noise at the scale on which a surface shows as a sheet.

Where noise is as large as the point spacing, sixteen neighbours fill a ball within the surface's
thickness, and look like vegetation. Sixteen out of a sparser sample reach farther. A thick sheet
then stops growing thicker, and a volume does not.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.shapes import NEIGHBOURS, Shapes
from cloudsift.spatial.index.tree import Tree

SCALES = 4  # each has a quarter of the points of the one before, and so twice its reach
SHEET = 0.3  # thickness over width
SETTLED = 1.3  # growth in thickness from one scale to the next. A volume's is 1.6
IN_DEVIATIONS = 0.88  # the median thickness of sixteen points, under normal noise


class Scales:
    """Ever sparser samples of some distinct points. They go by hash, so tiles agree on them."""

    def __init__(self, tree: Tree, hashes: Array, job: Job) -> None:
        """`hashes` are in input order."""
        self._trees, self._hashes, self._job = [tree], hashes, job

    def shapes(self, scale: int, queries: Array) -> Shapes:
        while len(self._trees) <= scale:
            finer, bound = self._trees[-1], np.uint64(2**64 >> 2 * len(self._trees))
            rows = np.flatnonzero(self._hashes[finer.order] < bound)
            self._trees.append(finer.subset(rows, self._job) if len(rows) >= NEIGHBOURS else finer)
        return Shapes.around(self._trees[scale], queries, self._job)

    def in_thick_sheet(self, queries: Array, thickness: Array) -> Array:
        """Marks those that lie in a sheet on a wider scale. `thickness` is that on the finest."""
        found, rows = np.zeros(len(queries), np.bool_), np.arange(len(queries))
        for scale in range(1, SCALES):
            if not len(rows):
                break
            wider = self.shapes(scale, queries[rows])
            is_sheet = shows_sheet(wider.thickness, wider.width, thickness)
            found[rows[is_sheet]] = True
            rows, thickness = rows[~is_sheet], wider.thickness[~is_sheet]
        return found


def shows_sheet(thickness: Array, width: Array, finer_thickness: Array) -> Array:
    return (thickness < SHEET * width) & (thickness < SETTLED * finer_thickness)
