"""Where the points of a text file start, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from cloudsift.cloud import COLOUR, NORMAL
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats.meaning import AXES, meanings
from cloudsift.formats.source import MOST_COLUMNS, MOST_HEADER_BYTES
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import COMMENT, Dialect, lines_of, sniff
from cloudsift.formats.text.rows import ANYTHING, NUMBER, REST_OF_LINE
from cloudsift.naming import plain
from cloudsift.units import DEGREES, METRES, Units

SAMPLE_LINES, SAMPLE_BYTES = 300, 1 << 18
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
# At the start of a line, these would pass for comments.
SPREADSHEET_ERROR = re.compile(rb'[\r\n]"?(#(?:DIV/0!|N/A|REF!|VALUE!|NUM!|NAME\?))')
MUST_BE_NUMBERS = {*AXES, *COLOUR, *NORMAL, "Intensity"}
Table = list[list[float | None]]


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    start: int
    """Where the first row of points is, or the count line above it."""
    names: list[str]
    kinds: list[int]
    header: tuple[int, str] | None
    count_line: tuple[int, int] | None
    units: Units | None

    @classmethod
    def find(cls, text: Text, columns: str | None, expects_count: bool) -> "Layout":
        lines = _sample(text)
        if not lines:
            raise FileError("it is empty")
        if b"#" in text.data and (error := SPREADSHEET_ERROR.search(text.data)):
            raise FileError(
                f"line {text.line_number(error.end()):,} starts with {error[1].decode()}"
            )
        dialect = sniff(
            [line for _, line in lines[-SAMPLE_LINES:] if not COMMENT.match(line)], text
        )
        first = next(
            (at for at, (_, line) in enumerate(lines) if _is_row(line, dialect)), len(lines)
        )
        first = _first_under_header(lines, first, dialect)
        rows = [dialect.cells(line) for _, line in lines[first:] if not COMMENT.match(line)]
        width = (
            Counter(len(row) for row in rows if len(row) > 1).most_common(1)[0][0] if rows else 0
        )
        if width > MOST_COLUMNS:
            raise FileError(f"it has more than {MOST_COLUMNS:,} columns")
        rows = [row for row in rows if len(row) >= width]
        header, titles = _header(lines[:first], dialect, width)
        counts = [
            (at, int(cells[0]))
            for at, line in lines[:first]
            if len(cells := dialect.cells(line)) == 1 and re.fullmatch(r"[0-9]{1,18}", cells[0])
        ]
        if not rows and not header and not counts:
            raise FileError("it has no rows of three or more numbers")
        table = [[dialect.number(cell) for cell in row] for row in rows]
        names, units = _from_titles(titles)
        if columns:
            names = _stated(columns, width)
        elif not set(AXES) <= set(names):
            guessed = _guess(table, rows, width, expects_count)
            names = meanings(
                [
                    names[at] if names and name.startswith("Column") else name
                    for at, name in enumerate(guessed)
                ]
            )
        if rows and len(names) == width and any(None in row[width : width + 1] for row in table):
            names.append("Code")  # which only some rows have
        start = lines[first][0] if rows else len(text.data)
        return cls(
            dialect,
            start,
            names,
            _kinds(names, table, dialect),
            header,
            counts[-1] if counts else None,
            units,
        )


def _sample(text: Text) -> list[tuple[int, str]]:
    """All up to the first line with three numbers, and some lines more."""
    lines, source = [], lines_of(text)
    for at, line in source:
        if at > MOST_HEADER_BYTES:
            raise FileError(f"it has no points within its first {MOST_HEADER_BYTES:,} bytes")
        lines.append((at, line))
        if not COMMENT.match(line) and len(re.findall(r"\d+", line)) >= 3:
            return lines + [
                each for each in islice(source, SAMPLE_LINES) if each[0] < at + SAMPLE_BYTES
            ]
    return lines


def _first_under_header(lines: list[tuple[int, str]], first: int, dialect: Dialect) -> int:
    """Below the coordinates' titles, a line of figures is a row, however they are spelled."""
    header, titles = _header(lines[:first], dialect, 0)
    for number, (at, line) in enumerate(lines[:first] if header and titles else []):
        with_digits = sum(bool(re.search(r"\d", cell)) for cell in dialect.cells(line))
        if header and at > header[0] and with_digits > 1 and not COMMENT.match(line):
            return number
    return first


def _is_row(line: str, dialect: Dialect) -> bool:
    """A damaged row counts too, so that it is reported and not taken for a title."""
    numbers, cells = dialect.numbers_in(line), dialect.cells(line)
    digits_only = len(cells) > 1 and not re.search(r"[^\W\d]", line) and re.search(r"\d", line)
    return not COMMENT.match(line) and bool(
        numbers >= 3
        or (numbers == 2 and len(cells) <= 4 and dialect.number(cells[0]) is not None)
        or digits_only
    )


def _header(
    above: list[tuple[int, str]], dialect: Dialect, width: int
) -> tuple[tuple[int, str] | None, list[str]]:
    """The last line that names the coordinates; else the last that has a title for each column."""
    candidates = []
    for at, line in reversed(above):
        bare = line[match.end() :] if (match := COMMENT.match(line)) else line
        bare = re.sub(r"\s+(?=[(\[])", "", bare)
        for titles in (dialect.cells(bare), re.split(r"[\s,;]+", bare.strip())):
            if set(AXES) <= set(_from_titles(titles)[0]):
                if width > len(titles) and dialect.separator != " ":
                    titles += [""] * (width - len(titles))
                return (at, line), titles
            if len(titles) == width and not match and dialect.separator != " ":
                candidates.append(((at, line), titles))
    return candidates[0] if candidates else (None, [])


def _from_titles(titles: list[str]) -> tuple[list[str], Units | None]:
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


def _stated(columns: str, width: int) -> list[str]:
    titles = [title.strip() for title in columns.split(",")]
    if len(titles) == 1 and set(columns.upper()) <= LETTERS.keys():
        titles = [LETTERS[letter] for letter in columns.upper()]
    titles += [""] * (width - len(titles) if titles[-1] != "Code" else 0)
    names = _from_titles(["" if title == "-" else title for title in titles])[0]
    if not set(AXES) <= set(names):
        raise ParameterError(
            f"columns must name x, y and z, as in PENZD or id,y,x,z; not {columns!r}"
        )
    return names


def _guess(table: Table, rows: list[list[str]], width: int, is_pts: bool) -> list[str]:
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


def _kinds(names: list[str], table: Table, dialect: Dialect) -> list[int]:
    last_axis = max(names.index(axis) for axis in AXES)
    if dialect.separator == " " and "Code" in names[last_axis:]:  # a description may have spaces
        after = names.index("Code", last_axis) + 1
        names[after:] = [name for name in names[after:] if not name.startswith(("Code", "Column"))]
    kinds = [NUMBER if name in MUST_BE_NUMBERS else ANYTHING for name in names]
    is_text = any(None in row[len(names) - 1 : len(names)] for row in table)
    if kinds[-1] == ANYTHING and (is_text or names[-1] == "Code") and dialect.separator == " ":
        kinds[-1] = REST_OF_LINE
    return kinds
