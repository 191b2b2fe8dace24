"""Reading and writing any supported file, by its extension."""

from pathlib import Path

from cloudsift.errors import FileError
from cloudsift.formats.output import explained, whole_file
from cloudsift.formats.source import Edit, Source
from cloudsift.job import Job

SUFFIXES = (".las", ".laz")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise FileError(f"{path}: unknown file type; cloudsift knows {', '.join(SUFFIXES)}")


def read(path: Path, job: Job) -> Source:
    from cloudsift.formats.las.source import LasSource

    with explained(path, "read"):
        path.stat()
        check_suffix(path)
        try:
            return LasSource(path, job)
        except FileError as error:
            raise FileError(f"cannot read {path}: {error}") from None


def write(source: Source, path: Path, edit: Edit, job: Job) -> None:
    check_suffix(path)
    with whole_file(path) as partial:
        source.save(partial, path.suffix.lower(), edit, job)
