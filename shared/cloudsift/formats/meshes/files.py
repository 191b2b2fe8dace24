"""Writing a mesh to a file, by its extension."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.core.upright import Upright
from cloudsift.errors import FileError
from cloudsift.formats.depths import heights_note, upside_down
from cloudsift.formats.meshes.dxf import write_dxf
from cloudsift.formats.meshes.glb import write_glb
from cloudsift.formats.meshes.landxml import write_landxml
from cloudsift.formats.meshes.origin import Origin, as_recorded, middle_of, moved_to
from cloudsift.formats.meshes.plain import write_obj, write_ply
from cloudsift.formats.meshes.stl import write_stl
from cloudsift.formats.meshes.units import factors_between, unit_of_file
from cloudsift.formats.output import COPC, type_of, whole_file
from cloudsift.result import Mesh

WRITERS: dict[str, Callable[[Mesh, Origin | None, BinaryIO, Job], list[str]]] = {
    ".ply": write_ply,
    ".obj": write_obj,
    ".xml": write_landxml,
    ".dxf": write_dxf,
    ".glb": write_glb,
    ".stl": write_stl,
}
SINGLE_PRECISION = (".glb", ".stl")
UPRIGHT = (".xml", ".dxf", ".glb")  # these say which way is up


def check_mesh_type(path: Path, has_terrain: bool) -> None:
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        raise FileError(f"{path}: a mesh is written as {', '.join(WRITERS)}")
    if suffix == ".xml" and not has_terrain:
        raise FileError(f"{path}: LandXML holds only a TIN in plan, which method=terrain makes")
    if suffix == ".dxf":
        require("ezdxf")


def check_mesh_units(name: object, units: Units | None) -> None:
    if units and units.geographic and str(name).lower().endswith((".xml", ".dxf")):
        raise FileError(f"{name}: CAD has no coordinates in degrees, so project the cloud first")
    if units and units.geographic and str(name).lower().endswith(SINGLE_PRECISION):
        raise FileError(f"{name}: GLB and STL cannot be in degrees, so project the cloud first")


def write_mesh(
    mesh: Mesh,
    path: Path,
    job: Job,
    mesh_origin: Origin | str | None = None,
    statistics: dict[str, Any] | None = None,
) -> list[str]:
    """Returns warnings. `statistics` gets the origin as the file records it, in the file's unit."""
    suffix = path.suffix.lower()
    if suffix == ".xml" and not len(mesh.faces):
        raise FileError(f"{path}: LandXML needs a face, and the TIN has none: keep more points")
    if (suffix == ".stl" and not len(mesh.faces)) or (suffix == ".glb" and not len(mesh.vertices)):
        raise FileError(f"{path}: the mesh has no face to write: keep more points, or write PLY")
    is_turned = mesh.upright.is_turned and suffix in UPRIGHT
    if is_turned and isinstance(mesh_origin, list):
        mesh_origin = mesh.upright.forward(np.array([mesh_origin]))[0].tolist()
    factors = factors_between(mesh.units, unit_of_file(suffix, mesh.units))
    mesh, notes = standing(mesh, path, is_turned)
    mesh = in_unit_of_file(mesh, path, notes)
    origin = [0.0, 0.0, 0.0] if is_turned else None  # the turn is recorded with it
    if mesh_origin or suffix in SINGLE_PRECISION:
        is_stated = isinstance(mesh_origin, list)
        origin = as_recorded(factors * mesh_origin if is_stated else middle_of(mesh))
        mesh = moved_to(origin, mesh)
        if statistics is not None:
            statistics["origin"] = origin
        if not is_stated and any(origin):
            offset = "{:.15g}, {:.15g}, {:.15g}".format(*origin)
            notes.append(f"{path.name} is written near zero: add {offset} for the true places")
    with whole_file(path) as partial, partial.open("wb") as stream:
        return notes + WRITERS[suffix](mesh, origin, stream, job)


def standing(mesh: Mesh, path: Path, is_turned: bool = True) -> tuple[Mesh, list[str]]:
    """With heights for its depths, and with z up if it `is_turned`. Also gives warnings."""
    notes = []
    if mesh.depth:  # faces that looked up in plan still do
        notes += heights_note(mesh.depth, path.name)
        mesh = replace(mesh, vertices=upside_down(mesh.vertices), depth="")
    if is_turned and mesh.upright.is_turned:
        mesh = replace(mesh, vertices=mesh.upright.forward(mesh.vertices), crs="")
        notes += _turned_note(mesh.upright, path)
    return mesh, notes


def in_unit_of_file(mesh: Mesh, path: Path, notes: list[str]) -> Mesh:
    suffix = path.suffix.lower()
    factors = factors_between(mesh.units, unit := unit_of_file(suffix, mesh.units))
    if not unit or (factors == 1).all():
        return mesh
    holder = "glTF" if suffix == ".glb" else "CAD"
    notes.append(
        f"the mesh was converted to {unit.name}, a unit that {holder} has for all three axes"
    )
    return replace(mesh, vertices=mesh.vertices * factors, units=unit)


def _turned_note(upright: Upright, path: Path) -> list[str]:
    if upright.is_geocentric:
        place = f"east, north and up from the ellipsoid at longitude,latitude {upright.name}"
        return [f"{path.name} is in a local frame, {place}; PLY and OBJ stay geocentric"]
    turned = f"{path.name} is turned so that {upright.name} becomes z, which CAD has up"
    return [] if path.suffix.lower() == ".glb" else [turned]


def order_note(mesh: object, targets: Iterable[Path]) -> list[str]:
    """`mesh` is the option's value."""
    note = "the mesh's vertices are in the input's order, and COPC's points in that of its octree"
    return [note] if mesh and COPC in map(type_of, targets) else []
