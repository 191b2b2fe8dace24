"""The unit of a mesh's file, in the formats that have one for all three axes."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.units import Units, unit_name
from cloudsift.formats.meshes import landxml


def unit_of_file(suffix: str, units: Units | None) -> Units | None:
    """For a mesh in `units`."""
    if units is None or suffix not in (".xml", ".dxf", ".glb"):
        return units
    name = "m" if suffix == ".glb" else unit_name(units.across) or "m"
    if suffix == ".xml" and name not in landxml.UNITS:
        name = "ft" if name == "in" else "m"
    return Units.named(name)


def factors_between(units: Units | None, wanted: Units | None) -> Array:
    """For x, y and z. They are exactly 1 where the units agree."""
    if units is None or wanted is None:
        return np.ones(3)
    factors = np.array([units.across / wanted.across] * 2 + [units.up / wanted.up])
    return np.where(np.abs(factors - 1) < 1e-9, 1, factors)
