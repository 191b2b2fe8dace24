"""The writer for each type of LAS file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cloudsift.core.job import Job
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.records import RecordWriter
from cloudsift.formats.output import COPC


@contextmanager
def writing(
    path: Path, suffix: str, header: LasHeader, job: Job, notes: list[str]
) -> Iterator[RecordWriter]:
    """`suffix` is the type of the final name."""
    with path.open("w+b") as stream:
        if suffix == COPC:
            from cloudsift.formats.las.copc import CopcWriter  # which needs numba

            writer: RecordWriter = CopcWriter(stream, header, job, notes)
        else:
            writer = RecordWriter(stream, header, suffix == ".laz", job.threads)
        yield writer
        writer.finish()
