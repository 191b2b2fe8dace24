"""A sparse grid of cubic cells, anchored at the coordinate origin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cloudsift.arrays import Array
from cloudsift.errors import ParameterError
from cloudsift.job import Job
from cloudsift.spatial.compiled import as_int, inline, kernel
from cloudsift.spatial.sorting import index_bits, sort_in_place, sort_run, stable_order

FARTHEST_CELL = 2.0**61
STAGE = "sorting into cells"


@dataclass(frozen=True)
class Grid:
    """Points sorted by cell and, within a cell, by priority. Only occupied cells exist."""

    size: float
    order: Array  # input index of each sorted point
    points: Array
    starts: Array  # cell c holds points[starts[c]:starts[c + 1]]
    cells: Array  # integer x, y, z of each cell, ascending

    @classmethod
    def build(cls, xyz: Array, size: float, priority: Array, job: Job) -> "Grid":
        """`priority` is a uint64 for each point; the lowest comes first in its cell."""
        order, starts = _group_by_cell(xyz, size, job)
        grid = cls(
            size, order, np.empty_like(xyz), starts, np.empty((len(starts) - 1, 3), np.int64)
        )

        def arrange(first: int, last: int) -> None:
            runs = starts[first : last + 1] - starts[first]
            part = slice(starts[first], starts[last])
            keys = priority.take(order[part])
            _sort_cells(keys, order[part], runs, np.empty((np.diff(runs).max(), 2), np.uint64))
            np.take(xyz, order[part], axis=0, out=grid.points[part], mode="clip")
            grid.cells[first:last] = _cell_indices(grid.points[starts[first:last]], size)

        grid.over_cells(STAGE, arrange, job)
        return grid

    def over_cells(
        self, stage: str, work: Callable[[int, int], None], job: Job, points: int = 1 << 15
    ) -> None:
        """`work(first, last)` over ranges of whole cells that hold about `points` points."""
        cuts = np.searchsorted(self.starts, np.arange(0, len(self.order), points, dtype=np.int32))
        bounds = sorted({*cuts.tolist(), len(self.cells)})
        job.each(stage, pairwise(bounds), lambda pair: work(*pair))

    def over_points(
        self, stage: str, work: Callable[[Array, Array], None], job: Job, step: int = 1 << 15
    ) -> None:
        """`work(runs, around)` for cells: where each begins and ends, and the cells next to it.

        A crowded cell is shared among tasks, so that no task takes long.
        """

        def part(start: int, stop: int) -> None:
            first, last = np.searchsorted(self.starts, np.array([start + 1, stop], np.int32))
            runs = np.clip(self.starts[first - 1 : last + 1], start, stop)
            work(runs, self.adjacent(int(first) - 1, int(last)))

        job.ranges(stage, len(self.order), part, step)

    def adjacent(self, first: int, last: int) -> Array:
        """For each cell of a range, the 27 around it as 9 ranges of cells: shape (cells, 9, 2)."""
        around = np.empty((last - first, 9, 2), np.int32)
        _find_adjacent(self.cells, first, around)
        return around


def bounds(xyz: Array, job: Job) -> tuple[Array, Array]:
    """The least and greatest x, y and z of at least one point."""

    def work(start: int, stop: int) -> Array:
        box = np.empty((2, 3))
        _bound(xyz[start:stop], box)
        return box

    boxes = np.array(job.ranges("measuring the cloud", len(xyz), work, 1 << 18))
    return boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)


def _cell_indices(values: Array, size: float) -> Array:
    with np.errstate(over="ignore"):
        return np.clip(np.floor(values / size), -FARTHEST_CELL, FARTHEST_CELL).astype(np.int64)


def _group_by_cell(xyz: Array, size: float, job: Job) -> tuple[Array, Array]:
    order = np.arange(len(xyz), dtype=np.int32)
    if not len(xyz):
        return order, np.zeros(1, np.int32)
    low, high = (_cell_indices(corner, size) for corner in bounds(xyz, job))
    spans, bits = high - low + 1, index_bits(len(xyz))
    begins = np.ones(len(xyz) + 1, np.bool_)
    if math.prod(spans.tolist()) < 1 << (63 - bits) and np.abs(low).max() < FARTHEST_CELL / 2:
        keys = np.empty(len(xyz), np.int64)
        job.ranges(STAGE, len(xyz), lambda a, b: _pack(xyz, a, b, size, low, spans, bits, keys))
        sort_in_place(keys, job)
        job.ranges(STAGE, len(xyz), lambda a, b: _unpack(keys, a, b, bits, order, begins))
    else:  # the box has too many cells to number, so sort by one axis after another
        if np.median(np.abs(xyz).max(axis=1)) > size * FARTHEST_CELL / 2:
            raise ParameterError(f"a length near {size:.0e} is too small for these coordinates")
        for axis in (2, 1, 0):
            order = order[stable_order(_cell_indices(xyz[order, axis], size) - low[axis], job)]
        begins[1:-1] = False
        for axis in range(3):
            begins[1:-1] |= np.diff(_cell_indices(xyz[order, axis], size)) != 0
    return order, np.flatnonzero(begins).astype(np.int32)


@kernel
def _bound(xyz: Array, box: Array) -> None:
    for axis in range(3):
        low = high = xyz[0, axis]
        for i in range(len(xyz)):
            value = xyz[i, axis]
            low = value if value < low else low
            high = value if value > high else high
        box[0, axis], box[1, axis] = low, high


@kernel
def _pack(
    xyz: Array, start: int, stop: int, size: float, low: Array, spans: Array, bits: int, keys: Array
) -> None:
    for i in range(start, stop):
        key = 0
        for axis in range(3):
            key = key * spans[axis] + math.floor(xyz[i, axis] / size) - low[axis]
        keys[i] = key << bits | i


@kernel
def _unpack(keys: Array, start: int, stop: int, bits: int, order: Array, begins: Array) -> None:
    for i in range(start, stop):
        order[i] = keys[i] & ((1 << bits) - 1)
        begins[i] = i == 0 or keys[i] >> bits != keys[i - 1] >> bits


@kernel
def _sort_cells(keys: Array, order: Array, runs: Array, spare: Array) -> None:
    for cell in range(len(runs) - 1):
        sort_run(keys, order, as_int(runs[cell]), as_int(runs[cell + 1]), spare)


@inline
def _before(cells: Array, cell: int, x: int, y: int, z: int) -> bool:
    if cells[cell, 0] != x:
        return cells[cell, 0] < x
    return cells[cell, 1] < y if cells[cell, 1] != y else cells[cell, 2] < z


@kernel
def _find_adjacent(cells: Array, first: int, around: Array) -> None:
    for column in range(9):
        dx, dy = column // 3 - 1, column % 3 - 1
        low, high = 0, len(cells)
        while low < high:
            middle = (low + high) // 2
            if _before(
                cells, middle, cells[first, 0] + dx, cells[first, 1] + dy, cells[first, 2] - 1
            ):
                low = middle + 1
            else:
                high = middle
        for i in range(len(around)):  # cells ascend, so both ends only ever move forward
            x, y, z = cells[first + i, 0] + dx, cells[first + i, 1] + dy, cells[first + i, 2]
            while low < len(cells) and _before(cells, low, x, y, z - 1):
                low += 1
            while high < len(cells) and _before(cells, high, x, y, z + 2):
                high += 1
            around[i, column, 0], around[i, column, 1] = low, high
