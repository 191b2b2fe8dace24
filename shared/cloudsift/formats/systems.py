"""Whether files that are to be one cloud have the same coordinate system."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.crs import are_alike
from cloudsift.core.units import Units
from cloudsift.errors import FileError


def shared_system(clouds: Sequence[Cloud], notes: list[str]) -> tuple[str, Units | None]:
    """The CRS and the units. A file that states none is taken to share them, with a warning."""
    placed = list(
        {(each.crs, each.units): each for each in clouds if each.crs or each.units}.values()
    )
    first = max(placed, key=lambda each: bool(each.crs), default=clouds[0])
    for other in placed:
        ours, theirs = first.declared_units(), other.declared_units()
        if first.crs and other.crs and not are_alike(first.crs, other.crs):
            raise FileError(f"{first.name} and {other.name} differ in coordinate system")
        if ours and theirs and not np.allclose(astuple(ours), astuple(theirs), rtol=1e-9):
            raise FileError(f"{first.name} and {other.name} differ in coordinate system: in units")
    if first.crs and (bare := [each.name for each in clouds if not each.crs]):
        listed = bare[0] + f" and {len(bare) - 1} more" * (len(bare) > 1)
        notes.append(f"no coordinate system is stated in {listed}, so that of {first.name} is used")
    return first.crs, first.units
