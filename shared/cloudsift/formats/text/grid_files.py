"""An ESRI ASCII grid as a cloud with a point for each cell: in memory, and a piece at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.crs import to_wkt, units_of
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.errors import ParameterError
from cloudsift.formats.source import NO_CRS, Edit, Source
from cloudsift.formats.stream import Decoded, Edits, Stream
from cloudsift.formats.text.columns import stated
from cloudsift.formats.text.create import write_table
from cloudsift.formats.text.decoding import Text, readable
from cloudsift.formats.text.grid import HEAD_BYTES, Grid, values_of, words_of
from cloudsift.formats.text.no_data import USUAL, NoData, without_heights
from cloudsift.formats.text.sections import Excerpt, check_narrow, cut_lines, read_range
from cloudsift.formats.text.titles import Titles

KIND = "an ESRI grid"
STEP_BYTES = 1 << 21
BLANK = re.compile(rb"\s")


class GridSource(Source):
    """Kept points are no grid, so it is always written as a new file."""

    def __init__(self, path: Path, job: Job, columns: str | None) -> None:
        super().__init__()
        text = Text.decode(path.read_bytes())
        self._grid = grid = Grid.read(text)
        cuts, size = [grid.start], len(text.data)
        while cuts[-1] < size:
            cuts.append(
                found.end() if (found := BLANK.search(text.data, cuts[-1] + STEP_BYTES)) else size
            )
        parts, cells = [np.empty((0, 3))], 0
        for start, stop in pairwise(cuts):
            job.report("reading", start / size)
            values = values_of(text, start, stop)
            parts.append(grid.points(values, cells))
            cells += len(values)
        grid.check_count(cells)
        self.cloud = replace(_outline(path, columns, self.notes), xyz=np.concatenate(parts))
        no_data = NoData.among(self.cloud.xyz[:, 2])  # other than what the header names
        self.cloud = without_heights(self.cloud, no_data.left_out)
        self.notes += [cells_note(KIND, cells, len(self.cloud)), *no_data.notes()]

    def describe(self) -> dict[str, Any]:
        grid = self._grid
        return {"format": "ESRI ASCII grid", "cells": [grid.columns, grid.rows]}

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return False

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        raise AssertionError("it is never written as a grid")


class GridStream(Stream):
    decoded_bytes = 24

    def __init__(self, path: Path, columns: str | None) -> None:
        super().__init__(path)
        check_narrow(head := Text.decode(read_range(path, 0, HEAD_BYTES)))
        self._grid = Grid.read(head)
        self._outline = _outline(path, columns, self.notes)
        self.estimated_points = self._grid.columns * self._grid.rows
        self._left_out: Sequence[float] = USUAL  # until the whole file has been seen

    def sections(self) -> list[tuple[int, int, int]]:
        """A range of bytes, and the number of its first cell."""
        return self._sections

    @cached_property
    def _sections(self) -> list[tuple[int, int, int]]:
        # A row may be wrapped anywhere, so only counting tells where a section lies.
        ranges = cut_lines(self.path, 0, self.path.stat().st_size, HEAD_BYTES)
        counts = (
            len(words_of(Excerpt.read(self.path, *each).data[self._skipped(each[0]) :]))
            for each in ranges
        )
        *firsts, cells = accumulate(counts, initial=0)
        self._grid.check_count(cells)
        return [(*each, first) for each, first in zip(ranges, firsts, strict=True)]

    def read(self, section: tuple[int, int, int], job: Job) -> Iterator[Decoded]:
        start, stop, first = section
        text = Excerpt.read(self.path, start, stop)
        values = values_of(text, self._skipped(start), len(text.data))
        xyz = self._grid.points(values, first)
        yield Decoded(replace(self._outline, xyz=xyz), NoData.among(xyz[:, 2]))

    def cloud(self, content: Cloud, job: Job, placed: bool) -> Cloud:
        return without_heights(content, self._left_out)

    def settle(self, counts: Sequence[int], facts: Sequence[NoData]) -> None:
        self._left_out = (no_data := sum(facts, NoData())).left_out
        self.notes += [cells_note(KIND, self.estimated_points, sum(counts)), *no_data.notes()]

    def refusal(self, suffix: str, adds_fields: bool, moves_points: bool) -> str:
        return "a grid is not written as PTS" if suffix == ".pts" else ""

    def save(self, path: Path, suffix: str, edits: Edits, job: Job) -> None:
        with path.open("wb") as stream:
            for number, (section, edit) in enumerate(zip(self.sections(), edits, strict=True)):
                with job.stage("writing", number / len(edits.counts)):
                    (piece,) = self.read(section, job)
                    cloud = without_heights(piece.content, self._left_out)
                    write_table(stream, edit.applied_to(cloud), suffix, not number, job)
        self.notes += [NO_CRS] * bool(self._outline.crs)

    def _skipped(self, start: int) -> int:
        return 0 if start else self._grid.start


def _outline(path: Path, columns: str | None, notes: list[str]) -> Cloud:
    crs = _system_beside(path, notes)
    return named_by(columns, Cloud(np.empty((0, 3)), name=path.name, crs=crs))


def named_by(columns: str | None, cloud: Cloud) -> Cloud:
    """`columns` may say that a grid's values are depths, or give the units."""
    if not columns:
        return cloud
    naming = stated(columns, 3, Titles.of([]))
    if naming.names != ["X", "Y", "Z"]:
        raise ParameterError(
            f"{cloud.name} is a grid, so the option columns can only be x,y,z or x,y,depth"
        )
    return replace(cloud, units=naming.units or cloud.units, depth=naming.depth)


def _system_beside(path: Path, notes: list[str]) -> str:
    for beside in filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))):
        wkt = readable(Text.decode(beside.read_bytes()).data).strip()
        if units_of(wkt) is not None:
            return to_wkt(require("pyproj").CRS(wkt))
        notes.append(f"{beside.name} holds no WKT, so the coordinate system is not known")
        break
    return ""


def cells_note(kind: str, cells: int, points: int) -> str:
    note = f"it is {kind}, read as a point at the centre of each cell"
    return note + counted(cells - points, "; [n] cell[s] without data [is|are] left out") * (
        points < cells
    )
