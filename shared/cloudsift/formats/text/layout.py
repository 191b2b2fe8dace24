"""Where the points of a text file start, and what stands above them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES, meanings
from cloudsift.formats.source import MOST_COLUMNS, MOST_HEADER_BYTES
from cloudsift.formats.text.columns import (
    guessed_names,
    kinds_of,
    stated_names,
    titled_names,
)
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import COMMENT, Dialect, lines_of, sniff

SAMPLE_LINES, SAMPLE_BYTES = 300, 1 << 18
# At the start of a line, these would pass for comments.
SPREADSHEET_ERROR = re.compile(rb'[\r\n]"?(#(?:DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?))')


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    start: int
    """Where the first row of points is, or the count line above it."""
    names: list[str]
    kinds: list[int]
    header: tuple[int, str] | None
    count_line: tuple[int, int] | None
    units: Units | None

    @classmethod
    def find(cls, text: Text, columns: str | None, expects_count: bool) -> "Layout":
        lines = _sample(text)
        if not lines:
            raise FileError("it is empty")
        if b"#" in text.data and (error := SPREADSHEET_ERROR.search(text.data)):
            raise FileError(
                f"line {text.line_number(error.end()):,} starts with {error[1].decode()}"
            )
        dialect = sniff(
            [line for _, line in lines[-SAMPLE_LINES:] if not COMMENT.match(line)], text
        )
        first = next(
            (at for at, (_, line) in enumerate(lines) if _is_row(line, dialect)), len(lines)
        )
        first = _first_under_header(lines, first, dialect)
        rows = [dialect.cells(line) for _, line in lines[first:] if not COMMENT.match(line)]
        width = (
            Counter(len(row) for row in rows if len(row) > 1).most_common(1)[0][0] if rows else 0
        )
        if width > MOST_COLUMNS:
            raise FileError(f"it has more than {MOST_COLUMNS:,} columns")
        rows = [row for row in rows if len(row) >= width]
        header, titles = _header(lines[:first], dialect, width)
        counts = [
            (at, int(cells[0]))
            for at, line in lines[:first]
            if len(cells := dialect.cells(line)) == 1 and re.fullmatch(r"[0-9]{1,18}", cells[0])
        ]
        if not rows and not header and not counts:
            raise FileError("it has no rows of three or more numbers")
        table = [[dialect.number(cell) for cell in row] for row in rows]
        names, units = titled_names(titles)
        if columns:
            names = stated_names(columns, width)
        elif not set(AXES) <= set(names):
            guessed = guessed_names(table, rows, width, expects_count)
            names = meanings(
                [
                    names[at] if names and name.startswith("Column") else name
                    for at, name in enumerate(guessed)
                ]
            )
        if rows and len(names) == width and any(None in row[width : width + 1] for row in table):
            names.append("Code")  # which only some rows have
        start = lines[first][0] if rows else len(text.data)
        return cls(
            dialect,
            start,
            names,
            kinds_of(names, table, dialect),
            header,
            counts[-1] if counts else None,
            units,
        )


def _sample(text: Text) -> list[tuple[int, str]]:
    """All up to the first line with three numbers, and some lines more."""
    lines, source = [], lines_of(text)
    for at, line in source:
        if at > MOST_HEADER_BYTES:
            raise FileError(f"it has no points within its first {MOST_HEADER_BYTES:,} bytes")
        lines.append((at, line))
        if not COMMENT.match(line) and len(re.findall(r"\d+", line)) >= 3:
            return lines + [
                each for each in islice(source, SAMPLE_LINES) if each[0] < at + SAMPLE_BYTES
            ]
    return lines


def _first_under_header(lines: list[tuple[int, str]], first: int, dialect: Dialect) -> int:
    """Below the coordinates' titles, a line of figures is a row, however they are spelled."""
    header, titles = _header(lines[:first], dialect, 0)
    for number, (at, line) in enumerate(lines[:first] if header and titles else []):
        with_digits = sum(bool(re.search(r"\d", cell)) for cell in dialect.cells(line))
        if header and at > header[0] and with_digits > 1 and not COMMENT.match(line):
            return number
    return first


def _is_row(line: str, dialect: Dialect) -> bool:
    """A damaged row counts too, so that it is reported and not taken for a title."""
    numbers, cells = dialect.numbers_in(line), dialect.cells(line)
    digits_only = len(cells) > 1 and not re.search(r"[^\W\d]", line) and re.search(r"\d", line)
    return not COMMENT.match(line) and bool(
        numbers >= 3
        or (numbers == 2 and len(cells) <= 4 and dialect.number(cells[0]) is not None)
        or digits_only
    )


def _header(
    above: list[tuple[int, str]], dialect: Dialect, width: int
) -> tuple[tuple[int, str] | None, list[str]]:
    """The last line that names the coordinates; else the last that has a title for each column."""
    candidates = []
    for at, line in reversed(above):
        bare = line[match.end() :] if (match := COMMENT.match(line)) else line
        bare = re.sub(r"\s+(?=[(\[])", "", bare)
        for titles in (dialect.cells(bare), re.split(r"[\s,;]+", bare.strip())):
            if set(AXES) <= set(titled_names(titles)[0]):
                if width > len(titles) and dialect.separator != " ":
                    titles += [""] * (width - len(titles))
                return (at, line), titles
            if len(titles) == width and not match and dialect.separator != " ":
                candidates.append(((at, line), titles))
    return candidates[0] if candidates else (None, [])
