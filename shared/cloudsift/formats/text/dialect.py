"""How a text file separates its cells and marks its decimals."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text, readable

MOST_LINE_BYTES = 1 << 16
LINE_END = re.compile(rb"\r\n?|\n")
NOT_EMPTY = re.compile(rb"[^\r\n]+")
COMMENT = re.compile(r'[\s"]*(#+|//)')


@dataclass(frozen=True)
class Dialect:
    separator: str
    """A space stands for any run of spaces and tabs."""
    decimal: str

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            line = re.sub(r"\s(#|//)\s.*", "", line)
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        else:
            (cells,) = csv.reader(
                [line.replace("\0", "")], delimiter=self.separator, skipinitialspace=True
            )
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        mark = re.escape(self.decimal)
        if re.fullmatch(
            rf"[+-]?((\d+({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?|nan|inf)", cell, re.I | re.A
        ):
            return float(cell.replace(",", "."))
        return None

    def numbers_in(self, line: str) -> int:
        return sum(self.number(cell) is not None for cell in self.cells(line))


# In order of preference. Decimal commas between commas are possible only within quotes.
DIALECTS = [Dialect(separator, decimal) for separator in ";\t|, " for decimal in ".,"]


def lines_of(text: Text, start: int = 0) -> Iterator[tuple[int, str]]:
    """The lines that are not empty, with their positions."""
    for match in NOT_EMPTY.finditer(text.data, start):
        if match.end() - match.start() > MOST_LINE_BYTES:
            raise FileError(
                f"line {text.line_number(match.start()):,} is longer than {MOST_LINE_BYTES:,} bytes"
            )
        if re.search(rb'[^\s,;|"]', match[0]):
            yield match.start(), readable(match[0])


def sniff(lines: list[str], text: Text) -> Dialect:
    """The dialect in which most lines hold a point, and then most numbers."""
    marked = {
        ",": re.search(rb"\d,\d", text.data[: 1 << 24]),
        ".": re.search(rb"\d\.\d", text.data[: 1 << 24]),
    }

    def merit(dialect: Dialect) -> tuple[int, int, int, bool]:
        counts = [dialect.numbers_in(line) for line in lines]
        split = sum(len(dialect.cells(line)) >= 3 for line in lines)
        seen = bool(marked[dialect.decimal]) and dialect.decimal != dialect.separator
        points = sum(count >= 3 for count in counts)
        return points, 0 if points else split, sum(counts), seen

    return max(DIALECTS, key=merit)
