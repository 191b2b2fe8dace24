"""Kinds of option, and how a typed or passed value is checked."""

import math
import numbers
import os
import re
import shlex
import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from itertools import groupby
from typing import Any

from cloudsift.core.naming import offer, plain
from cloudsift.core.units import METRES
from cloudsift.errors import ParameterError

UNIT_SPELLINGS = {"us-ft": "usft", "ftus": "usft", "feet": "ft"}
CLASS_CODES = "class codes from 0 to 255, such as 2,6 or 3-5"
PICKS = ("lowest", "highest", "median", "centre", "shoalest")
KEY_POINTS = "key-points"
THOUSANDS = r"[1-9]\d{0,2}(,\d{3})+"
POINT_SPACING = "point_spacing"


class Kind(Enum):
    """The value is what help and dialogs show in place of a value."""

    LENGTH = "length"
    NUMBER = "number"
    INTEGER = "integer"
    FLAG = "flag"
    CHOICE = "choice"
    BUDGET = "n|n%"
    SHARE = "n%"
    CLASSES = "classes"
    PROTECTED = "flags and classes"
    RULES = "rule"
    PICK = "pick"
    ATTRIBUTE = "attribute"
    ATTRIBUTES = "attributes"
    BOUNDS = "name[=bound],..."
    POINT = "x,y,z"
    ORIGIN = "x,y,z|auto"
    PATH = "file"
    OUTPUT = "new file"
    CLOUD = "cloud"
    MESH = "mesh file"
    LINES = "file[:layer]"
    BOXES = "boxes"
    SIZE = "size"
    FOLDER = "folder"
    ADDRESS = "address"
    TEXT = "text"


class Product(Enum):
    """The type of an output besides the run's own cloud, and so what a method hands back for it."""

    MESH = "a Mesh"
    RASTER = "a TIN, to be gridded"
    CONTOURS = "a TIN, to be contoured"
    CLOUD = "a Cloud"
    FIELD_RASTER = "nothing: the fields are gridded"
    PICTURE = "PNG as bytes"
    TABLE = "CSV as text"
    PAGE = "HTML as text"
    MODEL = "a Model"


@dataclass(frozen=True)
class Times:
    """A default length, as a multiple of the cloud's point spacing or of another parameter."""

    factor: float
    of: str = POINT_SPACING
    least_spacings: float = 0

    def __str__(self) -> str:
        base = self.of.replace(POINT_SPACING, "point spacing")
        return base if self.factor == 1 else f"{self.factor:.3g} × {base}"


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    help: str
    default: Any = None
    estimate: tuple[Times, ...] = ()
    """The first rule whose base the user gave applies, or else the last."""
    automatic: str = ""
    """In words, how the method itself finds a default."""
    minimum: float | None = None
    """The least value allowed. A length without one must be above zero."""
    maximum: float | None = None
    multiple: int = 1
    choices: tuple[str, ...] = ()
    advanced: bool = False
    required: bool = False
    tick: str = ""
    """For an output that a host can show: the help of the tick that asks for it, with no file."""
    product: Product | None = None
    """Every output has one."""
    needs_whole_cloud: bool = False
    one_for_each: str = ""
    """If the option of that name has several values, this one may have as many."""

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def default_text(self) -> str:
        if self.estimate:
            return str(self.estimate[-1])
        if self.default is None or self.kind is Kind.FLAG:
            return self.automatic
        return str(self.default)

    @property
    def range_text(self) -> str:
        if self.minimum is None:
            return "above 0" if self.kind is Kind.LENGTH else ""
        if self.maximum is None:
            return f"at least {self.minimum:g}"
        return f"from {self.minimum:g} to {self.maximum:g}"

    def parse(self, value: Any) -> Any:
        """The value in its one plain form, which is fit for JSON and parses to itself."""
        try:
            is_several = isinstance(value, str | list | tuple) or getattr(value, "ndim", 0) > 0
            if self.one_for_each and is_several and (items := _items(value)):
                parsed = [_PARSERS[self.kind](self, item) for item in items]
                return parsed if parsed[1:] else parsed[0]
            return _PARSERS[self.kind](self, value)
        except (TypeError, ValueError, OverflowError) as error:
            raise ParameterError(f"{self.name} {error}") from None


def rounded(value: float, digits: int = 3) -> float:
    """Values that cloudsift picks are short, so that typing them back repeats the run."""
    return float(f"{value:.{digits}g}")


def budget_count(budget: int | str, points: int) -> int:
    """A parsed budget as a count. A share of a cloud that is not empty is at least one point."""
    if isinstance(budget, int):
        return budget
    return min(points, max(1, math.floor(float(budget[:-1]) * points / 100 + 0.5)))


def _finite(value: Any, expected: str = "a number") -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"must be {expected}, not {value!r}")
    return number


def _number(parameter: Parameter, value: Any) -> float:
    number = _finite(value)
    low, high = parameter.minimum, parameter.maximum
    too_low = number < low if low is not None else parameter.kind is Kind.LENGTH and number <= 0
    if too_low or (high is not None and number > high):
        raise ValueError(f"must be {parameter.range_text}, not {value}")
    return number


def split_length(text: str) -> tuple[float, str]:
    """A parsed length that carries a unit, as its number and its unit."""
    number = text.rstrip(string.ascii_lowercase)
    return float(number), text[len(number) :]


def _length(parameter: Parameter, value: Any) -> float | str:
    """With a unit it stays text, since only the cloud knows what that is in its own units."""
    match = (
        re.fullmatch(r"(.*[\d.])\s*([a-z-]+)", value.strip().lower())
        if isinstance(value, str)
        else None
    )
    unit = UNIT_SPELLINGS.get(match[2], match[2]) if match else ""
    if unit and unit not in METRES:
        raise ValueError(f"has the unknown unit '{unit}': choose from {', '.join(METRES)}")
    length = _number(parameter, match[1] if match else value)
    if length and not 1e-30 <= length <= 1e30:  # its square must fit the kernels' arithmetic
        raise ValueError(f"must be from 1e-30 to 1e30, not {value}")
    return f"{length:.12g}{unit}" if unit else length


def _integer(parameter: Parameter, value: Any) -> int:
    number = _number(parameter, value)
    if number != int(number):
        raise ValueError(f"must be a whole number, not {value}")
    if number % parameter.multiple:
        raise ValueError(f"must be a multiple of {parameter.multiple}, not {value}")
    return int(number)


def _flag(_: Parameter, value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "yes", "no", "1", "0"):
        raise ValueError(f"must be true or false, not {value!r}")
    return word in ("true", "yes", "1")


def _choice(parameter: Parameter, value: Any) -> str:
    if str(value).lower() not in parameter.choices:
        raise ValueError(f"cannot be '{value}': {offer(str(value), parameter.choices)}")
    return str(value).lower()


def _budget(_: Parameter, value: Any) -> int | str:
    expected = "a count such as 250000 or a share such as 10%"
    text = str(value).strip()
    if re.fullmatch(THOUSANDS, text):
        text = text.replace(",", "")
    number = _finite(text.removesuffix("%"), expected)
    if number <= 0:
        raise ValueError(f"must be above 0, not {value}")
    if text.endswith("%") and number > 100:
        raise ValueError(f"cannot be above 100%, as {value} is")
    if text.endswith("%") or number < 1:
        return f"{number if text.endswith('%') else number * 100:.12g}%"
    if number != int(number) or ("." in text and number == 1):  # 1.0 could mean one point, or all
        raise ValueError(f"must be {expected}, not {value}")
    return int(number)


def _share(parameter: Parameter, value: Any) -> str:
    """95%, 95 and 0.95 all mean the same."""
    text = str(value).strip()
    number = _finite(text.removesuffix("%"), "a share such as 95%")
    percent = number if text.endswith("%") or number > 1 else 100 * number
    if not (parameter.minimum or 0) <= percent <= 100:
        raise ValueError(f"must be from {parameter.minimum or 0:g}% to 100%, not {value}")
    return f"{percent:.12g}%"


def share_of(percentage: str) -> float:
    """A parsed share, from 0 to 1."""
    return float(percentage[:-1]) / 100


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def class_codes(value: Any) -> list[int]:
    codes: set[int] = set()
    for item in _items(value):
        text = f"{item:g}" if isinstance(item, numbers.Real) else str(item)
        match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= 255:
            raise ValueError(f"must be {CLASS_CODES}, not {value!r}")
        codes.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    if not codes:
        raise ValueError(f"must be {CLASS_CODES}, not {value!r}")
    return sorted(codes)


def as_ranges(codes: Iterable[int]) -> str:
    """As the options take them: 2,3-5."""
    ordered = sorted(set(codes))
    runs = (
        [code for _, code in run]
        for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    )
    return ",".join(
        f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs
    )


def _rules(_: Parameter, value: Any) -> list[str]:
    """Only their form is checked here; `rules.py` knows the methods."""
    if isinstance(value, Mapping):
        value = [
            f"{','.join(map(str, _items(classes)))}: {_as_words(options)}"
            for classes, options in value.items()
        ]
    texts = [value] if isinstance(value, str) else list(value)
    rules = [part.strip() for text in texts for part in str(text).split(";") if part.strip()]
    if bad := [rule for rule in rules if ":" not in rule]:
        raise ValueError(f'must read as in "2: method=terrain tolerance=5cm", not {bad[0]!r}')
    return rules


def _as_words(options: Any) -> str:
    if not isinstance(options, Mapping):
        return str(options)
    values = {name: ",".join(map(str, _items(value))) for name, value in options.items()}
    return " ".join(f"{name}={shlex.quote(value)}" for name, value in values.items())


def split_pick(pick: str) -> tuple[str, str]:
    """A parsed pick, as its kind and its attribute, if it has one."""
    kind, _, name = pick.partition(":")
    return kind, name


def _pick(_: Parameter, value: Any) -> str:
    kind, name = (part.strip() for part in split_pick(str(value)))
    kind = kind.lower().replace("center", "centre")
    if kind in PICKS and not name:
        return kind
    if kind in ("least", "greatest") and name:
        return f"{kind}:{name}"
    raise ValueError(
        f"must be {', '.join(PICKS)}, least:ATTRIBUTE or greatest:ATTRIBUTE, not {value!r}"
    )


def _protected(_: Parameter, value: Any) -> list[int | str]:
    items = _items(value)
    codes = [item for item in items if plain(str(item)) not in ("keypoints", "keypoint")]
    try:
        return [*(class_codes(codes) if codes else ()), *[KEY_POINTS] * (len(codes) < len(items))]
    except ValueError:
        raise ValueError(f"must be {CLASS_CODES}, or {KEY_POINTS}, not {value!r}") from None


def _name(_: Parameter, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"must be a name, not {value!r}")
    return str(value)


def _name_or_object(parameter: Parameter, value: Any) -> Any:
    return _name(parameter, value) if isinstance(value, str | os.PathLike) else value


def _lines(parameter: Parameter, value: Any) -> list[Any]:
    """Files, geometries and arrays of vertices; one, or several in a list."""
    if hasattr(value, "geometry"):  # a data frame of geopandas
        value = list(value.geometry)
    is_list = isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O"
    if is_list and not len(value):
        raise ValueError("is empty")
    first = value[0] if is_list else None
    is_one_line = isinstance(first, Iterable) and isinstance(next(iter(first), None), numbers.Real)
    is_several = is_list or getattr(value, "ndim", 0) == 3
    items = value if is_several and not is_one_line else [value]
    return [_name_or_object(parameter, item) for item in items]


def split_bound(item: str) -> tuple[str, float | None]:
    """One of the parsed bounds, as its name and its number."""
    name, sign, number = item.partition("=")
    return name, float(number) if sign else None


def _bounds(parameter: Parameter, value: Any) -> list[str]:
    if isinstance(value, Mapping):
        value = [name if bound is None else f"{name}={bound}" for name, bound in value.items()]
    parsed = []
    for item in _items(value):
        name, sign, number = _name(parameter, item).partition("=")
        name = _name(parameter, name).strip()
        if sign and _finite(number, f"a name, or a name with a number as in {name}=12") <= 0:
            raise ValueError(f"needs a bound above 0, not {item}")
        parsed.append(f"{name}={float(number):.12g}" if sign else name)
    return parsed


def _folder(parameter: Parameter, value: Any) -> str:
    if not os.path.isdir(name := _name(parameter, value)):
        raise ValueError(f"must be a folder that exists, not {name!r}")
    return name


def _size(_: Parameter, value: Any) -> int:
    """In bytes. As text it needs a unit, since a bare 2000 could mean megabytes."""
    if isinstance(value, numbers.Integral) and int(value) >= 1 << 20:
        return int(value)
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt])(i?)b?", str(value).strip().lower())
    if not match or float(match[1]) <= 0:
        raise ValueError(f"must be a size such as 2GiB or 800MB, not {value!r}")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1))


def _point(_: Parameter, value: Any) -> list[float]:
    items = _items(value)
    if len(items) != 3:
        raise ValueError(f"must be three numbers x,y,z, not {value!r}")
    return [_finite(item) for item in items]


def _origin(parameter: Parameter, value: Any) -> list[float] | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    try:
        return _point(parameter, value)
    except ValueError:
        raise ValueError(f"must be three numbers x,y,z or auto, not {value!r}") from None


def _boxes(_: Parameter, value: Any) -> list[list[float]]:
    rows = value.split(";") if isinstance(value, str) else _items(value)
    if rows and isinstance(rows[0], numbers.Real):
        rows = [rows]
    boxes = [[_finite(item) for item in _items(row)] for row in rows]
    for box in boxes or [[]]:
        half = len(box) // 2
        if len(box) not in (4, 6) or any(box[i] >= box[half + i] for i in range(half)):
            shapes = "xmin,ymin,xmax,ymax or xmin,ymin,zmin,xmax,ymax,zmax"
            raise ValueError(f"must be boxes as {shapes}, with ; between them, not {value!r}")
    return boxes


_PARSERS: dict[Kind, Callable[[Parameter, Any], Any]] = {
    Kind.LENGTH: _length,
    Kind.NUMBER: _number,
    Kind.INTEGER: _integer,
    Kind.FLAG: _flag,
    Kind.CHOICE: _choice,
    Kind.BUDGET: _budget,
    Kind.SHARE: _share,
    Kind.CLASSES: lambda _, value: class_codes(value),
    Kind.RULES: _rules,
    Kind.PICK: _pick,
    Kind.PROTECTED: _protected,
    Kind.ATTRIBUTE: _name,
    Kind.ATTRIBUTES: lambda parameter, value: [_name(parameter, item) for item in _items(value)],
    Kind.POINT: _point,
    Kind.ORIGIN: _origin,
    Kind.PATH: _name,
    Kind.BOUNDS: _bounds,
    Kind.OUTPUT: lambda parameter, value: (
        value if parameter.tick and isinstance(value, bool) else _name(parameter, value)
    ),
    Kind.CLOUD: _name_or_object,
    Kind.MESH: _name_or_object,
    Kind.LINES: _lines,
    Kind.BOXES: _boxes,
    Kind.SIZE: _size,
    Kind.FOLDER: _folder,
    Kind.ADDRESS: _name,
    Kind.TEXT: _name,
}
