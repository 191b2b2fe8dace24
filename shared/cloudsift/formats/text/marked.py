"""Lines that start like a comment, but hold a point: one named #3, or one that was struck out."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from cloudsift.core.naming import counted
from cloudsift.formats.text.decoding import Text, readable
from cloudsift.formats.text.dialect import COMMENT, MOST_LINE_BYTES, Dialect
from cloudsift.formats.text.rows import NUMBER, REST_OF_LINE

FIRST_MARKED = re.compile(rb'([ \t"]*(#|//)[^\r\n]*)')
MARKED = re.compile(rb"[\r\n]" + FIRST_MARKED.pattern)
NAME = re.compile(rb"#[^\s#,;|]*\d")
UNMARKED_ROW = re.compile(rb'(?:^|[\r\n])[ \t"]*(?=[^\s#/"])[^\r\n\d]*(\d+[^\r\n\d]+){2}\d')
STAND_IN = ord("_")


class Marked(NamedTuple):
    named: int
    """Rows that are read as points."""
    struck_out: int
    open_quotes: int = 0
    """Quotes that seem to run over several lines, which are read as points all the same."""

    def notes(self) -> list[str]:
        read = counted(
            self.named,
            "[n] row[s] [starts|start] with #, and [was|were] read as [a point with that "
            "name|points with such names]",
        )
        left = counted(
            self.struck_out,
            "[n] row[s] [looks like a point|look like points] but [starts|start] with # or //, so "
            "[is|are] left out",
        )
        quotes = counted(
            self.open_quotes,
            "[n] quote[s] [closes|close] only in a later line; "
            "since such lines look like points, they were read as points",
        )
        return [note for note, count in zip((read, left, quotes), self, strict=True) if count]


NONE_MARKED = Marked(0, 0)


def unmarked(text: Text, start: int, dialect: Dialect, kinds: list[int]) -> tuple[Text, Marked]:
    """Text of the same length, in which no point's name from `start` on starts with #."""
    names, struck_out = [], 0
    for found in _marked_lines(text.data, start, len(text.data)):
        line = readable(found[1][:MOST_LINE_BYTES])
        if kinds[0] != NUMBER and _is_point(line, dialect, kinds):
            if NAME.match(text.data, found.start(2)):
                names.append(found.start(2))
            else:
                struck_out += 1
        else:
            struck_out += _is_point(COMMENT.sub("", line, count=1).lstrip(), dialect, kinds)
    return _with_stand_ins(text, names), Marked(len(names), struck_out)


def with_rows_to_see(text: Text, head: int) -> Text:
    """Where every point has such a name, its first `head` bytes would show no layout."""
    if UNMARKED_ROW.search(text.data, 0, head):
        return text
    marks = (each.start(2) for each in _marked_lines(text.data, 0, head))
    return _with_stand_ins(text, [at for at in marks if NAME.match(text.data, at)])


def _marked_lines(data: bytes, start: int, stop: int) -> Iterator[re.Match[bytes]]:
    if not start and (first := FIRST_MARKED.match(data)):
        yield first
    # The slower search ends with the last mark, which is mostly in the header.
    last = max(data.rfind(b"#", start, stop), data.rfind(b"/", start, stop))
    if last >= 0:
        yield from MARKED.finditer(data, start, last + MOST_LINE_BYTES)


def _is_point(line: str, dialect: Dialect, kinds: list[int]) -> bool:
    cells = dialect.cells(line)
    return (len(cells) <= len(kinds) or kinds[-1] == REST_OF_LINE) and all(
        at < len(cells) and dialect.number(cells[at]) is not None
        for at, kind in enumerate(kinds)
        if kind == NUMBER
    )


def _with_stand_ins(text: Text, places: list[int]) -> Text:
    if not places:
        return text
    data = bytearray(text.data)
    for at in places:
        data[at] = STAND_IN
    return replace(text, data=bytes(data))
