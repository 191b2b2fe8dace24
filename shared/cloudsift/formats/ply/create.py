"""A new PLY file from a cloud of any format."""

from pathlib import Path

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.formats.meaning import as_doubles, colours_at, numeric_attributes
from cloudsift.formats.source import as_records, portable_names, renamed_note

plyfile = require("plyfile")

OWN_NAMES = dict(zip((*COLOUR, *NORMAL), ("red", "green", "blue", "nx", "ny", "nz"), strict=True))


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    values = numeric_attributes(cloud, notes)
    values |= colours_at(values, 255, notes)
    columns: dict[str, Array] = dict(zip("xyz", cloud.xyz.T, strict=True))
    names = portable_names(OWN_NAMES.get(name, f"scalar_{name}") for name in values)
    notes += renamed_note(
        values,
        (
            name if name in OWN_NAMES else own.removeprefix("scalar_")
            for name, own in zip(values, names, strict=True)
        ),
    )
    for own, (name, each) in zip(names, values.items(), strict=True):
        if each.dtype.kind in "iu" and each.dtype.itemsize == 8:  # PLY has no 64-bit integers
            each = as_doubles(name, each, notes)
        columns[own] = each
    ply = plyfile.PlyData([plyfile.PlyElement.describe(as_records(columns), "vertex")], False, "<")
    with path.open("wb") as stream:
        job.call("writing", lambda: ply.write(stream))
