"""A table of points in text. Kept lines are written back as they came."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.columns import EVERY_ROW, Loader, Spelled
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES
from cloudsift.formats.source import Edit, PlainTable, Source
from cloudsift.formats.text.cells import Cells, narrowed
from cloudsift.formats.text.decoding import Text, is_utf_8
from cloudsift.formats.text.dialect import LINE_END
from cloudsift.formats.text.layout import Layout
from cloudsift.formats.text.no_data import NoData, without_heights
from cloudsift.formats.text.rows import NUMBER, REST_OF_LINE, TOO_FEW, bad_row, parse_rows
from cloudsift.formats.text.writing import BATCH, number_format

OTHER_CODE_PAGE = "its text is not UTF-8, so it was read as Windows-1252"
TOTAL = re.compile(
    rb'(?i)[ \t"]*((?:grand )?total|sum|summe|average)[":]*(?: *[,;|\t]| +[-\d.]+\s)'
)


class TextSource(Source):
    def __init__(self, path: Path, job: Job, columns: str | None = None) -> None:
        super().__init__()
        text = Text.decode(path.read_bytes())
        layout = Layout.find(text, columns, path.suffix.lower() == ".pts")
        self._hold(path, text, layout, job)
        self.notes += layout.naming.notes + layout.marked.notes()
        self.notes += check_counts(self.counts, len(self.cloud), layout, lambda _: text)
        self.cloud = without_heights(self.cloud, self.no_data.left_out)
        self.notes += self.no_data.notes()

    @classmethod
    def of_part(
        cls, path: Path, text: Text, layout: Layout, job: Job, is_text: Array | bool
    ) -> "TextSource":
        """`is_text` marks the columns that hold text in other parts."""
        Source.__init__(part := cls.__new__(cls))
        part._hold(path, text, layout, job, is_text)
        return part

    def _hold(
        self, path: Path, text: Text, layout: Layout, job: Job, is_text: Array | bool = False
    ) -> None:
        self._suffix, self._text, self._layout = path.suffix.lower(), text, layout
        self._rows = rows = parse_rows(
            layout.parsed, layout.start, len(text.data), layout.dialect, layout.kinds, job
        )
        if len(rows.spans) and (total := TOTAL.match(text.data, rows.spans[-1, 0])):
            line = text.line_number(total.start())
            raise FileError(f"line {line:,} is a spreadsheet's {total[1].decode()}, and no point")
        self.counts = [(0, *layout.count_line), *rows.counts] if layout.count_line else rows.counts
        self.has_gaps = bool(np.isnan(rows.values[-1]).any())
        """Whether the last cell of some row is empty."""
        self.marked = layout.marked
        xyz = np.stack([rows.values[layout.names.index(axis)] for axis in AXES], axis=1)
        self.is_text = rows.is_text | is_text
        self.no_data = NoData.among(rows.values[layout.names.index("Z")])
        self.cloud = Cloud(
            xyz, self._loaders(), path.name, units=layout.naming.units, depth=layout.naming.depth
        )

    def _loaders(self) -> dict[str, Loader]:
        rows, layout, places = self._rows, self._layout, iter(self._rows.cells)
        loaders: dict[str, Loader] = {}
        for at, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
            if kind == NUMBER:
                loaders[name] = partial(narrowed, rows.values[at])
                continue
            cells = Cells(
                name, self._text.data, layout.dialect, rows.spans, next(places), rows.values[at]
            )
            if self.is_text[at]:
                loaders[name] = partial(self._texts, cells, kind == REST_OF_LINE)
            else:
                loaders[name] = Spelled(cells.numbers, cells.figures, cells.example)
        return {name: load for name, load in loaders.items() if name not in AXES}

    def _texts(self, cells: Cells, to_line_end: bool) -> Array:
        if OTHER_CODE_PAGE not in self.notes and not is_utf_8(self._text.data):
            self.notes.append(OTHER_CODE_PAGE)
        return cells.descriptions() if to_line_end else cells.texts(EVERY_ROW)

    @cached_property
    def plain_table(self) -> PlainTable | None:  # type: ignore[override]
        text, layout, separator = self._text, self._layout, self._layout.dialect.separator
        body = text.data[layout.start :].replace(b"\r\n", b"\n")
        if separator == " ":
            regular = b" \r" not in text.data
        else:
            regular = body.count(separator.encode()) == len(self.cloud) * (len(layout.names) - 1)
        if (
            not regular
            or text.is_translated
            or self._rows.counts
            or self.no_data.left_out
            or layout.dialect.thousands
            or np.isnan(self._rows.values).any()
            or body.translate(None, b"0123456789.+-eE\n" + separator.encode())
            or text.line_number(layout.start) != 1 + text.data.count(b"\n", 0, layout.start)
        ):
            return None
        above = text.line_number(layout.start) - 1
        return PlainTable(layout.names, True, separator=separator, lines_above=above)

    def describe(self) -> dict[str, Any]:
        return {
            "format": "PTS" if self._suffix == ".pts" else "text",
            "columns": self._layout.names,
        }

    def can_save(self, suffix: str, edit: Edit) -> bool:
        """New fields are appended to the lines, where a header can name them."""
        layout = self._layout
        appendable = layout.header and layout.header.lines_up and suffix != ".pts"
        if appendable and edit.fields and layout.dialect.separator == " ":  # it has no empty cells
            full = layout.kinds[-1] != REST_OF_LINE and not self.has_gaps
            appendable = full and layout.header and layout.header.written == len(layout.names)
        replaces = any(map(self.cloud.spelling, edit.fields))
        return (
            suffix == self._suffix
            and edit.positions is None
            and (not edit.fields or bool(appendable and not replaces))
        )

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        starts = np.searchsorted(edit.indices, [first for first, _, _ in self._rows.counts])
        scans = iter(np.diff([0, *starts.tolist(), len(edit.indices)]).tolist())
        with path.open("wb") as stream:
            self.write_preamble(stream, next(scans), edit)
            self.write_lines(stream, edit, scans, job)

    def write_preamble(self, stream: BinaryIO, count: int, edit: Edit) -> None:
        stream.write(self._text.mark + self._text.encode(self._preamble(count, list(edit.fields))))

    def write_lines(self, stream: BinaryIO, edit: Edit, scans: Iterator[int], job: Job) -> None:
        """`scans` gives the new number for each count line among them."""
        text, found = self._text, LINE_END.search(self._layout.parsed.data)
        line_end = found[0] if found else b"\n"
        firsts = [0, *(first for first, _, _ in self._rows.counts), len(self.cloud)]
        for scan, (first, last) in enumerate(pairwise(np.searchsorted(edit.indices, firsts))):
            if scan:
                stream.write(text.encode(b"%d" % next(scans) + line_end))
            for start in range(first, last, BATCH):
                job.report("writing", start / len(edit.indices))
                part = slice(start, min(start + BATCH, last))
                stream.write(text.encode(line_end.join([*self._lines(edit, part), b""])))

    def _preamble(self, count: int, added: list[str]) -> bytes:
        layout = self._layout
        above, separator = self._text.data[: layout.start], layout.dialect.separator.encode()
        changes = []
        if layout.count_line:
            changes.append((layout.count_line[0], rb"\d+", b"%d" % count))
        if layout.header and added:
            untitled = layout.names[layout.header.written :]
            titles = b"".join(separator + name.encode() for name in [*untitled, *added])
            changes.append((layout.header.at, rb"[\t ,;|]*(?=[\r\n]|\Z)", titles))
        for at, pattern, new in sorted(changes, reverse=True):
            found = re.compile(pattern).search(layout.parsed.data, at, layout.start)
            assert found is not None
            above = above[: found.start()] + new + above[found.end() :]
        return above

    def _lines(self, edit: Edit, part: slice) -> list[bytes]:
        data, dialect = self._text.data, self._layout.dialect
        lines = [data[start:stop] for start, stop in self._rows.spans[edit.indices[part]].tolist()]
        if not edit.fields:
            return lines
        separator, width = dialect.separator.encode(), len(self._layout.names)
        for at, line in enumerate(lines):  # exactly one cell for each column, and no comment
            if dialect.separator == " ":
                lines[at] = re.sub(rb'((?<!\S)"[^"]*")|\s+(?:(?:#|//).*)?$', rb"\1", line)
            else:
                lines[at] = _of_width(
                    line, separator, width, self._layout.kinds[-1] == REST_OF_LINE
                )
        for values in edit.fields.values():
            pattern = number_format(values[part])
            cells = (
                _in_dialect(pattern % value, dialect.decimal, dialect.separator)
                for value in values[part].tolist()
            )
            lines = [line + separator + cell for line, cell in zip(lines, cells, strict=True)]
        return lines


def check_counts(
    counts: list[tuple[int, int, int]], total: int, layout: Layout, text_of: Callable[[int], Text]
) -> list[str]:
    """A count line starts each scan of a PTS file, and some other exports. Returns warnings.

    `text_of` gives the text that holds each of them.
    """
    if counts and not layout.count_line:
        raise bad_row(text_of(0), counts[0][1], TOO_FEW, 1, len(layout.names))
    notes, ends = [], [*(each[0] for each in counts[1:]), total]
    for number, ((first, at, claimed), last) in enumerate(zip(counts, ends, strict=False)):
        if claimed != last - first:
            said = f"line {text_of(number).line_number(at):,} gives a count of {claimed:,}, "
            said += f"but {last - first:,} points follow"
            if claimed > last - first:
                raise FileError(f"it may be truncated: {said}")
            notes.append(f"{said}; all were read")
    return notes


def _of_width(line: bytes, separator: bytes, width: int, last_spills: bool) -> bytes:
    """Separators within the last column's text are put into quotes."""
    cells = line.split(separator)
    if b'"' in line:
        cell = rb'(?:^|%b)( *"(?:[^"]|"")*"[^%b]*|[^%b]*)' % ((re.escape(separator),) * 3)
        cells = re.findall(cell, line)
    last = separator.join(cells[width - 1 :]).rstrip(separator + b" ")
    if last_spills and len(last) > len(b"".join(cells[width - 1 : width])):
        cells[width - 1] = b'"' + last.replace(b'"', b'""') + b'"'
    return separator.join(cells[:width] + [b""] * (width - len(cells)))


def _in_dialect(number: str, decimal: str, separator: str) -> bytes:
    number = number.replace(".", decimal)
    return (f'"{number}"' if separator in number else number).encode()
