"""What attributes mean, whatever a format calls them and however it scales them."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.colours import white_of
from cloudsift.core.columns import example_of, exceeds_float
from cloudsift.core.naming import CLOUDCOMPARE_NAMES, plain

_SPELLINGS = {
    "X": "x east easting eastings e lon long longitude rechtswert ost xcoord xcoordinate",
    "Y": "y north northing northings n lat latitude hochwert nord ycoord ycoordinate",
    "Z": "z elevation elev el height h altitude alt level rl hoehe höhe zcoord zcoordinate",
    "Red": "r diffusered colorred rf",
    "Green": "g diffusegreen colorgreen gf",
    "Blue": "b diffuseblue colorblue bf",
    "NormalX": "nx nornormalx",
    "NormalY": "ny nornormaly",
    "NormalZ": "nz nornormalz",
    "Intensity": "i",
    "Classification": "class",
    "GpsTime": "timestamp",
    "Infrared": "nir",
    "ScanDirectionFlag": "scandirection",
    "EdgeOfFlightLine": "flightlineedge",
    **dict.fromkeys(("ReturnNumber", "NumberOfReturns", "PointSourceId", "UserData", "Alpha"), ""),
}
_MEANINGS = {
    word: name for name, words in _SPELLINGS.items() for word in (plain(name), *words.split())
} | {plain(word): name for name, theirs in CLOUDCOMPARE_NAMES.items() for word in (name, theirs)}
AXES = ("X", "Y", "Z")
FLAGS = ("Synthetic", "KeyPoint", "Withheld", "Overlap")  # in the order of their bits
MOST_DECIMALS = 10
OVERLAP_CLASS = 12  # before LAS 1.4, which has a flag for it


def meaning(name: str) -> str:
    """PDAL's name for a known attribute; else the name itself, less CloudCompare's prefix."""
    name = re.sub(r"^(scalar_|cloudsift:)(?=.)", "", name)
    if ":" in name and is_known(own := _MEANINGS.get(plain(name.rpartition(":")[2]), "")):
        return own  # of an E57 extension, as in las:pointSourceId
    return _MEANINGS.get(plain(name), name)


def is_known(name: str) -> bool:
    """Whether it is PDAL's name for an attribute other than the coordinates."""
    return name in _MEANINGS.values() and name not in AXES


def meanings(names: Iterable[str]) -> list[str]:
    """All different. Where two names mean the same, the more literal has the meaning."""
    names = list(names)
    found: dict[int, str] = {}
    for at in sorted(
        range(len(names)), key=lambda at: plain(names[at]) != plain(meaning(names[at]))
    ):
        name = meaning(names[at])
        name = names[at] if name in found.values() else name
        while name in found.values():
            name += "_2"
        found[at] = name
    return [found[at] for at in range(len(names))]


def cloud_of(columns: Mapping[str, Array], name: str) -> Cloud:
    """From columns under a format's own names; X, Y and Z must be among their meanings."""
    named = dict(zip(meanings(columns), columns.values(), strict=True))
    with np.errstate(invalid="ignore"):
        xyz = np.stack([named.pop(axis) for axis in AXES], axis=1, dtype=np.float64)
    return Cloud(xyz, name=name).with_attributes(named)


def numeric_attributes(cloud: Cloud, notes: list[str]) -> dict[str, Array]:
    """For a format that holds only numbers."""
    values = {name: load() for name, load in cloud.loaders.items()}
    if text := [name for name, each in values.items() if each.dtype.kind not in "biuf"]:
        notes.append(f"this format cannot hold text: {', '.join(text)} not written")
    notes += respelled_notes(respelled(cloud))
    notes += [
        f"{name} was rounded to 53 bits"
        for name, each in values.items()
        if each.dtype.char == "g" and not np.array_equal(each, storable(each), equal_nan=True)
    ]
    return {name: storable(each) for name, each in values.items() if name not in text}


def storable(values: Array) -> Array:
    """In one of the types that files have: no booleans, no half or extended precision."""
    usual = {"?": "u1", "e": "f4", "g": "f8"}.get(values.dtype.char)
    return values.astype(usual or values.dtype.newbyteorder("="), copy=False)


def as_doubles(name: str, values: Array, notes: list[str]) -> Array:
    """For whole numbers that a format has no type for."""
    if exceeds_float(values):
        notes.append(f"{name} was rounded to 53 bits")
    return values.astype(np.float64)


def respelled(cloud: Cloud) -> dict[str, str]:
    """The attributes whose numbers say less than their text, each with such a cell."""
    return {name: cell for name, load in cloud.loaders.items() if (cell := example_of(load))}


def respelled_notes(examples: Mapping[str, str]) -> list[str]:
    return [
        f"{name} is written as numbers, which do not keep values such as {cell} as they were typed"
        for name, cell in examples.items()
    ]


def overlap_flag(values: Mapping[str, Array]) -> dict[str, Array]:
    """For points that mark overlap only by their class."""
    classes = values.get("Classification")
    if "Overlap" in values or classes is None or not (flag := classes == OVERLAP_CLASS).any():
        return {}
    return {"Overlap": flag.astype(np.uint8)}


def colours_at(
    values: Mapping[str, Array], top: int, notes: list[str] | None = None
) -> dict[str, Array]:
    """Colour with `top` (255 or 65535) as white. Its depth is read from the values."""
    if not set(COLOUR) <= values.keys():
        return {}
    colours = np.stack([values[name] for name in COLOUR], dtype=np.float64)
    if notes is not None and np.isnan(colours).any():
        notes.append("this format has no mark for a missing colour, so such values are 0")
    colours = np.nan_to_num(colours, posinf=0).clip(0, 65535)
    white = white_of(colours)
    if white > top:
        if notes is not None and (colours % 256).any() and (colours % 257).any():
            notes.append("colour was reduced to 8 bits")
        colours = colours // 256
    else:
        colours = np.rint(colours * (top / white))
    return dict(zip(COLOUR, colours.astype(np.min_scalar_type(top)), strict=True))


def intensity_within(
    values: Mapping[str, Array], low: int, high: int, notes: list[str]
) -> dict[str, Array]:
    """Intensity for a format whose range is fixed: whole numbers, or fractions if `high` is 1."""
    if "Intensity" not in values:
        return {}
    if np.isnan(values["Intensity"]).any():
        notes.append("this format has no mark for a missing Intensity, so such values are 0")
    known = np.nan_to_num(values["Intensity"].astype(np.float64), posinf=0, neginf=0)
    least, greatest = known.min(initial=0), known.max(initial=0)
    if not (low <= least and greatest <= high and (high == 1 or (known % 1 == 0).all())):
        usual = [(0, 1), (0, 255), (-2048, 2047), (0, 65535), (least, greatest)]
        least, greatest = next(ends for ends in usual if ends[0] <= least and greatest <= ends[1])
        known = low + (known - least) / (greatest - least) * (high - low)
        notes.append(f"Intensity was rescaled from {least:g}..{greatest:g} to {low}..{high}")
    return {"Intensity": known if high == 1 else np.rint(known).astype(np.int32)}


def decimals(values: Array) -> int | None:
    """The fewest decimal places that hold all the values, to the rounding of their type."""
    values = values[np.isfinite(values)]
    slack = 4 * np.spacing(np.abs(values).max(initial=0))
    with np.errstate(over="ignore", invalid="ignore"):
        for places in range(MOST_DECIMALS + 1):
            if 10.0**-places < 100 * slack:
                break
            if all(
                (np.abs(np.round(part, places) - part) <= slack).all()
                for part in (values[:99], values)
            ):
                return places
    return None
