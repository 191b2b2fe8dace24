"""Values as text that loses no digits and that a spreadsheet will not run."""

import re
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import Loader, as_typed
from cloudsift.core.job import Job
from cloudsift.formats.meaning import decimals, storable
from cloudsift.formats.text.quotes import has_three_figures

BATCH = 50_000
FORMULA = re.compile(r"\s*(?![+-](?:[\d.]+(?:e[+-]?\d+)?|inf|nan)$)[=+\-@]", re.I)
NEEDS_QUOTES = {
    ",": re.compile(r'[,"\r\n]|^(?:#|//)'),
    " ": re.compile(r'[\s"]|^(?:#|//|$)'),
}
UNUSUAL_LINE = re.compile(r"\n(?!(?:-?[\d.]+|[\w.]+)\n|\Z)")  # neither a number nor a word
FORMULA_NOTE = "text that a spreadsheet would run as a formula was given a leading apostrophe"
BREAKS_NOTE = "text whose lines would pass for points was written in one line"


def safe_text(text: str, separator: str, notes: list[str]) -> str:
    if separator == "," and FORMULA.match(text):
        text = "'" + text
        notes += [FORMULA_NOTE] * (FORMULA_NOTE not in notes)
    if re.search(r"[\r\n]", text) and has_three_figures(text.encode(), separator):
        text = re.sub(r"[\r\n]+", " ", text)
        notes += [BREAKS_NOTE] * (BREAKS_NOTE not in notes)
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES[separator].search(text) else text


def _safe_cells(values: Array, separator: str, notes: list[str]) -> list[str]:
    cells = [*map(str, values.tolist())]
    lines = "\n".join(["", *cells, ""])
    if lines.count("\n") == len(cells) + 1 and not UNUSUAL_LINE.search(lines):
        return cells
    return [safe_text(cell, separator, notes) for cell in cells]


def number_format(values: Array) -> str:
    if values.dtype.kind != "f":
        return "%d"
    if values.itemsize == 4:
        return "%.9g"
    places = decimals(values)
    return "%r" if places is None else f"%.{places}f"


def attribute_column(load: Loader) -> Array:
    """For `write_rows`, whose decimals suit a column's greatest value and may lose its least."""
    values = as_typed(load)
    if values.dtype.char == "d" and (places := decimals(values)) is not None:
        is_exact = np.allclose(np.round(values, places), values, 1e-14, 0, equal_nan=True)
        return values if is_exact else values.astype(object)
    return values


def write_rows(stream: BinaryIO, columns: Sequence[Array], separator: str, job: Job) -> list[str]:
    """Returns warnings."""
    # Extended precision has no format but its own text.
    numeric = [each.dtype.kind in "biuf" and each.itemsize <= 8 for each in columns]
    notes: list[str] = []
    columns = [
        storable(each) if plain else each for each, plain in zip(columns, numeric, strict=True)
    ]
    pattern = separator.join(
        number_format(each) if plain else "%s" for each, plain in zip(columns, numeric, strict=True)
    )
    for start in range(0, len(columns[0]), BATCH):
        job.report("writing", start / len(columns[0]))
        parts = (each[start : start + BATCH] for each in columns)
        cells = [
            each.tolist() if plain else _safe_cells(each, separator, notes)
            for each, plain in zip(parts, numeric, strict=True)
        ]
        stream.write("".join(map((pattern + "\n").__mod__, zip(*cells, strict=True))).encode())
    return notes
