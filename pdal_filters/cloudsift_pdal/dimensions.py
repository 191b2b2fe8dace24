"""PDAL's dimensions: their names."""

from collections.abc import Iterable

from cloudsift.core.naming import plain

AXES = ("X", "Y", "Z")
# PDAL takes these for names of its own dimensions; `class` and the like have a meaning here too.
RENAMED = {
    "time": "OffsetTime",
    "hag": "HeightAboveGround",
    "cls": "Classification",
    "platformheading": "Azimuth",
    **{f"t{axis}": f"Texture{axis.upper()}" for axis in "uvw"},
}


def spelling(name: str, dimensions: Iterable[str]) -> str:
    """What a dimension that was added as `name` is called among `dimensions`."""
    present = list(dimensions)
    alike = (each for each in present if plain(each) == plain(name))
    return name if name in present else next(alike, RENAMED.get(name.lower(), name))
