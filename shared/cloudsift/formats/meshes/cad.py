"""What LandXML and DXF have in common."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.units import Units
from cloudsift.result import Mesh


def in_unit(mesh: Mesh, wanted: Units | None, notes: list[str]) -> Array:
    """CAD has one unit for all three axes."""
    if mesh.units is None or wanted is None:
        return mesh.vertices
    factors = np.array([mesh.units.across] * 2 + [mesh.units.up]) / wanted.across
    if np.allclose(factors, 1, rtol=1e-9, atol=0):
        return mesh.vertices
    notes.append(f"the mesh was converted to {wanted.name}, a unit that CAD has for all three axes")
    return mesh.vertices * np.where(np.abs(factors - 1) < 1e-9, 1, factors)
