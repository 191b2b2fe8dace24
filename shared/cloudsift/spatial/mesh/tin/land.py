"""Where a cloud has points, seen from above, in a form that grows only with its shores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import PLAN, Array, distinct_values
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_int, kernel

STAGE = "finding voids"
CELLS_IN_GAP = 4  # so a point beside a void has an empty cell next to its own
ROW = 1 << 31


@dataclass(frozen=True)
class Land:
    """A cell is inland if it and the eight around it hold points. Places are complex: x + iy."""

    gap: float
    """No narrower gap can be found."""
    inland: Array
    """Runs of inland cells, ascending, as the first key and the last."""
    shore: Array
    """The points of the other cells, which may lie beside a void."""
    job: Job

    @classmethod
    def of(cls, xyz: Array, gap: float, job: Job) -> tuple["Land", Array]:
        """Also the rows of the shore."""
        inland, rows = survey(xyz, np.ones(len(xyz), np.bool_), gap, job)
        return cls(gap, inland, xyz[rows], job), rows

    @classmethod
    def joined(cls, parts: Sequence[tuple[Array, Array]], gap: float, job: Job) -> "Land":
        """From the inland runs and the shore points of each tile."""
        runs, shore = map(np.concatenate, zip(*parts, strict=True))
        runs = runs[np.argsort(runs[:, 0])]
        runs[:, 1] = np.maximum.accumulate(runs[:, 1])  # tiles share the cells on their borders
        return cls(gap, runs, shore, job)

    @property
    def cell(self) -> float:
        return self.gap / CELLS_IN_GAP

    @cached_property
    def _shore_tree(self) -> Tree:
        return Tree.build(self.shore * PLAN, self.job)

    def is_inland(self, places: Array) -> Array:
        if not len(self.inland):
            return np.zeros(len(places), np.bool_)
        _number(as_points(places), CELLS_IN_GAP / self.gap, keys := np.empty(len(places), np.int64))
        runs = np.searchsorted(self.inland[:, 0], keys, "right") - 1
        return (runs >= 0) & (keys <= self.inland[runs, 1])

    def clearance(self, places: Array) -> Array:
        """The distance to the nearest point, or 0 inland."""
        clearance, rows = np.zeros(len(places)), np.flatnonzero(~self.is_inland(places))
        queries = as_points(places[rows])
        clearance[rows] = neighbour_distances(self._shore_tree, queries, 1, self.job)
        return clearance


def survey(xyz: Array, own: Array, gap: float, job: Job) -> tuple[Array, Array]:
    """The runs of inland cells and the rows of shore points, both as far as they are `own`.

    The other points must reach at least one `gap` farther.
    """
    keys = np.empty(len(xyz), np.int64)

    def number(start: int, stop: int) -> tuple[Array, Array]:
        _number(xyz[start:stop], CELLS_IN_GAP / gap, part := keys[start:stop])
        return _distinct(part), _distinct(part[own[start:stop]])

    parts = zip(*job.ranges(STAGE, len(xyz), number, LIGHT_STEP), strict=True)
    occupied, cells = job.each(STAGE, parts, lambda each: _distinct(np.concatenate(each)))
    between = occupied[1:-1][occupied[2:] - occupied[:-2] == 2]  # two others of their own column
    is_inland = np.zeros(len(cells), np.bool_)
    if len(between):
        steps = (-ROW, 0, ROW)
        is_inland = np.all(job.each(STAGE, steps, lambda to: _among(cells + to, between)), axis=0)
    inland, outer = cells[is_inland], cells[~is_inland]
    on_shore = np.zeros(len(xyz), np.bool_)
    if len(outer):
        found = job.ranges(STAGE, len(xyz), lambda start, stop: _among(keys[start:stop], outer))
        on_shore = np.concatenate(found) & own
    firsts = inland[np.diff(inland, prepend=inland[:1]) != 1]
    lasts = inland[np.diff(inland, append=inland[-1:]) != 1]
    return np.column_stack([firsts, lasts]), np.flatnonzero(on_shore)


def as_points(places: Array) -> Array:
    return np.column_stack([places.real, places.imag, np.zeros(len(places))])


def _distinct(keys: Array) -> Array:
    """Ascending. Quick where equal keys come in runs."""
    return distinct_values(keys[np.diff(keys, prepend=keys[:1] - 1) != 0])


def _among(keys: Array, ascending: Array) -> Array:
    return ascending.take(np.searchsorted(ascending, keys), mode="clip") == keys


@kernel
def _number(xyz: Array, scale: float, keys: Array) -> None:
    """Cells that lie two thousand million apart may share a key."""
    for i in range(len(xyz)):
        across, along = as_int(np.floor(xyz[i, 0] * scale)), as_int(np.floor(xyz[i, 1] * scale))
        keys[i] = across * ROW + along
