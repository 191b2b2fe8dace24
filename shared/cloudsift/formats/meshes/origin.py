"""Writing a mesh near zero, and the record of the offset and the turn that put it back."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.naming import counted
from cloudsift.core.upright import Upright
from cloudsift.errors import FileError
from cloudsift.formats.meaning import decimals
from cloudsift.result import Mesh

Origin = list[float]
LABEL = "mesh_origin"
RECORD = re.compile(rf"\b{LABEL}" + r" ([-+.\de]+)" * 3)
TURN_LABEL = "mesh_up"
TURN_RECORD = re.compile(rf"\b{TURN_LABEL} ([-+.,\w]+)")
HEAD_BYTES = 1024
MOST_NUDGES = 16
WIDEST_NUDGE = 0.001  # in metres; far from its origin, a mesh is not made worse still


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


def record(origin: Origin, upright: Upright | None = None) -> str:
    """`upright` is how the mesh was turned, before it was moved."""
    turn = f" {TURN_LABEL} {upright.name}" if upright and upright.is_turned else ""
    return "{} {:.15g} {:.15g} {:.15g}".format(LABEL, *origin) + turn


def put_back(xyz: Array, text: str) -> Array:
    """The vertices of a file in their true places, by what `text` records of them."""
    turn = TURN_RECORD.search(text)
    return turn_named(turn[1] if turn else "z").backward(xyz + (recorded_in(text) or 0))


def turn_named(name: str) -> Upright:
    try:
        return Upright.named(name)
    except ValueError:
        raise FileError(f"its {TURN_LABEL} is damaged") from None


def recorded_in(text: str) -> Origin | None:
    if not (match := RECORD.search(text)):
        return None
    try:
        return [float(each) for each in match.groups()]
    except ValueError:
        raise FileError(f"its {LABEL} is damaged") from None


def recorded_at_start(path: Path, size: int = HEAD_BYTES) -> Origin | None:
    return recorded_in(start_of(path, size))


def start_of(path: Path, size: int = HEAD_BYTES) -> str:
    with path.open("rb") as stream:
        return stream.read(size).decode("latin-1")


def single_precision(mesh: Mesh, notes: list[str]) -> Array:
    """The vertices as float32. A cloud that states no unit is taken to be in metres."""
    with np.errstate(over="ignore"):
        narrow = mesh.vertices.astype("<f4")
    if not np.isfinite(narrow).all():
        raise FileError(
            f"the mesh is too far from {LABEL} for single precision: give mesh_origin=auto"
        )
    if upright := _keep_facing_up(mesh, narrow):
        notes.append(
            counted(
                upright,
                "single precision leaves [n] face[s] of the TIN upright or flipped; "
                "PLY holds them exactly",
            )
        )
    metres = [mesh.units.across, mesh.units.across, mesh.units.up] if mesh.units else 1
    moved = np.linalg.norm((narrow - mesh.vertices) * metres, axis=1).max(initial=0)
    if moved > 0.001:
        notes.append(
            f"single precision moves the mesh's vertices by up to {moved * 1000:,.1f} mm, "
            "as they are far from its origin; PLY holds them exactly"
        )
    return narrow


def _keep_facing_up(mesh: Mesh, narrow: Array) -> int:
    """Nudges the corners of a TIN's thin faces apart, where rounding has turned them over.

    Gives how many are left so. A mesh with any face that does not look up is no TIN.
    """
    if not (_plan_areas(mesh.vertices, faces := mesh.faces) > 0).all():
        return 0
    for _ in range(MOST_NUDGES):
        if not len(turned := faces[_plan_areas(narrow, faces) <= 0]):
            return 0
        corners, outwards = mesh.vertices[turned, :2], np.zeros((len(narrow), 2))
        opposite = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        opposite /= np.linalg.norm(opposite, axis=2, keepdims=True)
        np.add.at(outwards, turned, opposite[:, :, ::-1] * [-1, 1])
        rows = np.unique(turned)
        steps = np.spacing(abs(narrow[rows, :2]).max(axis=1, keepdims=True))
        if steps.max() > WIDEST_NUDGE / (mesh.units.across if mesh.units else 1):
            break
        narrow[rows, :2] += outwards[rows].clip(-1, 1) * steps
        faces = mesh.faces[np.isin(mesh.faces, rows).any(axis=1)]
    return int((_plan_areas(narrow, faces) <= 0).sum())


def _plan_areas(xyz: Array, faces: Array) -> Array:
    a, b, c = as_places(xyz.astype(np.float64, copy=False))[faces.T]
    return ((b - a).conj() * (c - a)).imag
