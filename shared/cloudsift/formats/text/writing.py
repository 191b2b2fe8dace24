"""Values as text that loses no digits and that a spreadsheet will not run."""

import re
from collections.abc import Sequence
from typing import BinaryIO

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meaning import decimals

BATCH = 50_000


def safe_text(text: str, separator: str) -> str:
    if re.match(r"\s*[=+\-@]", text):
        text = "'" + text
    if (
        separator in text
        or '"' in text
        or text.startswith(("#", "//"))
        or (not text and separator == " ")
    ):
        return '"' + text.replace('"', '""') + '"'
    return text


def number_format(values: Array) -> str:
    if values.dtype.kind != "f":
        return "%d"
    if values.itemsize == 4:
        return "%.9g"
    places = decimals(values)
    return "%r" if places is None else f"%.{places}f"


def write_rows(stream: BinaryIO, columns: Sequence[Array], separator: str, job: Job) -> None:
    numeric = [each.dtype.kind in "biuf" for each in columns]
    pattern = separator.join(
        number_format(each) if plain else "%s" for each, plain in zip(columns, numeric, strict=True)
    )
    for start in range(0, len(columns[0]), BATCH):
        job.report("writing", start / len(columns[0]))
        cells = [each[start : start + BATCH].tolist() for each in columns]
        cells = [
            each if plain else [safe_text(str(cell), separator) for cell in each]
            for each, plain in zip(cells, numeric, strict=True)
        ]
        stream.write("".join(map((pattern + "\n").__mod__, zip(*cells, strict=True))).encode())
