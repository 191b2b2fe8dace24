"""ESRI ASCII grids: a few named values, then the heights of the cells from the north-west on."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text, readable

HEAD_BYTES = 4096
NAMES = rb"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?"
ENTRY = re.compile(rb'[\s,;]*"?(%b)"?[ \t,;=]+"?([^\s;"]*[^\s,;"])"?[ \t,;]*' % NAMES, re.I)
SIZE = re.compile(rb'(?i)(?:^|[\r\n])[ \t"]*n(?:cols|rows)"?[ \t,;=]+"?\d')
OTHER_GRIDS = {
    "Surfer": re.compile(rb"\s*DSAA\s"),
    "GRASS": re.compile(rb"(?is)(?=.*^rows: *\d)(?=.*^cols: *\d)(?=.*^north:)", re.M),
}
USUAL_NO_DATA = -9999.0  # where the header names none
NO_VALUE = re.compile(rb"(?i)(?<!\S)(null|-?1\.#(?:QNAN|IND)\d*|-?nan\(ind\))(?!\S)")


def is_grid(path: Path) -> bool:
    """Refuses the grids of other programs, whose rows would pass for points too."""
    with path.open("rb") as stream:
        raw = stream.read(HEAD_BYTES)
    head = raw.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff")  # in any width of encoding
    for program, start in OTHER_GRIDS.items():
        if start.match(head):
            raise FileError(f"it is a {program} grid: save it as an ESRI ASCII grid, or as x, y, z")
    return len(SIZE.findall(head)) > 1 or bool(ENTRY.match(head) and SIZE.search(head))


@dataclass(frozen=True)
class Grid:
    columns: int
    rows: int
    west: float
    south: float
    """Of the centre of the south-western cell."""
    width: float
    height: float
    no_data: float
    start: int
    """Where the first value is."""

    @classmethod
    def read(cls, text: Text) -> "Grid":
        entries, at = {}, 0
        while found := ENTRY.match(text.data, at):
            name = found[1].decode().lower().replace("centre", "center").removesuffix("_value")
            entries[name], at = found[2], found.end()

        def number(*names: str) -> float:
            name = next((each for each in names if each in entries), None)
            if name is None:
                raise FileError(f"it looks like an ESRI grid, but its header gives no {names[0]}")
            value = _number(entries[name])
            is_size = name in ("ncols", "nrows", "cellsize", "dx", "dy")
            if (
                value is None
                or (name != "nodata" and not math.isfinite(value))
                or (is_size and value <= 0)
                or (name in ("ncols", "nrows") and (value % 1 or value >= 2**31))
            ):
                raise FileError(f"its grid cannot have the {name} {readable(entries[name])!r}")
            return value

        columns, rows = int(number("ncols")), int(number("nrows"))
        width, height = number("cellsize", "dx"), number("cellsize", "dy")
        west = number("xllcorner", "xllcenter") + width / 2 * ("xllcorner" in entries)
        south = number("yllcorner", "yllcenter") + height / 2 * ("yllcorner" in entries)
        no_data = number("nodata") if "nodata" in entries else USUAL_NO_DATA
        return cls(columns, rows, west, south, width, height, no_data, at)

    def points(self, values: Array, first: int) -> Array:
        """The centres of the cells that have data. `first` is the number of the first cell."""
        # The least float32, a common mark, is printed with any number of digits.
        slack = 1e-5 * (abs(self.no_data) > 1e30)
        known = np.isfinite(values) & ~np.isclose(values, self.no_data, slack, 0)
        row, column = np.divmod(first + np.flatnonzero(known), self.columns)
        x, y = self.west + column * self.width, self.south + (self.rows - 1 - row) * self.height
        return np.column_stack([x, y, values[known]])

    def check_count(self, values: int) -> None:
        if values != self.columns * self.rows:
            cause = "it may be truncated: " * (values < self.columns * self.rows)
            raise FileError(
                f"{cause}its grid of {self.columns:,} by {self.rows:,} cells has {values:,} values"
            )


def words_of(data: bytes) -> list[bytes]:
    """A comma is a decimal mark, as ArcGIS writes it in some countries."""
    return data.replace(b",", b".").split()


def values_of(text: Text, start: int, stop: int) -> Array:
    data = text.data[start:stop]
    with suppress(ValueError):
        return np.fromiter(map(float, words_of(data)), np.float64)
    with suppress(ValueError):  # slower, so only where it is needed
        return np.fromiter(map(float, words_of(NO_VALUE.sub(b"nan", data))), np.float64)
    bad = next(each for each in re.finditer(rb"\S+", data) if _number(each[0]) is None)
    line = text.line_number(start + bad.start())
    raise FileError(f"line {line:,} of its grid has {readable(bad[0][:40])!r}, which is no number")


def _number(word: bytes) -> float | None:
    try:
        return float(NO_VALUE.sub(b"nan", word).replace(b",", b"."))
    except ValueError:
        return None
