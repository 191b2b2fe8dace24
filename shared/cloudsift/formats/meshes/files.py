"""Writing a mesh to a file, by its extension."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.depths import heights_note, upside_down
from cloudsift.formats.meshes.dxf import write_dxf
from cloudsift.formats.meshes.landxml import write_landxml
from cloudsift.formats.meshes.plain import write_obj, write_ply
from cloudsift.formats.output import COPC, type_of, whole_file
from cloudsift.result import Mesh

WRITERS: dict[str, Callable[[Mesh, BinaryIO, Job], list[str]]] = {
    ".ply": write_ply,
    ".obj": write_obj,
    ".xml": write_landxml,
    ".dxf": write_dxf,
}


def check_mesh_type(path: Path, has_terrain: bool) -> None:
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        raise FileError(f"{path}: a mesh is written as {' or '.join(WRITERS)}")
    if suffix == ".xml" and not has_terrain:
        raise FileError(f"{path}: LandXML holds only a TIN in plan, which the method terrain makes")
    if suffix == ".dxf":
        require("ezdxf")


def check_mesh_units(name: object, units: Units | None) -> None:
    if units and units.geographic and str(name).lower().endswith((".xml", ".dxf")):
        raise FileError(f"{name}: CAD has no coordinates in degrees, so project the cloud first")


def write_mesh(mesh: Mesh, path: Path, job: Job) -> list[str]:
    """Returns warnings."""
    suffix, notes = path.suffix.lower(), []
    if suffix == ".xml" and not len(mesh.faces):
        raise FileError(f"{path}: LandXML needs a face, and the TIN has none")
    if mesh.depth:  # faces that looked up in plan still do
        notes += heights_note(mesh.depth, path.name)
        mesh = replace(mesh, vertices=upside_down(mesh.vertices), depth="")
    with whole_file(path) as partial, partial.open("wb") as stream:
        return notes + WRITERS[suffix](mesh, stream, job)


def order_note(mesh: object, targets: Iterable[Path]) -> list[str]:
    """`mesh` is the option's value."""
    note = "the mesh's vertices are in the input's order, and COPC's points in that of its octree"
    return [note] if mesh and COPC in map(type_of, targets) else []
