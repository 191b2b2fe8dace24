"""Writing a mesh near zero, and the record of the offset that puts it back."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.meaning import decimals
from cloudsift.result import Mesh

Origin = list[float]
LABEL = "mesh_origin"
RECORD = re.compile(rf"\b{LABEL}" + r" ([-+.\de]+)" * 3)
HEAD_BYTES = 1024


def middle_of(mesh: Mesh) -> Origin:
    """In round numbers."""
    xyz = mesh.vertices if mesh.apart is None else mesh.vertices[~mesh.apart]
    if not len(xyz):
        return [0.0, 0.0, 0.0]
    low, high = xyz.min(axis=0), xyz.max(axis=0)
    places = max(-math.floor(math.log10((high - low)[:2].max() or 1)), 0)
    return [round(each, places) + 0.0 for each in ((low + high) / 2).tolist()]


def as_recorded(origin: Sequence[float] | Array) -> Origin:
    """With as many digits as fit in the header of an STL file."""
    return [float(f"{each:.15g}") for each in origin]


def moved_to(origin: Origin, mesh: Mesh) -> Mesh:
    xyz = mesh.vertices - origin
    for axis in range(3):  # or text would show the rounding of the large numbers
        if (places := decimals(np.append(mesh.vertices[:, axis], origin[axis]))) is not None:
            xyz[:, axis] = xyz[:, axis].round(places)
    return replace(mesh, vertices=xyz)


def record(origin: Origin) -> str:
    return "{} {:.15g} {:.15g} {:.15g}".format(LABEL, *origin)


def recorded_in(text: str) -> Origin | None:
    if not (match := RECORD.search(text)):
        return None
    try:
        return [float(each) for each in match.groups()]
    except ValueError:
        raise FileError(f"its {LABEL} is damaged") from None


def recorded_at_start(path: Path, size: int = HEAD_BYTES) -> Origin | None:
    with path.open("rb") as stream:
        return recorded_in(stream.read(size).decode("latin-1"))


def single_precision(mesh: Mesh, notes: list[str]) -> Array:
    """The vertices as float32. A cloud that states no unit is taken to be in metres."""
    with np.errstate(over="ignore"):
        narrow = mesh.vertices.astype("<f4")
    if not np.isfinite(narrow).all():
        raise FileError(f"the mesh is too far from {LABEL} for single precision")
    metres = [mesh.units.across, mesh.units.across, mesh.units.up] if mesh.units else 1
    moved = np.linalg.norm((narrow - mesh.vertices) * metres, axis=1).max(initial=0)
    if moved > 0.001:
        notes.append(
            f"single precision moves the mesh's vertices by up to {moved * 1000:,.1f} mm, "
            "as they are far from its origin; PLY holds them exactly"
        )
    return narrow
