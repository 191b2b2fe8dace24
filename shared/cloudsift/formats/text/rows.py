"""Parsing lines of numbers on all threads."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text, readable
from cloudsift.formats.text.dialect import LINE_END, MOST_LINE_BYTES, Dialect
from cloudsift.formats.text.numbers import group_mark, parse_number
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel

NUMBER, ANYTHING, REST_OF_LINE = range(3)  # what a column may hold
FINE, TOO_FEW, TOO_MANY, NOT_A_NUMBER, AMBIGUOUS, TOO_LONG = range(6)
Marks = tuple[int, int, int]  # between cells, before decimals, and between thousands if known
CHUNK = 1 << 21
SPACE, TAB, FEED, RETURN, QUOTE, HASH, SLASH = b' \t\n\r"#/'


@dataclass(frozen=True)
class Rows:
    values: Array
    """A row for each column of the file."""
    spans: Array
    """Where each line starts and ends."""
    cells: Array
    """For each column that need not hold numbers: its cells' places in their lines, and lengths."""
    is_text: Array
    counts: list[tuple[int, int, int]]
    """For each line that is a lone number: the rows before it, its position, and the number."""


def parse_rows(
    text: Text, start: int, stop: int, dialect: Dialect, kinds: list[int], job: Job
) -> Rows:
    cuts = [start]
    while cuts[-1] < stop:
        found = LINE_END.search(text.data, min(cuts[-1] + CHUNK, stop), stop)
        cuts.append(found.end() if found else stop)
    thousands = ord(dialect.thousands.encode("cp1252") or b"\0")
    marks = (ord(dialect.separator), ord(dialect.decimal), thousands)
    allowed, loose = np.array(kinds, np.uint8), len(kinds) - kinds.count(NUMBER)

    def work(bounds: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
        data = np.frombuffer(text.data[slice(*bounds)] + b"\n", np.uint8)
        most = min(int(np.count_nonzero(data <= RETURN)), len(data) // 2)
        values = np.empty((len(kinds), min(most, len(data) // (2 * kinds.count(NUMBER)) + 2)))
        spans, is_text = np.empty((most + 1, 2), np.int64), np.zeros(len(kinds), np.bool_)
        cells = np.empty((loose, values.shape[1], 2), np.uint16)
        rows, lines, fault = _parse(data, marks, allowed, values, cells, spans, is_text)
        if fault:
            raise bad_row(
                text, bounds[0] + spans[lines, 0], fault, int(spans[lines, 1]), len(kinds)
            )
        spans = spans[:lines].copy()
        spans[:, 0] += bounds[0]
        return values[:, :rows], spans, is_text, cells[:, :rows]

    parts = job.each("reading", pairwise(cuts), work)
    spans = np.concatenate([np.empty((0, 2), np.int64), *(part[1] for part in parts)])
    lone = np.flatnonzero(spans[:, 1] < 0)
    counts = [
        (at - seen, int(spans[at, 0]), int(-1 - spans[at, 1]))
        for seen, at in enumerate(lone.tolist())
    ]
    spans = np.delete(spans, lone, axis=0) if len(lone) else spans
    spans[:, 1] += spans[:, 0]
    values = np.concatenate([np.empty((len(kinds), 0)), *(part[0] for part in parts)], axis=1)
    return Rows(
        values,
        spans,
        np.concatenate([np.empty((loose, 0, 2), np.uint16), *(part[3] for part in parts)], axis=1),
        np.any([np.zeros(len(kinds), bool), *(part[2] for part in parts)], axis=0),
        counts,
    )


def bad_row(text: Text, at: int, fault: int, column: int, columns: int) -> FileError:
    line = re.split(rb"[\r\n]", text.data[at : at + 80])[0]
    reason = {
        TOO_FEW: f"has {column} of the {columns} columns",
        TOO_MANY: f"has more than the {columns} columns of the others",
        NOT_A_NUMBER: f"has no plain number in column {column + 1}",
        AMBIGUOUS: f"has a number in column {column + 1} whose mark may be for thousands or for "
        "decimals, unlike the first rows",
        TOO_LONG: f"is longer than {MOST_LINE_BYTES:,} bytes",
    }[fault]
    return FileError(f"line {text.line_number(at):,} {reason}: {readable(line)!r}")


@inline
def _ends_line(byte: int) -> bool:
    return byte in (FEED, RETURN)


@inline
def _skip_blanks(data: Array, at: int, separator: int) -> int:
    while data[as_unsigned(at)] == SPACE or (data[as_unsigned(at)] == TAB and separator != TAB):
        at += 1
    return at


@inline
def _ends_cell(byte: int, separator: int) -> bool:
    return byte == separator or _ends_line(byte) or (separator == SPACE and byte == TAB)


@inline
def _cell(data: Array, at: int, marks: Marks, group: int) -> tuple[float, int, bool]:
    """The value, where the cell ends, and whether it holds text. An empty cell is NaN."""
    separator, decimal, _ = marks
    quoted = data[at] == QUOTE
    first = _skip_blanks(data, at + 1, separator) if quoted else at
    decimal = decimal if quoted or decimal != separator else as_int(0)
    value, end = parse_number(data, first, decimal, group)
    value = value if end > first else np.nan
    if quoted or separator != SPACE:
        end = _skip_blanks(data, end, separator)
    closed = quoted and data[end] == QUOTE
    if closed:
        end = end + 1 if separator == SPACE else _skip_blanks(data, end + 1, separator)
    if closed == quoted and _ends_cell(data[end], separator):
        return value, end, False
    inside = False
    while not _ends_line(data[at]) and (inside or not _ends_cell(data[at], separator)):
        inside ^= quoted and data[at] == QUOTE
        at += 1
    return np.nan, at, True


@inline
def _group_mark(data: Array, at: int, marks: Marks) -> tuple[int, bool]:
    if data[at] == QUOTE:
        return group_mark(data, _skip_blanks(data, at + 1, marks[0]), marks[1], as_int(0))
    return group_mark(data, at, marks[1], marks[0])


@inline
def _is_over(data: Array, at: int, separator: int) -> bool:
    """Whether nothing is left of the line but empty cells and a comment."""
    while data[at] in (SPACE, TAB, QUOTE) or data[at] == separator:
        at += 1
    return _ends_line(data[at]) or data[at] == HASH or (data[at] == SLASH and data[at + 1] == SLASH)


@inline
def _parse_line(
    data: Array,
    at: int,
    marks: Marks,
    kinds: Array,
    values: Array,
    cells: Array,
    row: int,
    is_text: Array,
) -> tuple[int, int, int]:
    """The position reached, the fault if any, and the column of the fault."""
    separator, start, loose = marks[0], at, 0
    for column in range(len(kinds)):
        at = first = _skip_blanks(data, at, separator)
        value, at, holds_text = _cell(data, at, marks, as_int(0))
        if holds_text and kinds[column] != REST_OF_LINE:
            group, is_sure = _group_mark(data, first, marks)
            if group and (group == marks[2] or (is_sure and kinds[column] == NUMBER)):
                value, at, holds_text = _cell(data, first, marks, group)
            elif group and kinds[column] == NUMBER:
                return at, AMBIGUOUS, column
        values[column, row] = value
        if kinds[column] != NUMBER:
            cells[loose, row, 0], cells[loose, row, 1] = first - start, at - first
            loose += 1
        if kinds[column] == NUMBER:
            if (
                holds_text
                or at == first
                or (data[first] == QUOTE == data[at - 1] and at - first == 2)
            ):
                return at, TOO_FEW if _is_over(data, first, separator) else NOT_A_NUMBER, column
        elif holds_text:
            is_text[column] = True
        elif kinds[column] == REST_OF_LINE and not _is_over(data, at, separator):
            if separator != SPACE:  # a number too many, as from a decimal comma
                return at, TOO_MANY, 0
            is_text[column] = True
        elif (
            kinds[column] == ANYTHING
            and column < len(kinds) - 1
            and _ends_line(data[first])
            and data[first - 1] != separator
        ):
            return at, TOO_FEW, column
        at += data[at] == separator
    return at, FINE if kinds[-1] == REST_OF_LINE or _is_over(data, at, separator) else TOO_MANY, 0


@kernel
def _parse(
    data: Array,
    marks: Marks,
    kinds: Array,
    values: Array,
    cells: Array,
    spans: Array,
    is_text: Array,
) -> tuple[int, int, int]:
    """`spans` gets each line's start and length; a lone number n has the length -1 - n."""
    at = rows = lines = as_int(0)
    while at < len(data):
        start, fault, column = at, FINE, 0
        skipped = _is_over(data, at, marks[0])
        if not skipped:
            at, fault, column = _parse_line(data, at, marks, kinds, values, cells, rows, is_text)
        while not _ends_line(data[at]):
            at += 1
        if not skipped:
            spans[lines, 0], spans[lines, 1] = start, at - start
            lone = values[0, rows]
            if fault == TOO_FEW and column == 1 and 0 <= lone < 1e18 and lone == int(lone):
                spans[lines, 1] = -1 - int(lone)
            elif fault or at - start > MOST_LINE_BYTES:
                spans[lines, 1] = column
                return rows, lines, fault if fault else TOO_LONG
            else:
                rows += 1
            lines += 1
        at += 1
    return rows, lines, FINE
