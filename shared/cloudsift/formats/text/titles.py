"""Which of a header's titles are the coordinates, from the words that they are made of."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import combinations, islice, product

from cloudsift.cloud import COLOUR
from cloudsift.core.naming import plain
from cloudsift.core.units import DEGREES, METRES, Units
from cloudsift.formats.meaning import AXES, meaning, meanings

LONGITUDE = "lon long lng longitude longitud longitudine lange laenge lengtegraad долгота 经度"
LATITUDE = "lat latitude latitud latitudine breite breedtegraad широта 纬度"
DEPTH = "depth sounding tiefe profondeur profundidad profundidade profondita diepte djup dybde"
DEPTH += " syvyys głebokosc глубина 水深"
WORDS = {
    "X": "east easting eastings rechtswert rechts ost ostwert est este leste oost østing øst"
    f" ostlig ita wschod восток 东 东坐标 {LONGITUDE}",
    "Y": "north northing northings hochwert hoch nord nordwert norte noord nording nordlig"
    f" pohjoinen połnoc север 北 北坐标 {LATITUDE}",
    "Z": "elevation elev height heights hgt ht altitude alt level rl hohe hoehe hauteur cote cota"
    " elevacion elevacao altura altitud quota altezza hoogte høyde hojd højde kote korkeus"
    f" wysokosc rzedna vyska высота отметка 高程 {DEPTH}",
}
XYZ = ("x", "y", "z")
LETTERS = {"x": "X", "y": "Y", "z": "Z", "e": "X", "n": "Y", "h": "Z", "el": "Z"}
QUALIFIERS = (
    "grid local map utm wgs nad etrs gda mga osgb navd egm point pt pnt coord coords coordinate "
    "koordinate coordenada coordonnee pos position world global ground ortho orthometric "
    "ellipsoid ellipsoidal reduced projected proj dd deg degrees value val gps gnss msl water"
)
POINT = {"point", "pt", "pnt"}
NUMBER_WORDS = "id no nr num number name"
# With one of these, a column holds names or codes, however much they look like numbers.
LABEL_WORDS = "point pt pnt p d fid code desc description label station pointid punkt pkt nummer"
LABEL_WORDS += f" punto codigo {NUMBER_WORDS}"
RASTER_LABELS = ("band", "spatialref")  # which rioxarray puts beside the values
# With one of these, a title is about a coordinate, and is not one.
VETOES = (
    "sd std stdev stddev dev sigma error err accuracy acc rms rmse precision uncertainty quality "
    "var variance residual res offset delta diff d normal norm nor n vel velocity speed accel "
    "antenna ant instrument target rod pole tree canopy agl hag normalized normalised geoid "
    "undulation index idx origin sensor scanner base min max angle rot rotation dir scale"
)
UNIT_WORDS = {name: name for name in METRES} | {
    **dict.fromkeys(("feet", "foot", "ift", "intft"), "ft"),
    **dict.fromkeys(("ftus", "sft", "usfeet", "ussurveyfeet", "ussurveyfoot"), "usft"),
    **dict.fromkeys(("metres", "meters", "metre", "meter"), "m"),
    **dict.fromkeys(("deg", "degrees"), DEGREES),
}
UNIT = re.compile(rf"(?i)\s*(?:[(\[]([^)\]]*)[)\]]|[_ /]({'|'.join(UNIT_WORDS)}))$")
UNSURE, QUALIFIED, WHOLE, LITERAL = range(1, 5)  # how well a title names its axis
MOST_REGROUPINGS = 2000
SHORTHAND = dict(
    zip(
        "PENZDXYIRGB", ("Point", "X", "Y", "Z", "Code", "X", "Y", "Intensity", *COLOUR), strict=True
    )
)

_AXIS_OF = {word: axis for axis, words in WORDS.items() for word in words.split()}
_NEUTRAL = {*QUALIFIERS.split(), *UNIT_WORDS}


def spelled_out(columns: str) -> list[str]:
    """The titles in a list such as id,y,x,z, or in a surveyor's shorthand such as PENZD."""
    titles = [title.strip() for title in columns.split(",")]
    if len(titles) == 1 and set(titles[0].upper()) <= SHORTHAND.keys():
        return [SHORTHAND[letter] for letter in titles[0].upper()]
    return titles


def is_label(title: str) -> bool:
    """Whether it is the title of names or codes, as `Point No` and `feature_code` are."""
    return any(word in LABEL_WORDS.split() for word in _words(title)[-1:])


@dataclass(frozen=True)
class Candidate:
    at: int
    axis: str
    merit: int
    word: str
    rest: tuple[str, ...]

    @property
    def is_geographic(self) -> bool:
        return self.word in f"{LONGITUDE} {LATITUDE}".split()


@dataclass(frozen=True)
class Titles:
    titles: list[str]
    chosen: dict[str, Candidate]
    """By axis, for those that some title names."""
    had_choice: bool

    @classmethod
    def of(cls, titles: list[str]) -> "Titles":
        found = [each for at, title in enumerate(titles) if (each := _candidate(at, title))]
        xs, ys, zs = ([each for each in found if each.axis == axis] for axis in AXES)
        pairs = [pair for pair in product(xs, ys) if pair[0].is_geographic == pair[1].is_geographic]
        best = [*max(pairs or product(xs, ys), key=_pair_merit, default=())]
        for group in (zs,) if best else (xs, ys, zs):
            best += [max(group, key=lambda each: each.merit)] if group else []
        chosen = {each.axis: each for each in best}
        rivals = [each for each in found if each not in best and chosen[each.axis].merit < LITERAL]
        return cls(titles, chosen, bool(rivals))

    @property
    def merit(self) -> int:
        """Of the axis that is named worst; 0 if one is missing."""
        return min(self.chosen[axis].merit if axis in self.chosen else 0 for axis in AXES)

    @property
    def places(self) -> dict[str, int]:
        return {axis: each.at for axis, each in self.chosen.items()}

    @property
    def z_is_depth(self) -> bool:
        return "Z" in self.chosen and self.chosen["Z"].word in DEPTH.split()

    def names(self, places: dict[str, int]) -> list[str]:
        """With the axes at `places`. The others go by their meaning, or else their title."""
        bare = [UNIT.sub("", title).lstrip("'") for title in self.titles]
        others = {
            at: each or f"Column{at + 1}"
            for at, each in enumerate(bare)
            if at not in places.values()
        }
        for at in (at for at, name in others.items() if name.upper() in AXES):
            others[at] = self.titles[at] if self.titles[at] != others[at] else f"{others[at]}_2"
        named = dict(zip(others, meanings([*AXES, *others.values()])[3:], strict=True))
        named |= {at: axis for axis, at in places.items()}
        return [named[at] for at in range(len(bare))]

    def units(self, places: dict[str, int]) -> Units | None:
        stated = {}
        for axis, at in places.items():
            unit = UNIT.search(self.titles[at])
            stated[axis] = UNIT_WORDS.get(plain(unit[1] or unit[2] or "")) if unit else None
        if any(each.is_geographic for each in self.chosen.values()):
            stated["X"] = DEGREES
        across, up = stated.get("X") or stated.get("Y"), METRES.get(stated.get("Z") or "")
        if across is None:
            return None
        units = Units.named(across)
        return Units(units.across, up or units.up, units.geographic)


def regrouped(words: list[str], width: int) -> Titles | None:
    """Titles of several words, where spaces part the columns too; None if it is not clear."""
    keys = [plain(word) for word in words]
    leading = _NEUTRAL | {word for word in VETOES.split() if len(word) > 1}
    joints = [
        at
        for at in range(1, len(words))
        if keys[at - 1] in leading - POINT
        or keys[at] in _NEUTRAL - POINT
        or (keys[at - 1] in POINT and keys[at] in NUMBER_WORDS.split())
    ]
    readings = {}
    for joined in islice(combinations(joints, len(words) - width), MOST_REGROUPINGS):
        titles = [words[0]]
        for at, word in enumerate(words[1:], 1):
            titles[-1:] = [f"{titles[-1]} {word}"] if at in joined else [titles[-1], word]
        read = Titles.of(titles)
        if read.merit >= QUALIFIED and not (leading - POINT) & {*map(plain, titles)}:
            readings[tuple(sorted(read.places.items()))] = replace(read, had_choice=True)
    return readings.popitem()[1] if len(readings) == 1 else None


def _pair_merit(pair: tuple[Candidate, Candidate]) -> tuple[int, bool, int]:
    x, y = pair
    return min(x.merit, y.merit), x.rest == y.rest, x.merit + y.merit


def _candidate(at: int, title: str) -> Candidate | None:
    words = _words(title)
    named = [word for word in words if word in _AXIS_OF]
    named = named or [word for word in words if word in XYZ]
    named = named or [word for word in words if word in LETTERS]
    if not named:  # the usual spellings, whatever their case
        axis = meaning(UNIT.sub("", title))
        return Candidate(at, axis, WHOLE, plain(title), ()) if axis in AXES else None
    axes = {_AXIS_OF.get(word) or LETTERS[word] for word in named}
    rest = tuple(word for word in words if word not in named and word not in UNIT_WORDS)
    if len(axes) > 1 or set(rest) & set(VETOES.split()):
        return None
    if not rest:
        merit = LITERAL if named[0] in XYZ else WHOLE
    elif all(word in _NEUTRAL or word in XYZ for word in rest):
        merit = QUALIFIED
    elif named[0] in _AXIS_OF or named[0] in XYZ:
        merit = UNSURE
    else:
        return None
    if meaning(UNIT.sub("", title)) in axes:  # only a remark in brackets was not understood
        merit = max(merit, WHOLE)
    return Candidate(at, axes.pop(), merit, named[0], rest)


def _words(title: str) -> list[str]:
    """In lower case and without accents or digits: `gridX_WGS84` has grid, x and wgs."""
    title = "".join(
        each for each in unicodedata.normalize("NFKD", title) if not unicodedata.combining(each)
    )
    title = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", title)
    return [part for word in re.findall(r"[^\W\d_]+", title.casefold()) for part in _parted(word)]


def _parted(word: str) -> list[str]:
    """`gridnorthing` and `xpos` are written without a break."""
    if word not in _AXIS_OF and word not in _NEUTRAL:
        for at in range(1, len(word)):
            parts = [word[:at], word[at:]]
            for axis, other in (parts, parts[::-1]):
                if (axis in _AXIS_OF or axis in XYZ) and other in QUALIFIERS.split():
                    return parts
    return [word]
