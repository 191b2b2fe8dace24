"""What the columns of a text file mean: by their titles, as stated, or from their values."""

import re

from cloudsift.cloud import COLOUR, NORMAL
from cloudsift.core.naming import plain
from cloudsift.core.units import DEGREES, METRES, Units
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats.meaning import AXES, meanings
from cloudsift.formats.text.dialect import Dialect
from cloudsift.formats.text.rows import ANYTHING, NUMBER, REST_OF_LINE

LETTERS = dict(
    zip(
        "PENZDXYIRGB", ("Point", "X", "Y", "Z", "Code", "X", "Y", "Intensity", *COLOUR), strict=True
    )
)
UNIT_WORDS = {name: name for name in METRES} | {
    "feet": "ft",
    "ftus": "usft",
    "metres": "m",
    "meters": "m",
    "deg": DEGREES,
}
UNIT = re.compile(rf"(?i)\s*(?:[(\[]([^)\]]*)[)\]]|[_ /]({'|'.join(UNIT_WORDS)}))$")
MUST_BE_NUMBERS = {*AXES, *COLOUR, *NORMAL, "Intensity"}
Table = list[list[float | None]]


def titled_names(titles: list[str]) -> tuple[list[str], Units | None]:
    bare = [UNIT.sub("", title).lstrip("'") or f"Column{at + 1}" for at, title in enumerate(titles)]
    names, stated = meanings(bare), {}
    for name, title, word in zip(names, titles, bare, strict=True):
        unit = UNIT.search(title)
        stated[name] = UNIT_WORDS.get(plain(unit[1] or unit[2] or "")) if unit else None
        if plain(word) in ("lon", "long", "longitude"):
            stated[name] = DEGREES
    across, up = stated.get("X"), METRES.get(stated.get("Z") or "")
    if across is None:
        return names, None
    units = Units.named(across)
    return names, Units(units.across, up or units.up, units.geographic)


def stated_names(columns: str, width: int) -> list[str]:
    titles = [title.strip() for title in columns.split(",")]
    if len(titles) == 1 and set(columns.upper()) <= LETTERS.keys():
        titles = [LETTERS[letter] for letter in columns.upper()]
    titles += [""] * (width - len(titles) if titles[-1] != "Code" else 0)
    names = titled_names(["" if title == "-" else title for title in titles])[0]
    if not set(AXES) <= set(names):
        raise ParameterError(
            f"columns must name x, y and z, as in PENZD or id,y,x,z; not {columns!r}"
        )
    return names


def guessed_names(table: Table, rows: list[list[str]], width: int, is_pts: bool) -> list[str]:
    """Names for columns that have none: x, y, z, then what their count and values suggest."""
    columns = [[row[at] for row in table] for at in range(width)]
    numeric = [2 * column.count(None) < len(column) for column in columns]
    if width > 3 and all(numeric[1:4]) and not is_pts and _numbers_points(columns, rows):
        raise FileError(
            "its first column looks like a point number, and nothing says whether easting or "
            "northing follows: pass --columns PENZD or --columns PNEZD (XYZ if it is x)"
        )
    rest = [
        [value or 0.0 for value in column]
        for column in columns[3 : (numeric + [False]).index(False)]
    ]
    names = [*AXES]
    if len(rest) % 3 == 1:
        names.append("Intensity")
    while len(three := rest[len(names) - 3 : len(names)]) == 3:
        if "NormalX" not in names and all(
            abs(x * x + y * y + z * z - 1) < 0.02 for x, y, z in zip(*three, strict=True)
        ):
            names += NORMAL
        elif "Red" not in names and all(
            0 <= value <= 65535 and value % 1 == 0 for column in three for value in column
        ):
            names += COLOUR
        else:
            break
    for at in range(len(names), width):
        names.append(f"Column{at + 1}" if numeric[at] else "Code")
    return names


def _numbers_points(columns: Table, rows: list[list[str]]) -> bool:
    first = columns[0]
    if 2 * first.count(None) >= len(first):
        return True
    whole = [
        all(
            re.fullmatch(r"\d+", row[at]) or columns[at][number] is None
            for number, row in enumerate(rows)
        )
        for at in range(3)
    ]
    counting = len(first) > 2 and first == [(first[0] or 0) + step for step in range(len(first))]
    distinct = len({row[0] for row in rows}) > 0.9 * len(rows)
    along_a_row = len(set(columns[1])) == 1 and len(first) > 1  # as the x of a raster does
    return whole[0] and not along_a_row and (counting or (distinct and not (whole[1] and whole[2])))


def kinds_of(names: list[str], table: Table, dialect: Dialect) -> list[int]:
    last_axis = max(names.index(axis) for axis in AXES)
    if dialect.separator == " " and "Code" in names[last_axis:]:  # a description may have spaces
        after = names.index("Code", last_axis) + 1
        names[after:] = [name for name in names[after:] if not name.startswith(("Code", "Column"))]
    kinds = [NUMBER if name in MUST_BE_NUMBERS else ANYTHING for name in names]
    is_text = any(None in row[len(names) - 1 : len(names)] for row in table)
    if kinds[-1] == ANYTHING and (is_text or names[-1] == "Code") and dialect.separator == " ":
        kinds[-1] = REST_OF_LINE
    return kinds
