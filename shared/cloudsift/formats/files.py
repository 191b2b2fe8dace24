"""Reading and writing any supported file, by its extension."""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.depths import as_heights
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.output import COPC, reading, type_of, whole_file
from cloudsift.formats.source import NO_CRS, Edit, Source
from cloudsift.formats.stream import Stream


class Format(NamedTuple):
    """Named, not imported, so that a file loads only the libraries of its own format."""

    reader: str
    writer: str
    holds_crs: bool = False
    stream: str = ""
    """What reads it a piece at a time, if anything does."""


_LAS = Format("las.source:LasSource", "las.create:create", True, "las.stream:LasStream")
_TEXT = Format("text.opening:source", "text.create:create", stream="text.opening:stream")
LAS_SUFFIXES = (".las", ".laz")
TABLE_SUFFIXES = (".xyz", ".txt", ".csv", ".asc")
FORMATS = {
    **dict.fromkeys(LAS_SUFFIXES, _LAS),
    ".ply": Format("ply.source:PlySource", "ply.create:create", stream="ply.stream:PlyStream"),
    ".pcd": Format("pcd:PcdSource", "pcd:create"),
    ".e57": Format("e57.source:E57Source", "e57.create:create", True, "e57.stream:E57Stream"),
    ".ptx": Format("text.ptx:PtxSource", "text.ptx:create"),
    **dict.fromkeys((".pts", *TABLE_SUFFIXES), _TEXT),
}
"""Those that are both read and written."""
_RASTER = Format("rasters.reading:RasterSource", "", True, "rasters.reading:RasterStream")
RASTER_SUFFIXES = (".tif", ".tiff")
READABLE = FORMATS | dict.fromkeys(RASTER_SUFFIXES, _RASTER)


def format_of(path: Path) -> Format:
    if path.suffix.lower() not in READABLE:
        raise FileError(f"{path}: unknown file type; cloudsift knows {', '.join(READABLE)}")
    return READABLE[path.suffix.lower()]


def check_writable(path: Path) -> None:
    """Fail now, and not after the work, if the type is unknown or its library is missing."""
    if format_of(path) is _RASTER:
        raise FileError(
            f"{path}: points cannot be written as a raster; name a cloud as the output, "
            "and give this name to the option dem of the method terrain"
        )
    if format_of(path) is not _LAS:
        _load(format_of(path).writer)


def read(path: Path, job: Job, columns: str | None = None, frees_gil: bool = False) -> Source:
    """`columns` names those of a text file. With `frees_gil`, a child decodes a large LAZ file."""
    with reading(path):
        path.stat()
    kind = format_of(path)
    further: list[Any] = [frees_gil] if kind is _LAS else [columns] * (kind in (_TEXT, _RASTER))
    with reading(path):
        source = _load(kind.reader)(path, job, *further)
    source.suffixes = suffixes_of(path)
    return source


def open_stream(path: Path, columns: str | None = None) -> Stream:
    kind = format_of(path)
    with reading(path):
        return _load(kind.stream)(path, *[columns] * (kind in (_TEXT, _RASTER)))


def suffixes_of(path: Path) -> set[str]:
    """All the types of its format."""
    kind = format_of(path)
    return {suffix for suffix, other in FORMATS.items() if other is kind} | (
        {COPC} if kind is _LAS else set()
    )


def write(source: Source, path: Path, edit: Edit, job: Job) -> None:
    """What cannot be carried is added to the source's notes."""
    if source.can_save(type_of(path), edit):
        with whole_file(path) as partial:
            source.save(partial, type_of(path), edit, job)
        return
    source.notes += create(edit.applied_to(source.cloud), path, job)
    source.notes += not_carried_note(source.only_here, path)


def not_carried_note(only_here: list[str], path: Path) -> list[str]:
    return [f"not carried into {path.name}: {'; '.join(only_here)}"] if only_here else []


def create(cloud: Cloud, path: Path, job: Job, like: LasHeader | None = None) -> list[str]:
    """Write a new file, and say what it could not hold. A LAS file follows the header `like`."""
    check_writable(path)
    kind, notes = format_of(path), []
    if cloud.crs and not kind.holds_crs:
        notes.append(NO_CRS)
    if type_of(path) not in TABLE_SUFFIXES:
        cloud = as_heights(cloud, notes)
    with whole_file(path) as partial:
        _load(kind.writer)(cloud, partial, type_of(path), job, notes, *[like] * (kind is _LAS))
    return notes


def _load(entry: str) -> Any:
    module, name = entry.split(":")
    return getattr(importlib.import_module(f"cloudsift.formats.{module}"), name)
