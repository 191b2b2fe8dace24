"""A TIN's heights at the centres of a grid's cells."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.simd.compiled import as_int, kernel

STAGE = "making the raster"
ON_SIDE = 1e-6  # in cells: a centre this near a face is on it
WINDOW_ROWS, WINDOW_COLUMNS = 512, 2048


class Grid(NamedTuple):
    """Cell (i, j) of the plane reaches from i to i + 1 cells in x, and so in y. Rows run south."""

    cell: float
    first_column: int
    top_row: int
    columns: int
    rows: int

    @classmethod
    def over(cls, box: Array, cell: float, limits: Array | None = None) -> "Grid":
        """The cells that cover a box; with `limits`, those whose centres are in that other box."""
        low, high = np.floor(box[0, :2] / cell + ON_SIDE), np.ceil(box[1, :2] / cell - ON_SIDE)
        if limits is not None:
            first, last = np.ceil(limits / cell - 0.5 - ON_SIDE)
            low, high = np.maximum(low, first), np.minimum(high, last)
        columns, rows = (max(int(each), 1) for each in high - low)
        return cls(cell, int(low[0]), int(low[1]) + rows - 1, columns, rows)

    @property
    def north_west(self) -> tuple[float, float]:
        """Without the noise that multiplying leaves in the last digit."""
        west, north = (each * self.cell for each in (self.first_column, self.top_row + 1))
        return float(f"{west:.15g}"), float(f"{north:.15g}")


class Window(NamedTuple):
    row: int
    column: int
    values: Array


def windows_of(
    vertices: Array, faces: Array, grid: Grid, blank: np.floating, job: Job
) -> Iterator[Window]:
    """Those that some face may reach, a few at a time. Other cells have the value `blank`."""
    west, north = grid.north_west
    places = (vertices - [west, north, 0]) / [grid.cell, -grid.cell, 1] - [0.5, 0.5, 0]
    (left, right), (top, bottom) = (_extents(places[:, axis], faces) for axis in range(2))

    def fill(task: tuple[int, int, Array]) -> Window:
        row, column, own = task
        shape = min(WINDOW_ROWS, grid.rows - row), min(WINDOW_COLUMNS, grid.columns - column)
        _fill(places, faces[own], row, column, heights := np.full(shape, blank, np.float64))
        return Window(row, column, heights.astype(blank.dtype))

    for row in range(0, grid.rows, WINDOW_ROWS):
        band = np.flatnonzero((top < row + WINDOW_ROWS) & (bottom > row - 1))
        tasks = [
            (row, column, own)
            for column in range(0, grid.columns, WINDOW_COLUMNS)
            if len(own := band[(left[band] < column + WINDOW_COLUMNS) & (right[band] > column - 1)])
        ]
        for first in range(0, len(tasks), job.threads):
            with job.stage(STAGE, row / grid.rows):
                done = job.each(STAGE, tasks[first : first + job.threads], fill)
            yield from done


def _extents(values: Array, faces: Array) -> tuple[Array, Array]:
    a, b, c = values[faces.T]
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


@kernel
def _fill(places: Array, faces: Array, top: int, left: int, heights: Array) -> None:
    """Each row is interpolated between a face's sides, which stays exact in the thinnest face."""
    for face in range(len(faces)):
        a, b, c = as_int(faces[face, 0]), as_int(faces[face, 1]), as_int(faces[face, 2])
        first = math.ceil(min(places[a, 1], places[b, 1], places[c, 1]) - ON_SIDE)
        last = math.floor(max(places[a, 1], places[b, 1], places[c, 1]) + ON_SIDE)
        for row in range(max(first, top), min(last + 1, top + heights.shape[0])):
            west, east, west_z, east_z = np.inf, -np.inf, 0.0, 0.0
            for _ in range(3):
                here, there = places[a, 1] - row, places[b, 1] - row
                if abs(here) <= ON_SIDE or (here * there < 0 and abs(there) > ON_SIDE):
                    share = 0.0 if abs(here) <= ON_SIDE else here / (here - there)
                    x = places[a, 0] + share * (places[b, 0] - places[a, 0])
                    z = places[a, 2] + share * (places[b, 2] - places[a, 2])
                    if x < west:
                        west, west_z = x, z
                    if x > east:
                        east, east_z = x, z
                a, b, c = b, c, a
            start = math.ceil(max(west - ON_SIDE, left))
            stop = math.floor(min(east + ON_SIDE, left + heights.shape[1] - 1)) + 1
            for column in range(start, stop):
                share = min(max((column - west) / max(east - west, ON_SIDE), 0.0), 1.0)
                heights[row - top, column - left] = west_z + share * (east_z - west_z)
