"""A column of a text file that may hold anything: as text, and as the numbers that it spells."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import EVERY_ROW, LARGEST_EXACT, Rows
from cloudsift.formats.meaning import is_known
from cloudsift.formats.text.decoding import readable
from cloudsift.formats.text.dialect import TRAILING_COMMENT, Dialect, unquoted
from cloudsift.formats.text.titles import is_label

ZERO, QUOTE = b'0"'
ONE_QUOTED = re.compile(r'"(?:[^"]|"")*"')
BATCH = 1000
LEAST_OF_LENGTH = np.r_[0, 0, 10.0 ** np.arange(1, 25)]  # of whole numbers, by their digits


@dataclass(frozen=True)
class Cells:
    name: str
    data: bytes
    dialect: Dialect
    lines: Array
    """Where each starts and ends."""
    places: Array
    """Of each cell in its line, and its length."""
    values: Array
    """NaN for text and for empty cells."""

    def texts(self, rows: Rows) -> Array:
        return np.array([unquoted(each) for each in self._between(*self._ends(rows))], object)

    def descriptions(self) -> Array:
        """The text from each cell to the end of its line."""
        rests = self._between(self._ends(EVERY_ROW)[0], self.lines[:, 1])
        return np.array([self._description(each) for each in rests], object)

    def figures(self, rows: Rows) -> Array:
        """For a new file: names as they are, and measures with a decimal point and NaN for gaps."""
        cells, dialect = self.texts(rows), self.dialect
        if is_label(self.name):
            return cells
        if dialect.thousands or dialect.decimal != ".":
            cells[:] = [dialect.ungrouped(each).replace(",", ".") for each in cells]
        cells[cells == ""] = "nan"
        return cells

    def numbers(self) -> Array:
        if self._is_large().any() and (self.values == np.rint(self.values)).all():
            with suppress(ValueError, OverflowError):  # they are not all digits, or too many
                whole = [int(self.dialect.ungrouped(each)) for each in self.texts(EVERY_ROW)]
                if min(whole) >= 0 or max(whole) < 2**63:
                    return np.array(whole, np.int64 if max(whole) < 2**63 else np.uint64)
        return narrowed(self.values)

    def example(self) -> str:
        """The first cell that `numbers` does not stand for, or ""."""
        if (large := self._is_large()).any() and self.numbers().dtype.kind == "f":
            for cell, value in self._each(large):
                if re.fullmatch(r"[+-]?\d+", cell) and cell.lstrip("+") != f"{value:.0f}":
                    return cell
        if is_known(self.name) or not len(self.values):
            return ""
        # A measure loses nothing with its trailing zeros, but 1.10 beside 1.1 is a name.
        is_name = is_label(self.name)
        unusual = r".*[a-z].*|.*\.\d+0" if is_name else r"[+-]?\d+\.\d+0"
        for cell, _ in self._each(self._suspects(is_name)):
            if re.fullmatch(rf"0\d.*|{unusual}", cell.replace(self.dialect.decimal, "."), re.I):
                return cell
        return ""

    def _suspects(self, is_name: bool) -> Array:
        """Marks the few cells that `example` must read, by their first and last bytes."""
        data, lengths = np.frombuffer(self.data, np.uint8), self.places[:, 1]

        def byte(at: Array) -> Array:
            return data.take(at, mode="clip")

        if is_name and b'"' not in self.data:
            return _are_no_plain_counts(self.values, lengths)
        starts, stops = self._ends(EVERY_ROW)
        if b'"' in self.data:
            is_quoted = byte(starts) == QUOTE
            starts, stops = starts + is_quoted, stops - is_quoted
        if is_name:
            return _are_no_plain_counts(self.values, stops - starts)
        is_padded = (byte(starts) == ZERO) & (byte(starts + 1) - np.uint8(ZERO) < 10)
        mark, first = self.dialect.decimal.encode(), int((stops > starts).argmax())
        places = self.data[starts[first] : stops[first]][::-1].find(mark) + 1
        if places and ((byte(stops - places) == ord(mark)) | np.isnan(self.values)).all():
            return is_padded
        return is_padded | ((byte(stops - 1) == ZERO) & (self.values != np.rint(self.values)))

    def _is_large(self) -> Array:
        return (self.values >= LARGEST_EXACT) | (self.values <= -LARGEST_EXACT)

    def _each(self, mask: Array) -> Iterator[tuple[str, float]]:
        rows = np.flatnonzero(mask)
        for start in range(0, len(rows), BATCH):
            part = rows[start : start + BATCH]
            yield from zip(self.texts(part), self.values[part].tolist(), strict=True)

    def _ends(self, rows: Rows) -> tuple[Array, Array]:
        starts = self.lines[rows, 0] + self.places[rows, 0]
        return starts, starts + self.places[rows, 1]

    def _between(self, starts: Array, stops: Array) -> Iterator[str]:
        ends = zip(starts.tolist(), stops.tolist(), strict=True)
        return (readable(self.data[start:stop]).strip() for start, stop in ends)

    def _description(self, rest: str) -> str:
        if (separator := self.dialect.separator) == " " and ("#" in rest or "//" in rest):
            rest = TRAILING_COMMENT.sub(r"\1", " " + rest).strip()
        rest = rest.rstrip(separator + " ")
        if not rest.startswith('"'):
            return rest
        if ONE_QUOTED.fullmatch(rest):
            return unquoted(rest)
        return separator.join(self.dialect.cells(re.sub(r"[\r\n]+", " ", rest))).strip()


def _are_no_plain_counts(values: Array, lengths: Array) -> Array:
    """Marks the cells that have more or fewer signs than their number has digits."""
    least, beyond = (
        each.take(lengths, mode="clip") for each in (LEAST_OF_LENGTH, LEAST_OF_LENGTH[1:])
    )
    return (lengths > 0) & ~((least <= values) & (values < beyond))


def narrowed(values: Array) -> Array:
    """Whole numbers in the least type that holds them."""
    if len(values) and np.abs(values).max() < 2**31 and (values == np.rint(values)).all():
        ends = (np.min_scalar_type(int(end)) for end in (values.min(), values.max()))
        return values.astype(np.result_type(*ends))
    return values
