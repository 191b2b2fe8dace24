"""The mesh that an option gives, and its place in a cloud's coordinates."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.upright import Upright
from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.formats.depths import upside_down
from cloudsift.formats.meshes.reading.dxf import read_dxf
from cloudsift.formats.meshes.reading.glb import read_glb
from cloudsift.formats.meshes.reading.landxml import read_landxml
from cloudsift.formats.meshes.reading.parts import checked
from cloudsift.formats.meshes.reading.plain import read_obj, read_ply
from cloudsift.formats.meshes.reading.stl import read_stl
from cloudsift.formats.meshes.units import believed_units, factors_between, survey_feet_note
from cloudsift.formats.output import reading
from cloudsift.result import Mesh
from cloudsift.spatial.geometry.working_frame import Frame

READERS: dict[str, Callable[[Path, Job, list[str]], Mesh]] = {
    ".ply": read_ply,
    ".obj": read_obj,
    ".xml": read_landxml,
    ".dxf": read_dxf,
    ".glb": read_glb,
    ".stl": read_stl,
}


def load_mesh(value: object, job: Job, notes: list[str]) -> Mesh:
    """`value` is a file's name or a `Mesh`."""
    if isinstance(value, Mesh):
        try:
            return checked(value)
        except FileError as error:
            raise CloudError(f"the mesh cannot be used: {error}") from None
    if not isinstance(value, str):
        raise ParameterError(f"mesh must be a file's name or a Mesh, not {type(value).__name__}")
    if (path := Path(value)).suffix.lower() not in READERS:
        raise FileError(f"{path}: a mesh is read from {', '.join(READERS)}")
    with reading(path):
        if not path.stat().st_size:
            raise FileError("it is empty")
        try:
            return READERS[path.suffix.lower()](path, job, notes)
        except OverflowError:
            raise FileError("it is damaged: a vertex's number is too large") from None


def joined(sheets: list[Mesh]) -> Mesh:
    """As one, without colours. The vertices that they share stay apart."""
    if len(sheets) == 1:
        return sheets[0]
    firsts = np.cumsum([0, *(len(each.vertices) for each in sheets[:-1])])
    parts = [
        (each.vertices, each.faces + first, each.edges + first)
        for each, first in zip(sheets, firsts, strict=True)
    ]
    vertices, faces, edges = map(np.concatenate, zip(*parts, strict=True))
    return replace(sheets[0], vertices=vertices, faces=faces, edges=edges, colors=None)


def in_frame(mesh: Mesh, frame: Frame, depth: str, box: Array, notes: list[str]) -> Mesh:
    """In the working frame of a cloud, which has this `depth` and lies in `box`."""
    box, ours, theirs = frame.upright.box_around(box), frame.units, mesh.units
    xyz = _stood_upright(mesh.vertices, frame.upright, box, notes)
    if ours and theirs:
        doubts: list[str] = []
        theirs = believed_units(theirs, ours, xyz, box, doubts)
        notes += [f"the mesh: {each}" for each in doubts + survey_feet_note(theirs, ours, xyz)]
    if ours and theirs and ours.geographic != theirs.geographic:
        raise CloudError("of the mesh and the cloud, only one is in degrees")
    if ours and theirs:
        if ((factors := factors_between(theirs, ours)) != 1).any():
            notes.append(f"the mesh was converted from {theirs.name} to the cloud's units")
            xyz = xyz * factors
    elif theirs and theirs.name != "m":
        notes.append(f"the cloud does not say its units, so they are taken as {theirs.name} too")
    if bool(depth) != bool(mesh.depth):
        if _same_way_up(box[:, 2], np.array([xyz[:, 2].min(), xyz[:, 2].max()])):
            notes.append("by its values, the mesh's z grows the same way as the cloud's")
        else:
            xyz = upside_down(xyz)
    with np.errstate(invalid="ignore"):
        if not np.isfinite(xyz := frame.from_upright(xyz)).all():
            raise CloudError("the cloud is in degrees, and the mesh's coordinates cannot be")
    return replace(mesh, vertices=xyz)


def _stood_upright(xyz: Array, upright: Upright, box: Array, notes: list[str]) -> Array:
    """A mesh from CAD may stand upright already. `box` is the cloud's, once it does."""
    turned = upright.forward(xyz)
    if upright.is_turned:
        as_it_is, as_turned = (
            np.abs([each.min(axis=0), each.max(axis=0)] - box).sum() for each in (xyz, turned)
        )
        if 4 * as_it_is < as_turned:
            notes.append("by its values, the mesh has z up already, so it is not turned")
            return xyz
    return turned


def _same_way_up(ours: Array, theirs: Array) -> bool:
    """By two ranges of z. Another program may write depths unchanged, but that must be plain."""
    as_it_is, turned = abs(ours.sum() - theirs.sum()), abs(ours.sum() + theirs.sum())
    return bool(turned > 4 * as_it_is + 0.1 * np.ptp(ours))
