"""What the columns of a text file mean: as stated, by their titles, or from their values."""

from dataclasses import dataclass, field

from cloudsift.cloud import COLOUR, NORMAL
from cloudsift.core.naming import plain
from cloudsift.core.units import Units
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats.meaning import AXES, is_known, meanings
from cloudsift.formats.text.dialect import Dialect
from cloudsift.formats.text.guessing import (
    ASK,
    Column,
    check_could_be_coordinates,
    check_first_is_x,
    guessed_names,
)
from cloudsift.formats.text.rows import ANYTHING, NUMBER, REST_OF_LINE
from cloudsift.formats.text.titles import (
    NUMBER_WORDS,
    POINT,
    RASTER_LABELS,
    UNSURE,
    Titles,
    is_label,
    spelled_out,
)

MUST_BE_NUMBERS = {*AXES, *COLOUR, *NORMAL, "Intensity"}
NO_COORDINATES = {
    *NUMBER_WORDS.split(),
    *POINT,
    *RASTER_LABELS,
    "pointid",
    "fid",
    "time",
    "t",
    "code",
}


@dataclass
class Naming:
    names: list[str]
    units: Units | None = None
    notes: list[str] = field(default_factory=list)
    depth: str = ""
    """The title of z, if that is a depth."""


def stated(columns: str, width: int, header: Titles) -> Naming:
    titles = spelled_out(columns)
    titles += [""] * (width - len(titles) if titles[-1] != "Code" else 0)
    read = Titles.of(["" if title == "-" else title for title in titles])
    if not read.merit:
        raise ParameterError(
            f"columns must name x, y and z, as in PENZD or id,y,x,z; not {columns!r}"
        )
    units = read.units(read.places) or (header.units(header.places) if header.merit else None)
    return Naming(read.names(read.places), units, depth=_depth(read))


def titled(header: Titles, columns: list[Column], titled_columns: int) -> Naming:
    """The header names at least one axis. Only its first `titled_columns` titles were written."""
    places = header.places if header.merit else _completed(header, columns)
    if titled_columns < len(columns) and 0 in places.values():
        check_first_is_x(columns)  # some programs give no title to the rows' numbers
    naming = Naming(header.names(places), header.units(places), depth=_depth(header))
    if header.merit <= UNSURE or header.had_choice:
        used = ", ".join(f"{axis.lower()} from '{header.titles[places[axis]]}'" for axis in AXES)
        naming.notes.append(f"it took {used}; if that is wrong, give the option columns")
    if naming.depth:
        naming.notes.append(f"z is '{naming.depth}' as written, so the deepest points are highest")
        depths = [value for column in columns[places["Z"] :][:1] for value in column.values]
        if depths and max(depths) < 0:
            naming.notes.append(
                "its first depths are all negative, which is above the datum; "
                "if they are heights, name that column z in the option columns"
            )
    return naming


def guessed(header: Titles, columns: list[Column], is_pts: bool) -> Naming:
    """No title names an axis. PTS has a fixed order."""
    own = header.names({})
    if any(_is_no_coordinate(name) for name in own[:3]):
        raise FileError(f"its header does not say which columns are x, y and z: {ASK}")
    if not is_pts:
        check_first_is_x(columns)
        check_could_be_coordinates(columns[:3])
    names = guessed_names(columns)
    for at in range(3, min(len(own), len(names))):
        names[at] = own[at] if names[at].startswith("Column") or is_known(own[at]) else names[at]
    names = meanings(names)
    said = f"no header names the coordinates, so the columns were taken as {', '.join(names)}"
    return Naming(
        names, notes=[] if is_pts else [f"{said}; if that is wrong, give the option columns"]
    )


def kinds_of(
    names: list[str], last_is_text: bool, dialect: Dialect, columns: list[Column]
) -> list[int]:
    """May shorten `names`: between spaces, a description runs to the end of its line."""
    last_axis = max(names.index(axis) for axis in AXES)
    if dialect.separator == " " and "Code" in names[last_axis:]:
        after = names.index("Code", last_axis) + 1
        names[after:] = [name for name in names[after:] if not name.startswith(("Code", "Column"))]
    kinds = [NUMBER if name in MUST_BE_NUMBERS else ANYTHING for name in names]
    # After another column of text, a stray separator could as well belong to that one.
    alone = dialect.separator == " " or all(
        each.is_numeric for each in columns[last_axis : len(names) - 1]
    )
    if kinds[-1] == ANYTHING and (last_is_text or names[-1] == "Code") and alone:
        kinds[-1] = REST_OF_LINE
    return kinds


def _completed(header: Titles, columns: list[Column]) -> dict[str, int]:
    """Places for the axes that no title names, where the others leave little choice."""
    places, own = header.places, header.names(header.places)
    free = [
        at
        for at, column in enumerate(columns[: len(own)])
        if column.is_numeric and at not in places.values() and not _is_no_coordinate(own[at])
    ]
    missing = [axis for axis in AXES if axis not in places]
    if missing == ["Z"] and (after := max(places.values()) + 1) in free:
        return places | {"Z": after}
    if missing == ["Z"] and len(own) == len(columns) == 3:  # nothing else can be meant
        (at,) = {0, 1, 2} - {*places.values()}
        free = [at] * (columns[at].is_numeric and not is_label(own[at]))
    if len(missing) == len(free) == 1:
        return places | {missing[0]: free[0]}
    if all(AXES[at : at + 1] == (axis,) for axis, at in places.items()) and len(free) >= len(
        missing
    ):
        in_order = {axis: AXES.index(axis) for axis in missing}
        if set(in_order.values()) <= set(free):
            return places | in_order
    lacking = " or ".join(axis.lower() for axis in missing)
    raise FileError(f"its header ({', '.join(header.titles)}) does not name {lacking}: {ASK}")


def _is_no_coordinate(name: str) -> bool:
    return is_known(name) or plain(name) in NO_COORDINATES


def _depth(header: Titles) -> str:
    return header.titles[header.places["Z"]] if header.z_is_depth else ""
