"""A sparse grid of cubic cells, anchored at the coordinate origin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.errors import ParameterError
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.sorting import (
    fetch_points,
    index_bits,
    sort_in_place,
    sort_run,
    stable_order,
)
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel

FARTHEST_CELL = 2.0**61
# A point on a border belongs to the upper cell, although 0.3 / 0.1 comes out below 3.
ROUNDING, NEAR_ZERO = 2.0**-50, 1e-8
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
        order, starts, keys = _group_by_cell(xyz, size, priority, job)
        cells = np.empty((len(starts) - 1, 3), np.int64)
        grid = cls(size, order, np.empty_like(xyz), starts, cells)

        def arrange(first: int, last: int) -> None:
            runs = starts[first : last + 1]
            spare = np.empty((np.diff(runs).max(), 2), np.uint64)
            _arrange(xyz, priority, keys, runs, spare, order, grid.points)
            cells[first:last] = _cell_indices(grid.points.take(runs[:-1], axis=0), size)

        grid.over_cells(STAGE, arrange, job)
        return grid

    def over_cells(
        self, stage: str, work: Callable[[int, int], None], job: Job, points: int = 1 << 16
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


def _cell_indices(values: Array, size: float) -> Array:
    with np.errstate(over="ignore"):
        places = np.clip(values / size, -FARTHEST_CELL, FARTHEST_CELL)
        return np.clip(
            np.floor(places + (np.abs(places) * ROUNDING + NEAR_ZERO)),
            -FARTHEST_CELL,
            FARTHEST_CELL,
        ).astype(np.int64)


def _group_by_cell(xyz: Array, size: float, priority: Array, job: Job) -> tuple[Array, ...]:
    """The order, where cells start, and keys. Those that differ only in the index are ties."""
    if not len(xyz):
        return np.empty(0, np.int32), np.zeros(1, np.int32), np.empty(0, np.uint64)
    low, high = (_cell_indices(corner, size) for corner in bounds(xyz, job))
    spans, bits = high - low + 1, index_bits(len(xyz))
    spare = 63 - bits - math.prod(spans.tolist()).bit_length()
    if spare < 0 or np.abs(low).max() >= FARTHEST_CELL / 2:
        order, starts = _group_axis_by_axis(xyz, size, low, job)
        return order, starts, order.astype(np.uint64)
    # A key holds the cell, as much of the priority as there is room for, and the index.
    keys, order = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int32)
    cells = (size, low, spans)

    def pack(start: int, stop: int) -> None:
        _pack(xyz, priority, start, stop, cells, spare, bits, keys)

    def unpack(start: int, stop: int) -> Array:
        starts = np.empty(stop - start + 1, np.int32)
        return starts[: _unpack(keys, start, stop, spare, bits, order, starts)].copy()

    job.ranges(STAGE, len(xyz), pack, LIGHT_STEP)
    sort_in_place(keys, job)
    parts = job.ranges(STAGE, len(xyz), unpack, LIGHT_STEP)
    return order, np.concatenate([*parts, [len(xyz)]], dtype=np.int32), keys.view(np.uint64)


def _group_axis_by_axis(xyz: Array, size: float, low: Array, job: Job) -> tuple[Array, Array]:
    """For a box that has too many cells to number."""
    if np.median(np.abs(xyz).max(axis=1)) > size * FARTHEST_CELL / 2:
        raise ParameterError(
            f"a length near {size:.0e} is too small for these coordinates: raise it, or remove far "
            f"stray points"
        )
    order, begins = np.arange(len(xyz), dtype=np.int32), np.ones(len(xyz) + 1, np.bool_)
    for axis in (2, 1, 0):
        order = order[stable_order(_cell_indices(xyz[order, axis], size) - low[axis], job)]
    begins[1:-1] = False
    for axis in range(3):
        begins[1:-1] |= np.diff(_cell_indices(xyz[order, axis], size)) != 0
    return order, np.flatnonzero(begins).astype(np.int32)


@kernel
def _pack(
    xyz: Array,
    priority: Array,
    start: int,
    stop: int,
    cells: tuple[float, Array, Array],
    spare: int,
    bits: int,
    keys: Array,
) -> None:
    size, low, spans = cells
    for i in range(as_unsigned(start), as_unsigned(stop)):
        cell = 0
        for axis in range(3):
            place = xyz[i, axis] / size
            place += abs(place) * ROUNDING + NEAR_ZERO
            cell = cell * spans[axis] + math.floor(place) - low[axis]
        leading = as_int(priority[i] >> as_unsigned(1)) >> 63 - spare
        keys[i] = (cell << spare | leading) << bits | as_int(i)


@kernel
def _unpack(
    keys: Array, start: int, stop: int, spare: int, bits: int, order: Array, starts: Array
) -> int:
    """Returns how many cells start in the range."""
    count, before = 0, keys[start - 1] >> spare + bits if start else -1
    for i in range(as_unsigned(start), as_unsigned(stop)):
        order[i], starts[as_unsigned(count)] = keys[i] & ((1 << bits) - 1), i
        count += keys[i] >> spare + bits != before
        before = keys[i] >> spare + bits
    return count


@kernel
def _arrange(
    xyz: Array, priority: Array, keys: Array, runs: Array, spare: Array, order: Array, points: Array
) -> None:
    """Sort by the whole priority where keys tie, and fetch the points."""
    for cell in range(len(runs) - 1):
        first, stop = as_unsigned(runs[cell]), as_unsigned(runs[cell + 1])
        while first < stop:
            last, key = first + as_unsigned(1), keys[first] ^ as_unsigned(order[first])
            while last < stop and keys[last] ^ as_unsigned(order[last]) == key:
                last += as_unsigned(1)
            if last - first > 1:
                for i in range(first, last):
                    keys[i] = priority[order[i]]
                sort_run(keys, order, as_int(first), as_int(last), spare)
            first = last
    fetch_points(xyz, order, as_int(runs[0]), as_int(runs[-1]), points)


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
