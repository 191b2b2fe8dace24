"""A text file is a table of points or an ESRI ASCII grid, whatever its extension."""

from pathlib import Path

from cloudsift.core.job import Job
from cloudsift.formats.source import Source
from cloudsift.formats.stream import Stream
from cloudsift.formats.text.grid import is_grid
from cloudsift.formats.text.grid_files import GridSource, GridStream
from cloudsift.formats.text.source import TextSource
from cloudsift.formats.text.stream import TextStream


def source(path: Path, job: Job, columns: str | None) -> Source:
    return (GridSource if is_grid(path) else TextSource)(path, job, columns)


def stream(path: Path, columns: str | None) -> Stream:
    return (GridStream if is_grid(path) else TextStream)(path, columns)
