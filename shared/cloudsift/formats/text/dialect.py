"""How a text file separates its cells and marks its decimals."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text, readable

MOST_LINE_BYTES = 1 << 16
LINE_END = re.compile(rb"\r\n?|\n")
NOT_EMPTY = re.compile(rb"[^\r\n]+")
COMMENT = re.compile(r'[\s"]*(#+|//)')
WORD = re.compile(r'"(?:[^"]|"")*"|\S+')
TRAILING_COMMENT = re.compile(r'((?<!\S)"[^"]*")|\s(?:#|//)\s.*')
# The kernel's `group_mark` follows the same rules.
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,.' \xa0\u2019])(?P<more>(?:\d{3}(?P=mark)|(?<=,)\d\d,)*)\d{3}"
    r"(?P<decimals>(?!(?P=mark))[.,]\d*)?",
    re.A,
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    """A space stands for any run of spaces and tabs."""
    decimal: str
    thousands: str = ""
    """The mark that the first rows have. Only with it is a number such as 1,234 read as whole."""
    is_doubtful: bool = False
    """Whether that mark could mean something else."""

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            return [*map(unquoted, WORD.findall(TRAILING_COMMENT.sub(r"\1", line)))]
        (cells,) = csv.reader(
            [line.replace("\0", "")], delimiter=self.separator, skipinitialspace=True
        )
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        mark, cell = re.escape(self.decimal), self.ungrouped(cell)
        if re.fullmatch(
            rf"[+-]?((\d+({mark}\d*)?|{mark}\d+)(e[+-]?\d+)?|nan|inf)", cell, re.I | re.A
        ):
            return float(cell.replace(",", "."))
        return None

    def ungrouped(self, cell: str) -> str:
        """Without the marks between its thousands, if it is such a number."""
        found = self._grouped(cell)
        if found and (_is_sure(found) or found["mark"] == self.thousands):
            return cell.replace(found["mark"], "")
        return cell

    def with_thousands(self, rows: list[list[str]]) -> "Dialect":
        """As these rows mark them."""
        found = [
            (at, each)
            for row in rows
            for at, cell in enumerate(row)
            if (each := self._grouped(cell))
        ]
        if sure := Counter(each["mark"] for _, each in found if _is_sure(each)):
            mark = sure.most_common(1)[0][0]
            return replace(self, thousands=mark, is_doubtful=(mark, self.separator) == (" ", "\t"))
        with_decimals = {
            at
            for row in (rows if found else ())
            for at, cell in enumerate(row)
            if self.decimal in cell and self.number(cell) is not None
        }
        if with_decimals and with_decimals.isdisjoint(at for at, _ in found):
            return replace(self, thousands=found[0][1]["mark"], is_doubtful=True)
        return self

    def _grouped(self, cell: str) -> re.Match[str] | None:
        found = GROUPED.fullmatch(cell)
        return found if found and found["mark"] != self.decimal else None

    def numbers_in(self, line: str) -> int:
        return sum(self.number(cell) is not None for cell in self.cells(line))


def _is_sure(number: re.Match[str]) -> bool:
    return bool(number["more"] or number["decimals"] or number["mark"] not in ".,")


def unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == '"' == cell[-1]:
        return cell[1:-1].replace('""', '"').strip()
    return cell


# In order of preference. Decimal commas between commas are possible only within quotes.
SEPARATORS, DECIMALS = ";\t|, ", ".,"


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

    def best_with(separator: str) -> tuple[Dialect, tuple[int, int, int, bool]]:
        rows = [Dialect(separator, ".").cells(line) for line in lines]
        split, found = sum(len(row) >= 3 for row in rows), []
        for decimal in DECIMALS:
            dialect = Dialect(separator, decimal).with_thousands(rows)
            numbers = [[cell for cell in row if dialect.number(cell) is not None] for row in rows]
            # Each group of digits counts, as it does where its mark is taken for the separator.
            marks = [[len(cell) - len(dialect.ungrouped(cell)) for cell in row] for row in numbers]
            points = sum(len(row) >= 3 for row in marks)
            groups = sum(len(row) + sum(row) for row in marks)
            seen = bool(marked[decimal]) and decimal != separator
            merit = points, 0 if points else split, groups, seen
            # Where 1.234 makes points as it stands, its mark is not for thousands.
            found.append(((points, sum(row.count(0) >= 3 for row in marks)), merit, dialect))
        _, merit, dialect = max(found, key=lambda each: each[:2])
        return dialect, merit

    return max(map(best_with, SEPARATORS), key=lambda each: each[1])[0]
