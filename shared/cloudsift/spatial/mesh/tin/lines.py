"""Breaklines and a boundary, in the form that a TIN takes."""

from dataclasses import dataclass
from functools import cached_property

from cloudsift.core.arrays import Array
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.mesh.tin.predicates import Lattice


@dataclass(frozen=True)
class LineGraph:
    """On the lattice its vertices are distinct, and its edges meet only at their ends."""

    points: Array
    """In tree order. With a boundary, four lie around it, so that no point need be on the hull."""
    edges: Array
    kinds: Array
    """Of each edge, as in `Mesh`."""
    lattice: Lattice
    """It spans the whole cloud too, so all tiles round alike."""
    boundary: Region | None
    voids: Region | None = None
    level: Region | None = None
    """Water and pads, which have faces although they have no points."""

    @cached_property
    def xy(self) -> Array:
        return self.lattice.rounded(self.points[:, :2])
