"""A new text or PTS file from a cloud of any format."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.job import Job
from cloudsift.formats.meaning import AXES, colours_at, intensity_within
from cloudsift.formats.source import distinct, renamed_note
from cloudsift.formats.text.titles import Titles
from cloudsift.formats.text.writing import attribute_column, safe_text, write_rows


def create(cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str]) -> None:
    with path.open("wb") as stream:
        if suffix == ".pts":
            stream.write(b"%d\n" % len(cloud))
            write_scanner_rows(stream, cloud, (-2048, 2047), job, notes)
            return
        notes += write_table(stream, cloud, suffix, True, job)


def write_table(stream: BinaryIO, cloud: Cloud, suffix: str, titled: bool, job: Job) -> list[str]:
    """Returns warnings."""
    separator, notes = "," if suffix == ".csv" else " ", list[str]()
    if titled:
        names = [*AXES[:2], cloud.depth or AXES[2], *cloud.loaders]
        if separator == " ":
            names = distinct(re.sub(r"\W", "_", name) for name in names)
            notes += renamed_note(cloud.loaders, names[3:])
        if cloud.depth and not Titles.of(names[:3]).z_is_depth:  # as one word, it lost its meaning
            names[2] = "Depth"
        titles = separator.join(safe_text(name, separator, notes) for name in names)
        stream.write(f"{titles}\n".encode())
    columns = [*cloud.xyz.T, *map(attribute_column, cloud.loaders.values())]
    return list(dict.fromkeys(notes + write_rows(stream, columns, separator, job)))


def write_scanner_rows(
    stream: BinaryIO, cloud: Cloud, intensities: tuple[int, int], job: Job, notes: list[str]
) -> None:
    """x, y, z, intensity and colour, which is all that PTS and PTX hold."""
    values = {name: cloud.numbers(name) for name in ("Intensity", *COLOUR) if name in cloud.loaders}
    values = (
        {"Intensity": np.zeros(len(cloud), np.uint8)}
        | intensity_within(values, *intensities, notes)
        | colours_at(values, 255, notes)
    )
    if lost := [name for name in cloud.loaders if name not in values]:
        notes.append(f"this format cannot hold {', '.join(lost)}")
    write_rows(stream, [*cloud.xyz.T, *values.values()], " ", job)
