"""A GeoTIFF of heights as a cloud with a point for each cell: in memory, and a piece at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.crs import has_heights, units_of
from cloudsift.core.job import Job
from cloudsift.core.units import METRES, Units
from cloudsift.errors import FileError
from cloudsift.formats.rasters.gdal import geotiff
from cloudsift.formats.source import Edit, Source
from cloudsift.formats.stream import Decoded, Stream
from cloudsift.formats.text.grid_files import cells_note, named_by
from cloudsift.formats.text.no_data import USUAL, NoData, without_heights

Window = tuple[tuple[int, int], tuple[int, int]]  # the ranges of its rows and of its columns
PIECE_CELLS, MOST_ROWS = 1 << 20, 1024
UNIT_NAMES = {
    **dict.fromkeys(("metre", "meter", "metres", "meters"), "m"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("us survey foot", "us-ft", "ftus"), "usft"),
}


class RasterStream(Stream):
    decoded_bytes = 24

    def __init__(self, path: Path, columns: str | None) -> None:
        super().__init__(path)
        with geotiff(path) as raster:
            _check_heights(raster)
            self.shape, self._block = raster.shape, raster.block_shapes[0]
            self._outline = named_by(columns, _outline(raster, path.name, self.notes))
        self.estimated_points = self.shape[0] * self.shape[1]
        self._left_out: Sequence[float] = USUAL  # until the whole file has been seen

    def sections(self) -> list[Window]:
        """Of whole blocks, so that none is decoded twice."""
        (height, width), (tall, wide) = self.shape, self._block
        rows = min(max(PIECE_CELLS // width // tall, 1) * tall, MOST_ROWS)
        columns = max(PIECE_CELLS // rows // wide, 1) * wide
        columns = width if 2 * columns > width else columns
        return [
            ((row, min(row + rows, height)), (column, min(column + columns, width)))
            for row in range(0, height, rows)
            for column in range(0, width, columns)
        ]

    def read(self, section: Window, job: Job) -> Iterator[Decoded]:
        with geotiff(self.path) as raster:
            values = raster.read(1, window=section)
            is_known = (raster.read_masks(1, window=section) > 0) & np.isfinite(values)
            if raster.nodata is not None:  # GDAL passes it over where there is a mask too
                is_known &= values != raster.nodata
            if raster.count > 1:
                is_known &= raster.read(2, window=section) > 0
            # GDAL has moved the transform by half a cell if the file's values are at points.
            place, scale, offset = raster.transform, raster.scales[0], raster.offsets[0]
        (top, bottom), (left, right) = section
        rows, columns = np.arange(top, bottom)[:, None] + 0.5, np.arange(left, right) + 0.5
        xyz = np.empty((np.count_nonzero(is_known), 3))
        xyz[:, 0] = (place.c + place.a * columns + place.b * rows)[is_known]
        xyz[:, 1] = (place.f + place.d * columns + place.e * rows)[is_known]
        xyz[:, 2] = values[is_known]
        if (scale, offset) != (1, 0):
            xyz[:, 2] = xyz[:, 2] * scale + offset
        yield Decoded(replace(self._outline, xyz=xyz), NoData.among(xyz[:, 2]))

    def cloud(self, content: Cloud, job: Job, placed: bool) -> Cloud:
        return without_heights(content, self._left_out)

    def settle(self, counts: Sequence[int], facts: Sequence[NoData]) -> None:
        self._left_out = (no_data := sum(facts, NoData())).left_out
        self.notes += [cells_note("a raster", self.estimated_points, sum(counts)), *no_data.notes()]


class RasterSource(Source):
    """Kept points are no raster, so it is always written as a new file."""

    def __init__(self, path: Path, job: Job, columns: str | None) -> None:
        super().__init__()
        stream, pieces = RasterStream(path, columns), list[Decoded]()
        for number, section in enumerate(sections := stream.sections()):
            job.report("reading", number / len(sections))
            pieces += stream.read(section, job)
        stream.settle([len(each.content) for each in pieces], [each.facts for each in pieces])
        whole = replace(pieces[0].content, xyz=np.concatenate([p.content.xyz for p in pieces]))
        self.cloud, self.notes = stream.cloud(whole, job, placed=True), stream.notes
        self._shape = stream.shape

    def describe(self) -> dict[str, Any]:
        return {"format": "GeoTIFF", "cells": list(self._shape[::-1])}

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return False

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        raise AssertionError("it is never written as a raster")


def _check_heights(raster: Any) -> None:
    meanings = [each.name for each in raster.colorinterp]
    if meanings[1:] not in ([], ["alpha"]):
        raise FileError(
            f"it has {raster.count} bands, as a picture has, and an elevation model has one: "
            "if one of them holds heights, save that alone"
        )
    if meanings[0] == "palette":
        raise FileError("it is a picture with a table of colours, and holds no heights")
    if raster.dtypes[0].startswith("complex"):
        raise FileError("its values are complex numbers, and not heights")
    if raster.transform.is_identity and (raster.gcps[0] or raster.rpcs):
        raise FileError("it is placed by control points: warp it to a grid first")
    if raster.transform.is_degenerate or not np.isfinite(raster.transform[:6]).all():
        raise FileError("its cells have no size")


def _outline(raster: Any, name: str, notes: list[str]) -> Cloud:
    if raster.transform.is_identity:
        notes.append("it does not say where it lies, so x is the column and y the row")
    if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
        notes.append("its values are bytes, as a picture's are: check that they are heights")
    crs, said = raster.crs.to_wkt() if raster.crs else "", (raster.units[0] or "").strip().lower()
    up, own = METRES.get(UNIT_NAMES.get(said, said)), units_of(crs) if crs else None
    if said and up is None:
        notes.append(f"its values are in '{said}', which is not known as a unit of length")
    if up is None or (own and (has_heights(crs) or abs(up / own.up - 1) < 1e-5)):
        return Cloud(np.empty((0, 3)), name=name, crs=crs)
    units = replace(own, up=up) if own else Units(up, up)
    return Cloud(np.empty((0, 3)), name=name, crs=crs, units=units)
