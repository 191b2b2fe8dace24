"""PLY, through plyfile."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES, cloud_of, colours_at, meanings, numeric_attributes
from cloudsift.formats.source import MOST_HEADER_BYTES, Edit, PlainTable, Source, as_records, word

plyfile = require("plyfile")

OWN_NAMES = dict(zip((*COLOUR, *NORMAL), ("red", "green", "blue", "nx", "ny", "nz"), strict=True))
CONNECTIVITY = {"face", "edge", "tristrips", "range_grid"}


class PlySource(Source):
    def __init__(self, path: Path, job: Job) -> None:
        super().__init__()
        _check_header(path)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # numpy's, about the empty lists of a mesh
                self._ply = ply = job.call("reading", lambda: plyfile.PlyData.read(str(path)))
        except (plyfile.PlyParseError, ValueError, OverflowError, StopIteration) as error:
            raise FileError(f"it is truncated or damaged ({error})") from None
        vertices: Array = np.array(ply["vertex"].data) if "vertex" in ply else np.empty(0)
        self._vertices = vertices
        self._plain = [
            name for name in vertices.dtype.names or () if vertices.dtype[name].kind != "O"
        ]
        if not set(AXES) <= set(meanings(self._plain)):
            raise FileError("it has no vertices with x, y and z")
        self.cloud = cloud_of({name: vertices[name] for name in self._plain}, path.name)
        if len(self._plain) == len(vertices.dtype.names or ()):
            self.plain_table = PlainTable(self._plain, is_text=ply.text)
        self.only_here += [
            f"the list {name}" for name in vertices.dtype.names or () if name not in self._plain
        ]
        if links := [
            f"{each.count:,} {each.name} elements"
            for each in ply
            if each.name in CONNECTIVITY and each.count
        ]:
            self.notes.append(
                f"it is a mesh, read as its vertices: {', '.join(links)} are left out"
            )

    def describe(self) -> dict[str, Any]:
        return {"format": "PLY, " + ("text" if self._ply.text else "binary")}

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        ply, vertices = self._ply, self._vertices[edit.indices]
        columns = {name: vertices[name] for name in vertices.dtype.names or ()}
        own = dict(zip(meanings(self._plain), self._plain, strict=True))
        if edit.positions is not None:
            columns |= {own[axis]: edit.positions[:, at] for at, axis in enumerate(AXES)}
        columns |= {own.get(name, f"scalar_{name}"): values for name, values in edit.fields.items()}
        lists = [each for each in ply["vertex"].properties if hasattr(each, "len_dtype")]
        types = (
            {each.name: each.len_dtype for each in lists},
            {each.name: each.val_dtype for each in lists},
        )
        elements = [
            plyfile.PlyElement.describe(
                as_records(columns), "vertex", *types, ply["vertex"].comments
            )
        ]
        elements += [each for each in ply if each.name not in CONNECTIVITY | {"vertex"}]
        written = plyfile.PlyData(elements, ply.text, ply.byte_order, ply.comments, ply.obj_info)
        _write(written, path, job)


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    values = numeric_attributes(cloud, notes)
    columns: dict[str, Array] = dict(zip("xyz", cloud.xyz.T, strict=True))
    for name, each in (values | colours_at(values, 255, notes)).items():
        if each.dtype.kind in "iu" and each.dtype.itemsize == 8:  # PLY has no 64-bit integers
            if (np.abs(each) > 2**53).any():
                notes.append(f"{name} was rounded to 53 bits")
            each = each.astype(np.float64)
        columns[OWN_NAMES.get(name, f"scalar_{word(name)}")] = each
    element = plyfile.PlyElement.describe(as_records(columns), "vertex")
    _write(plyfile.PlyData([element], byte_order="<"), path, job)


def _write(ply: Any, path: Path, job: Job) -> None:
    with path.open("wb") as stream:
        job.call("writing", lambda: ply.write(stream))


def _check_header(path: Path) -> None:
    """plyfile sets aside whatever the header claims."""
    with path.open("rb") as stream:
        start = stream.read(MOST_HEADER_BYTES)
    if not start.startswith(b"ply") or b"end_header" not in start:
        raise FileError(f"it has no PLY header within its first {MOST_HEADER_BYTES:,} bytes")
    needed = 0
    for element in re.split(rb"[\r\n]\s*element\s", start[: start.index(b"end_header")])[1:]:
        count = re.match(rb"\s*\S+\s+\+?(\d{1,30})\s", element)
        if count is None:
            raise FileError("its header is damaged: an element has no count")
        needed += int(count[1]) * max(1, element.count(b"property"))
        if needed > path.stat().st_size:
            raise FileError(f"it is truncated: its header claims {int(count[1]):,} elements")
