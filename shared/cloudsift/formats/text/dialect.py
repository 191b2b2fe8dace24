"""How a text file separates its cells and marks its decimals."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import isnan

from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text, readable

MOST_LINE_BYTES = 1 << 16
LINE_END = re.compile(rb"\r\n?|\n")
NOT_EMPTY = re.compile(rb"[^\r\n]+")
COMMENT = re.compile(r'[\s"]*(#+|//)')
WORD = re.compile(r'"(?:[^"]|"")*"|\S+')
TRAILING_COMMENT = re.compile(r'((?<!\S)"[^"]*")|\s(?:#|//)\s.*')
# In order of preference. Decimal commas between commas are possible only within quotes.
SEPARATORS, DECIMALS = ";\t|, ", ".,"
NUMBERS = {
    mark: re.compile(rf"[+-]?((\d+([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|nan|inf)", re.I | re.A)
    for mark in DECIMALS
}
# With the mark first, a search for one that is absent is quick.
PARTS_DIGITS = {mark: re.compile(rf"\{mark}(?<=\d.)\d".encode()) for mark in DECIMALS}
# The kernel's `group_mark` follows the same rules.
GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,.' \xa0\u2019])(?P<more>(?:\d{3}(?P=mark)|(?<=,)\d\d,)*)\d{3}"
    r"(?P<decimals>(?!(?P=mark))[.,]\d+)?",
    re.A,
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    """A space stands for any run of spaces and tabs."""
    decimal: str
    thousands: str = ""
    """The mark that the first rows have. Only with it is 1,234 read as a whole number."""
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
        if NUMBERS[self.decimal].fullmatch(cell := self.ungrouped(cell)):
            return float(cell.replace(",", "."))
        return None

    def ungrouped(self, cell: str) -> str:
        """Without the marks between its thousands, if it is such a number."""
        if self.thousands and (found := self._grouped(cell)) and found["mark"] == self.thousands:
            return cell.replace(self.thousands, "")
        return cell

    def with_thousands(self, rows: list[list[str]]) -> "Dialect":
        """As these rows mark them."""
        found = [each for row in rows for each in self._marked_in(row)]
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

    def _marked_in(self, row: list[str]) -> Iterator[tuple[int, re.Match[str]]]:
        """After the first three numbers, one without decimals may be a code, as 10.100.200."""
        numbers = 0
        for at, cell in enumerate(row):
            if (found := self._grouped(cell)) and (numbers < 3 or found["decimals"]):
                yield at, found
            numbers += bool(found or NUMBERS[self.decimal].fullmatch(cell))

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
    """The dialect in which most lines hold a point, and then most numbers.

    Marks for thousands make numbers of much else, so they must earn their place.
    """
    marked = {mark: PARTS_DIGITS[mark].search(text.data, 0, 1 << 24) for mark in DECIMALS}
    rows = {each: [Dialect(each, ".").cells(line) for line in lines] for each in SEPARATORS}

    def merit(dialect: Dialect, number: Callable[[str], object]) -> tuple[int, int, int, bool]:
        own = rows[dialect.separator]
        counts = [sum(number(cell) is not None for cell in row) for row in own]
        seen = bool(marked[dialect.decimal]) and dialect.decimal != dialect.separator
        points = sum(count >= 3 for count in counts)
        return points, 0 if points else sum(len(row) >= 3 for row in own), sum(counts), seen

    dialects = [Dialect(separator, decimal) for separator in SEPARATORS for decimal in DECIMALS]
    merits = {each: merit(each, NUMBERS[each.decimal].fullmatch) for each in dialects}
    plain = max(dialects, key=merits.__getitem__)
    tabbed = replace(plain, separator="\t")
    if plain.separator == " " and merits[tabbed][0] >= merits[plain][0] and _is_tabbed(lines):
        plain = tabbed
    grouped = (each.with_thousands(rows[each.separator]) for each in dialects)
    rivals = {each: merit(each, each.number) for each in grouped if each.thousands}
    for rival in sorted(rivals, key=rivals.__getitem__, reverse=True):
        points, plain_points = rivals[rival][0], merits[plain][0]
        if points > 2 * plain_points or (
            points >= max(plain_points, 1) and _explains_more(rival, plain, rows[rival.separator])
        ):
            return rival
    return plain


def _is_tabbed(lines: list[str]) -> bool:
    """Whether spaces lie only within text, where a name such as CP 1 would pass for a column."""
    rows = [line for line in lines if "\t" in line]
    parting = sum(bool(re.search(r"(?:^|\t) *[-+\d.,]+ +[^\t ]", line)) for line in rows)
    return len({line.count("\t") for line in rows}) == 1 and 2 * parting < len(rows)


def _explains_more(grouped: Dialect, plain: Dialect, rows: list[list[str]]) -> bool:
    """Of two dialects that both find points: whether the plain one only cuts or misses numbers."""
    if grouped.separator == plain.separator:
        cells = [cell for row in rows for cell in row]
        if any(grouped.decimal in each and grouped.ungrouped(each) != each for each in cells):
            return True  # both marks in one number leave no doubt
        pairs = ((plain.number(each), grouped.number(each)) for each in cells)
        return all(old is None or old == new or isnan(old) for old, new in pairs)
    is_cut = grouped.thousands == plain.separator
    return (
        is_cut
        and (grouped.separator == "\t" or not grouped.is_doubtful)
        and grouped.separator != ","
    )
