"""Where the points of a text file start, and what stands above them."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES
from cloudsift.formats.source import MOST_COLUMNS, MOST_HEADER_BYTES
from cloudsift.formats.text.columns import Naming, guessed, kinds_of, stated, titled
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import COMMENT, Dialect, lines_of, sniff
from cloudsift.formats.text.guessing import ASK, Column, cut_numbers_note, marks_note
from cloudsift.formats.text.header import Header, find_header
from cloudsift.formats.text.marked import NONE_MARKED, Marked, unmarked, with_rows_to_see
from cloudsift.formats.text.quotes import with_whole_rows
from cloudsift.formats.text.titles import Titles

SAMPLE_LINES, SAMPLE_BYTES = 300, 1 << 18
# At the start of a line, these would pass for comments.
SPREADSHEET_ERROR = re.compile(rb'[\r\n]"?(#(?:DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?))')
# Between spaces, a remark may still be joined to the last number by a comma.
REMARK = re.compile(rb"(\s[+-]?[\d.]*\d)[,;|](?=\s?[A-Za-z\x80-\xff])")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    start: int
    """Where the first row of points is, or the count line above it."""
    names: list[str]
    kinds: list[int]
    header: Header | None
    count_line: tuple[int, int] | None
    naming: Naming
    parsed: Text
    """The text to parse. It has the same length as that of the file."""
    has_remarks: bool
    marked: Marked = NONE_MARKED

    @classmethod
    def find(cls, text: Text, columns: str | None, expects_count: bool) -> "Layout":
        text, open_quotes = with_whole_rows(text)
        _check_for_errors(text)
        seen = with_rows_to_see(text, MOST_HEADER_BYTES + SAMPLE_BYTES)
        layout = cls._of(seen, columns, expects_count)
        plain, marked = unmarked(text, layout.below_header, layout.dialect, layout.kinds)
        if plain is not seen:
            layout = cls._of(plain, columns, expects_count)
        return replace(layout, marked=marked._replace(open_quotes=open_quotes))

    @property
    def below_header(self) -> int:
        return self.header.at + 1 if self.header else 0

    @classmethod
    def _of(cls, text: Text, columns: str | None, expects_count: bool) -> "Layout":
        lines = _sample(text)
        if not lines:
            raise FileError("it is empty")
        dialect = sniff(
            [line for _, line in lines[-SAMPLE_LINES:] if not COMMENT.match(line)], text
        )
        first = _first_row(lines, dialect)
        has_remarks = dialect.separator == " " and any(
            REMARK.search(line.encode()) for _, line in lines[first:]
        )
        if has_remarks:
            lines = _sample(text := _with_remarks_apart(text, lines[first][0]))
        rows, width = _rows(lines[first:], dialect)
        table = [Column.of([row[at] for row in rows], dialect) for at in range(width)]
        header = find_header(
            lines[:first], dialect, width, bool(table) and not table[-1].is_numeric
        )
        counts = [
            (at, int(cells[0]))
            for at, line in lines[:first]
            if len(cells := dialect.cells(line)) == 1 and re.fullmatch(r"[0-9]{1,18}", cells[0])
        ]
        if not rows and not header and not counts:
            raise FileError("it has no rows of three or more numbers")
        naming = _naming(columns, header, table, expects_count)
        names = naming.names
        axes = [column for name, column in zip(names, table, strict=False) if name in AXES]
        naming.notes += marks_note(axes, dialect)
        if not header or header.written < width:
            naming.notes += cut_numbers_note(axes, bool(header), dialect)

        def has_text(at: int) -> bool:
            return any(dialect.number(cell) is None for row in rows for cell in row[at : at + 1])

        spills = dialect.separator != " " and has_text(len(names) - 1)  # as in TREE,OAK
        if len(names) == width and has_text(width) and not spills:
            names.append("Code")  # which only some rows have
        kinds = kinds_of(names, has_text(len(names) - 1), dialect, table)
        start = lines[first][0] if rows else len(text.data)
        count_line = counts[-1] if counts else None
        return cls(dialect, start, names, kinds, header, count_line, naming, text, has_remarks)

    def of_part(self, text: Text, is_first: bool) -> "Layout":
        """For some whole lines of a file, of which only the start was read to find it."""
        text, open_quotes = with_whole_rows(text)
        _check_for_errors(text)
        part = self if is_first else replace(self, start=0, count_line=None)
        text, marked = unmarked(text, self.below_header * is_first, self.dialect, self.kinds)
        parsed = _with_remarks_apart(text, part.start) if self.has_remarks else text
        return replace(part, parsed=parsed, marked=marked._replace(open_quotes=open_quotes))


def _check_for_errors(text: Text) -> None:
    if b"#" in text.data and (error := SPREADSHEET_ERROR.search(text.data)):
        raise FileError(f"line {text.line_number(error.end()):,} starts with {error[1].decode()}")


def _with_remarks_apart(text: Text, start: int) -> Text:
    return replace(text, data=text.data[:start] + REMARK.sub(rb"\1 ", text.data[start:]))


def _rows(lines: list[tuple[int, str]], dialect: Dialect) -> tuple[list[list[str]], int]:
    """Those that have at least the usual number of cells, and that number."""
    rows = [dialect.cells(line) for _, line in lines if not COMMENT.match(line)]
    widths = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
    width = widths[0][0] if widths else 0
    if width > MOST_COLUMNS:
        raise FileError(f"it has more than {MOST_COLUMNS:,} columns")
    return [row for row in rows if len(row) >= width], width


def _naming(
    columns: str | None, header: Header | None, table: list[Column], is_pts: bool
) -> Naming:
    titles = header.titles if header else Titles.of([])
    if columns:
        return stated(columns, len(table), titles)
    if header and not header.lines_up:
        raise FileError(
            f"its header has {header.written} words for {len(table)} columns, so which is which "
            f"is not clear: {ASK}"
        )
    if header and titles.chosen:
        return titled(titles, table, header.written)
    return guessed(titles, table, is_pts)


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


def _first_row(lines: list[tuple[int, str]], dialect: Dialect) -> int:
    first = next((at for at, (_, line) in enumerate(lines) if _is_row(line, dialect)), len(lines))
    header = find_header(lines[:first], dialect, 0)
    # Below the coordinates' titles, a line of figures is a row, however they are spelled.
    for number, (at, line) in enumerate(lines[:first] if header and header.titles.merit else []):
        with_digits = sum(bool(re.search(r"\d", cell)) for cell in dialect.cells(line))
        if header and at > header.at and with_digits > 1 and not COMMENT.match(line):
            return number
    if first + 1 < len(lines) and re.search(rf"\d[{dialect.decimal}]\d", lines[first + 1][1]):
        cells = [cell for cell in dialect.cells(lines[first][1]) if cell]
        if not header and cells == [str(at) for at in range(len(cells))]:  # pandas' titles
            return first + 1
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
