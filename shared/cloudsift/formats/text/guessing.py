"""What columns mean when no title says so, and when their values leave too much doubt."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from cloudsift.cloud import COLOUR, NORMAL
from cloudsift.errors import FileError
from cloudsift.formats.meaning import AXES
from cloudsift.formats.text.dialect import GROUPED, Dialect

HIGHEST_GROUND, LEAST_MAP_COORDINATE = 30_000, 100_000  # in metres or in feet
EARTH_RADII = (6.3e6, 6.5e6)
ASK = "name them, as in columns=time,x,y,z (with - for a column that has no name)"


@dataclass(frozen=True)
class Column:
    """The first few hundred cells of one."""

    cells: list[str]
    values: list[float]
    """Of the cells that are numbers."""

    @classmethod
    def of(cls, cells: list[str], dialect: Dialect) -> "Column":
        cells = [*map(dialect.ungrouped, cells)]
        return cls(cells, [each for each in map(dialect.number, cells) if each is not None])

    @property
    def is_numeric(self) -> bool:
        return 2 * len(self.values) > len(self.cells)

    @property
    def places(self) -> int:
        """The most decimals that it is written with."""
        return max(
            len(found[1]) if (found := re.search(r"[.,](\d*)", each)) else 0 for each in self.cells
        )

    @property
    def is_whole(self) -> bool:
        return not self.places and all(value % 1 == 0 for value in self.values)

    @property
    def size(self) -> float:
        return sorted(map(abs, self.values))[len(self.values) // 2]

    @property
    def variety(self) -> float:
        return len(set(self.cells)) / len(self.cells)


def check_first_is_x(columns: list[Column]) -> None:
    """Refuses where three coordinates could as well follow the first column."""
    if len(columns) < 4 or not all(each.is_numeric for each in columns[1:4]):
        return
    if _numbers_points(*columns[:3]):
        raise FileError(
            "its first column looks like a point number, and nothing says whether easting or "
            "northing follows: give columns=PENZD or columns=PNEZD (XYZ if it is x)"
        )
    if _is_time(*columns[:4]):
        raise FileError(f"its first column may be a time or an ID, and not x: {ASK}")


def check_could_be_coordinates(three: list[Column]) -> None:
    if len(three) < 3 or len(three[0].cells) < 2:
        return
    if not all(each.values for each in three):
        raise FileError(f"its first three columns are not all numbers: {ASK}")
    x, y, z = (each.size for each in three)
    geocentric = EARTH_RADII[0] < math.hypot(x, y, z) < EARTH_RADII[1]
    if z > LEAST_MAP_COORDINATE and min(x, y) < HIGHEST_GROUND / 3 and not geocentric:
        raise FileError(f"its third column looks like a map coordinate, and not a height: {ASK}")


def marks_note(axes: list[Column], dialect: Dialect) -> list[str]:
    """Says how a number such as 1,234 was read, where the coordinates allow both ways."""
    if dialect.is_doubtful:
        mark = "a space" if dialect.thousands == " " else f"'{dialect.thousands}'"
        return [f"{mark} within a number was taken to mark thousands; if not, mend the file"]
    cells = [cell for column in axes for cell in column.cells]
    marked = [cell for cell in cells if not re.fullmatch(r"[+-]?\d{1,3}", cell)]
    if dialect.thousands or not marked or not all(map(GROUPED.fullmatch, marked)):
        return []
    # Three decimals throughout are usual, but not beside whole numbers or between commas.
    if len(marked) == len(cells) and dialect.decimal != dialect.separator:
        return []
    return [
        f"the mark in numbers such as {marked[0]} was taken for a decimal mark; "
        "if it parts thousands, save the file without it"
    ]


def cut_numbers_note(axes: list[Column], is_titled: bool, dialect: Dialect) -> list[str]:
    """For columns that lack titles, where 500,057.3 may have become 500 and 057.3."""
    if len(axes) < 2 or dialect.separator not in ", ":
        return []
    pairs = [" ".join(each) for each in zip(axes[0].cells, axes[1].cells, strict=True)]
    if not all(re.fullmatch(r"-?[1-9]\d{0,2} \d{3}([.,]\d*)?", each) for each in pairs):
        return []
    if not is_titled and not any(" 0" in each for each in pairs):
        return []
    example = pairs[0].replace(" ", dialect.separator)
    return [
        f"its rows may be cut at marks for thousands, as in {example}; "
        "if so, save the file without them, or with quotes"
    ]


def guessed_names(columns: list[Column]) -> list[str]:
    """x, y, z, then what the count and the values of the others suggest."""
    numeric = [each.is_numeric for each in columns] + [False]
    if numeric.index(False) < len(columns):
        cells = columns[numeric.index(False)].cells
        if 2 * sum(bool(re.match(r"[+-]?[\d.]+([,;|]|\s.*\d)", each)) for each in cells) > len(
            cells
        ):
            raise FileError(f"its rows mix separators, as in {cells[0]!r}: mend them, or {ASK}")
    rest = [each.values for each in columns[3 : numeric.index(False)]]
    names = [*AXES]
    if len(rest) % 3 == 1:
        last = len(rest) == 4 and _are_colours(rest[:3]) and not _are_colours(rest[1:])
        last |= len(rest) == 4 and _are_normals(rest[:3])
        names += [] if last else ["Intensity"]
    while len(three := rest[len(names) - 3 : len(names)]) == 3:
        if "NormalX" not in names and _are_normals(three):
            names += NORMAL
        elif "Red" not in names and _are_colours(three):
            names += COLOUR
        else:
            break
    return names + [
        f"Column{at + 1}" if numeric[at] else "Code" for at in range(len(names), len(columns))
    ]


def _are_normals(three: list[list[float]]) -> bool:
    return all(abs(x * x + y * y + z * z - 1) < 0.02 for x, y, z in zip(*three, strict=False))


def _are_colours(three: list[list[float]]) -> bool:
    """Whole numbers, and either all within 8 bits or none of the three."""
    whole = all(0 <= value <= 65535 and value % 1 == 0 for each in three for value in each)
    return whole and len({max(each) <= 255 for each in three}) == 1


def _numbers_points(first: Column, second: Column, third: Column) -> bool:
    if not first.is_numeric:
        return True
    along_a_row = len(set(second.cells)) == 1 and len(first.cells) > 1  # as the x of a raster is
    if not first.is_whole or along_a_row:
        return False
    steps = [after - before for before, after in pairwise(first.values)]
    counting = len(steps) > 1 and steps.count(1) > 0.9 * len(steps)
    return counting or not (second.is_whole or (third.is_whole and first.variety < 0.9))


def _is_time(first: Column, second: Column, third: Column, fourth: Column) -> bool:
    if first.places != second.places == third.places and fourth.places and first.variety > 0.1:
        return True
    if min(second.size, third.size) > LEAST_MAP_COORDINATE and fourth.size < HIGHEST_GROUND:
        return bool(fourth.places) and fourth.size > 1  # or the third would be an absurd height
    rising = len(first.values) > 9 and all(a <= b for a, b in pairwise(first.values))
    like_a_height = fourth.places == third.places > 0 and max(map(abs, fourth.values)) > 1
    return rising and first.variety > 0.1 and second.variety > 0.1 and like_a_height
