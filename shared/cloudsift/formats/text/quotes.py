"""Line breaks within quotes, as a spreadsheet saves a cell of several lines."""

import re
from dataclasses import replace

from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import LINE_END, MOST_LINE_BYTES, SEPARATORS

QUOTED = re.compile(rb'"(?<![^\s,;|]")[^"]*(?:""[^"]*)*"(?![^\s,;|])')
FIGURE = re.compile(rb"""(?i)\s*("?)[+-]?(?:[.,]?\d[\d.,' ]*(?:e[+-]?\d+)?|nan|inf)\1\s*""")
UNRELATED = bytes(set(range(256)) - set(b'"\r\n'))
BREAKS_AS_SPACES = bytes.maketrans(b"\r\n", b"  ")


def with_whole_rows(text: Text) -> tuple[Text, int]:
    """Text of the same length with each row on one line, and the count of quotes left open.

    Quotes that would swallow a point are left open: they are ditto marks, or stand for inches.
    """
    data = text.data
    if b'"' not in data or b'"' not in data.translate(None, UNRELATED).replace(b'""', b""):
        return text, 0
    joined, at, left_open = bytearray(data), 0, 0
    while found := QUOTED.search(data, at):
        at = found.end()
        if not LINE_END.search(found[0]):
            continue
        if len(found[0]) > MOST_LINE_BYTES or _swallows_a_point(data, *found.span()):
            at, left_open = found.start() + 1, left_open + 1
        else:
            joined[found.start() : at] = found[0].translate(BREAKS_AS_SPACES)
    if joined == data:
        return text, left_open
    return replace(text, data=bytes(joined), with_breaks=data), left_open


def _swallows_a_point(data: bytes, start: int, stop: int) -> bool:
    inside = data[start + 1 : stop - 1]
    if not (separators := [each for each in SEPARATORS if has_three_figures(inside, each)]):
        return False
    reach = max(start - MOST_LINE_BYTES, 0)
    first = max(data.rfind(b"\n", reach, start), data.rfind(b"\r", reach, start)) + 1
    end = LINE_END.search(data, stop)
    opening, *others = data[first : end.start() if end else None].splitlines()
    own = [each for each in SEPARATORS if has_three_figures(opening, each)]
    if "\t" in own and " " in own:
        own.remove(" ")
    return any(
        has_three_figures(line, each)
        for each in separators
        if each in own or not own
        for line in others
    )


def has_three_figures(lines: bytes, separator: str) -> bool:
    cells = lines.replace(separator.encode(), b"\n")
    cells = cells.replace(b"\t", b"\n") if separator == " " else cells
    return sum(bool(FIGURE.fullmatch(cell)) for cell in cells.splitlines()) >= 3
