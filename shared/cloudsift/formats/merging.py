"""Several files as one cloud."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.colours import white_of
from cloudsift.core.columns import Loader, Spelled, joined, loader_of
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.formats.las.source import LasSource
from cloudsift.formats.las.times import MIXED_TIMES, is_beyond_a_week
from cloudsift.formats.meaning import colours_at, overlap_flag
from cloudsift.formats.source import Edit, Source
from cloudsift.formats.systems import shared_system


def read_merged(
    paths: Sequence[Path], job: Job, columns: str | None, frees_gil: bool = False
) -> Source:
    """The files as one cloud. The last two arguments are those of `files.read`."""
    if len(paths) == 1:
        return files.read(paths[0], job, columns, frees_gil)
    if all(path.suffix.lower() in files.LAS_SUFFIXES for path in paths):
        source = LasSource.merged(paths, job, frees_gil)
        source.suffixes = files.suffixes_of(paths[0])
        return source
    return MergedSource([files.read(path, job, columns, frees_gil) for path in paths])


class MergedSource(Source):
    """Of any formats. It is always written as a new file."""

    def __init__(self, sources: Sequence[Source]) -> None:
        super().__init__()
        clouds = [each.cloud for each in sources]
        for each in sources:
            self.notes += [f"{each.cloud.name}: {note}" for note in each.notes]
        self.only_here = list(dict.fromkeys(item for each in sources for item in each.only_here))
        placed = shared_system(clouds, self.notes)
        tables = _with_one_colour_depth(
            [{name: load() for name, load in each.loaders.items()} for each in clouds]
        )
        tables = [table | overlap_flag(table) for table in tables]
        self.notes += _mixed_times_note(clouds, tables)
        columns = {}
        for name in dict.fromkeys(name for table in tables for name in table):
            having = [table[name] for table in tables if name in table]
            if len(having) < len(tables):
                self.notes.append(f"only some of the files have {name}")
            blank: Any = np.nan if any(each.dtype.kind == "f" for each in having) else 0
            blank = "" if any(each.dtype.kind == "O" for each in having) else blank
            dtype = object if blank == "" else np.result_type(*having)
            columns[name] = joined(
                [
                    _part(cloud, name, table.get(name, np.full(len(cloud), blank, dtype)))
                    for table, cloud in zip(tables, clouds, strict=True)
                ]
            )
        xyz = np.concatenate([each.xyz for each in clouds])
        name = f"{clouds[0].name} and {len(clouds) - 1} more"
        merged = replace(placed, xyz=xyz, loaders={}, name=name)
        self.cloud = merged.with_attributes(columns)

    def describe(self) -> dict[str, Any]:
        return {"format": "several files"}

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        raise AssertionError("it has no format of its own")


def _part(cloud: Cloud, name: str, values: Array) -> Loader:
    load = cloud.loaders.get(name)
    return load if isinstance(load, Spelled) else loader_of(values)


def _mixed_times_note(clouds: Sequence[Cloud], tables: Sequence[dict[str, Array]]) -> list[str]:
    timed = [
        (cloud.name, table["GpsTime"])
        for cloud, table in zip(clouds, tables, strict=True)
        if "GpsTime" in table and table["GpsTime"].dtype.kind in "iuf" and table["GpsTime"].any()
    ]
    weekly = [name for name, times in timed if not is_beyond_a_week(times)]
    return [MIXED_TIMES.format(", ".join(weekly))] if 0 < len(weekly) < len(timed) else []


def _with_one_colour_depth(tables: list[dict[str, Array]]) -> list[dict[str, Array]]:
    coloured = [table for table in tables if set(COLOUR) <= table.keys()]
    whites = {white_of(np.nan_to_num([table[name] for name in COLOUR])) for table in coloured}
    return [table | colours_at(table, 65535) for table in tables] if len(whites) > 1 else tables
