"""Lines or polygons, as they were read."""

from dataclasses import dataclass, field
from typing import Any

from cloudsift.core.arrays import Array
from cloudsift.core.upright import Upright


@dataclass(frozen=True)
class Linework:
    """In the cloud's units, and in its coordinates once they stand `upright`."""

    geometries: Array
    """Of shapely. Breaklines are line strings, whose z is NaN or absent where they have no height.
    A boundary is one valid polygon or multipolygon, which may have heights too; so are voids,
    without. Water and pads are a polygon for each level, with its height if that is known."""
    name: str
    """For messages: the files, or the option."""
    files: tuple[str, ...] = ()
    """As the user named them. Empty if any line came as an array or a geometry."""
    notes: tuple[str, ...] = ()
    """What was converted or guessed in reading, which may be why the lines miss the cloud."""
    upright: Upright = field(default_factory=Upright)


@dataclass(frozen=True)
class Draped:
    """Lines in the cloud's three coordinates, whose heights are not to be held.

    A host cannot just leave out z, as that need not be the height.
    """

    geometry: Any
