"""A score as a raster: in each cell, the mean of its points. Each piece adds up its own cells."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt
from cloudsift.errors import CloudError
from cloudsift.formats.rasters.dem import NO_DATA, cell_for, check_resolution
from cloudsift.formats.rasters.writing import Band, write_raster
from cloudsift.result import Result
from cloudsift.running.finishing.assembly import Assembled
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.steps.terrain import round_resolution
from cloudsift.running.stores import Shelf, Store, Tiles
from cloudsift.spatial.geometry.working_frame import Frame
from cloudsift.spatial.mesh.tin.gridding import WINDOW_COLUMNS, WINDOW_ROWS, Grid, Window

CELLS, WINDOWS = "cells.{}", "windows.{}"  # on the store's shelf, by the piece's number
CELL_SPACINGS = 2  # in a narrower cell, chance would often leave no point
WINDOW_CELLS = WINDOW_ROWS * WINDOW_COLUMNS


class Gridding(NamedTuple):
    """How a run's points are put into cells."""

    resolution: float
    grid: Grid
    frame: Frame

    @classmethod
    def of(cls, tiles: Tiles) -> "Gridding":
        """Refuses a raster that cannot be made."""
        setup, frame = tiles.setup, tiles.setup.frame
        if not setup.census.points:
            raise CloudError("no point takes part, so there can be no raster")
        box = frame.box_around(setup.census.bounds)
        resolution = setup.given.get("resolution") or round_resolution(tiles, box, CELL_SPACINGS)
        check_resolution(resolution, box)
        plan = frame.upright.box_around(setup.census.bounds)
        return cls(resolution, Grid.over(plan, cell_for(resolution, frame.units)), frame)

    def shelve(self, number: int, cloud: Cloud, made: Assembled, shelf: Shelf) -> None:
        """For a piece: the cells that it has points in, their sums and their counts."""
        grid, rows = self.grid, np.flatnonzero(made.took_part)
        x, y = np.floor(self.frame.upright.forward(cloud.xyz[rows])[:, :2] / grid.cell).T
        column = (x - grid.first_column).clip(0, grid.columns - 1).astype(np.int64)
        row = (grid.top_row - y).clip(0, grid.rows - 1).astype(np.int64)
        keys, cell_of = np.unique(self._keys(row, column), return_inverse=True)
        tables = [
            [np.bincount(cell_of, each, len(keys)) for each in (np.nan_to_num(own), ~np.isnan(own))]
            for own in (field[rows].astype(np.float64) for field in made.fields.values())
        ]
        shelf.save(CELLS.format(number), (keys, np.array(tables)))
        shelf.save(WINDOWS.format(number), set((keys // WINDOW_CELLS).tolist()))

    def _keys(self, row: Array, column: Array) -> Array:
        """The cells of one window are consecutive."""
        window = row // WINDOW_ROWS * self._windows_across + column // WINDOW_COLUMNS
        return window * WINDOW_CELLS + row % WINDOW_ROWS * WINDOW_COLUMNS + column % WINDOW_COLUMNS

    @property
    def _windows_across(self) -> int:
        return -(-self.grid.columns // WINDOW_COLUMNS)

    def windows(self, store: Store, bands: int) -> Iterator[Window]:
        reached = {
            each.number: store.shelf.load(WINDOWS.format(each.number)) for each in store.pieces
        }
        wanted = sorted(set[int]().union(*reached.values()))
        for done, window in enumerate(wanted):
            store.job.report("making the raster", done / len(wanted))
            totals = np.zeros((bands, 2, WINDOW_CELLS))
            for number in (number for number, own in reached.items() if window in own):
                keys, tables = store.shelf.load(CELLS.format(number))
                own = slice(*np.searchsorted(keys, WINDOW_CELLS * np.array([window, window + 1])))
                totals[:, :, keys[own] % WINDOW_CELLS] += tables[:, :, own]
            means = np.where(totals[:, 1] > 0, totals[:, 0] / np.maximum(totals[:, 1], 1), NO_DATA)
            means = means.astype(np.float32).reshape(bands, WINDOW_ROWS, WINDOW_COLUMNS)
            down, across = divmod(window, self._windows_across)
            row, column = down * WINDOW_ROWS, across * WINDOW_COLUMNS
            yield Window(
                row, column, means[:, : self.grid.rows - row, : self.grid.columns - column]
            )


def write_fields(inputs: Inputs, result: Result, name: str) -> list[str]:
    """A band for each field."""
    gridding, store, path = result.outputs[name], inputs.store, Path(inputs.given[name])
    units, upright = gridding.frame.units, gridding.frame.upright
    bands = [
        Band(each.name, units.name if units and each.is_length else "")
        for each in inputs.operation.fields(inputs.given)
    ]
    crs = "" if upright.is_turned else as_wkt(store.outline.crs, units)
    windows, blank = gridding.windows(store, len(bands)), np.float32(NO_DATA)
    result.statistics[name], notes = write_raster(
        path, gridding.grid, crs, bands, windows, blank, store.job
    )
    if upright.is_turned:
        notes.append(f"{path.name} is seen down the vertical, so it has no coordinate system")
    return notes
