"""Between CloudCompare's clouds and cloudsift's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import cccorelib
import numpy as np
import pycc

from cloudsift.cloud import COLOUR, NORMAL, Cloud, Loader
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.tables import facts_table
from cloudsift.errors import CloudError
from cloudsift.formats.source import Edit
from cloudsift.operations.common import LINE_OPTIONS
from cloudsift.result import Mesh, Result
from cloudsift_cc import console, polylines
from cloudsift_cc.fields import read_field, show_field, write_field
from cloudsift_cc.memory import host_memory
from cloudsift_cc.selection import polylines_within

CALLS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Applied:
    result: Result
    clouds: list[Any]
    meshes: list[Any] = field(default_factory=list)


def read(cloud: Any) -> Cloud:
    """In original coordinates, so that lengths mean what they mean in the file."""
    if not isinstance(cloud, pycc.ccPointCloud):
        raise CloudError(f"expected a point cloud, not {type(cloud).__name__}")
    xyz = np.array(host_memory(cloud.points()), np.float64).reshape(-1, 3)
    xyz /= cloud.getGlobalScale()
    xyz -= _shift(cloud)
    loaders: dict[str, Loader] = {
        cloud.getScalarFieldName(index): partial(read_field, cloud.getScalarField(index))
        for index in range(cloud.getNumberOfScalarFields())
    }
    if cloud.hasColors():
        loaders |= _columns(COLOUR, lambda: host_memory(cloud.colors()))
    if cloud.hasNormals() and hasattr(cloud, "normals"):
        loaders |= _columns(NORMAL, cloud.normals)
    return Cloud(xyz, loaders, cloud.getName())


def read_mesh(mesh: Any, job: Job) -> Mesh:
    faces = np.empty((mesh.size(), 3), np.int32)
    for start, stop in _stretches(len(faces), "reading the mesh", job):
        corners = map(mesh.getTriangleVertIndexes, range(start, stop))  # the runtime gives no array
        faces[start:stop] = [(each.i1, each.i2, each.i3) for each in corners]
    return Mesh(read(mesh.getAssociatedCloud()).xyz, faces, np.empty((0, 2), np.int32))


def read_options(options: dict[str, Any], job: Job | None = None) -> dict[str, Any]:
    """An option may be a cloud too, or a mesh, or one or more polylines."""

    def converted(name: str, value: Any) -> Any:
        if name in LINE_OPTIONS and isinstance(value, list | tuple):
            parts = (converted(name, each) for each in value)
            return [each for part in parts for each in (part if type(part) is list else [part])]
        if isinstance(value, pycc.ccGenericMesh):
            return read_mesh(value, job or Job())
        if isinstance(value, pycc.ccHObject) and (lines := polylines_within(value)):
            vertices = [polylines.vertices_of(each) for each in lines]
            return polylines.as_sources(vertices, draped=name in ("boundary", "pads", "voids"))
        return read(value) if isinstance(value, pycc.ccPointCloud) else value

    return {name: converted(name, value) for name, value in options.items()}


def apply(cloud: Any, result: Result) -> Applied:
    """Make the thinned cloud, or add the fields to `cloud`. Its points are never changed."""
    applied = build(cloud, result, Job())
    add_own_fields(cloud, result)
    return applied


def build(cloud: Any, result: Result, job: Job) -> Applied:
    """The new clouds and meshes. This changes nothing in the project, so it may be cancelled."""
    if not len(result.indices):
        return Applied(result, [])
    meshes = [_mesh(cloud, result, job)] if _wants_mesh(result) else []
    if not result.makes_new_cloud:
        products = {name: each for name, each in result.outputs.items() if isinstance(each, Cloud)}
        return Applied(
            result, [_new(cloud, *each) for each in products.items() if len(each[1])], meshes
        )
    edit = Edit.of(result, original := read(cloud))
    made = _clone(cloud, edit.indices, job)
    made.setName(f"{cloud.getName()}.{result.operation}")
    if edit.positions is not None:
        moved = (edit.positions != original.xyz[edit.indices]).any(axis=1)
        host_memory(made.points())[moved] = to_local(edit.positions[moved], cloud)
        made.invalidateBoundingBox()
    _add_fields(made, edit.fields)
    return Applied(result, [made], meshes)


def add_own_fields(cloud: Any, result: Result) -> None:
    if len(result.indices) and not result.makes_new_cloud:
        _add_fields(cloud, result.fields)


def to_local(xyz: Array, cloud: Any) -> Array:
    """From original coordinates to the shifted ones in which the host holds a cloud."""
    return (xyz + _shift(cloud)) * cloud.getGlobalScale()


def log(cloud: Any, result: Result, worded: Callable[[str], str] = str) -> None:
    for line in f"{cloud.getName()}: {result.describe()}".splitlines():
        console.say(line)
    if result.operation in ("info", "compare"):
        for line in facts_table(result.statistics):
            console.say(line)
    counts = result.statistics["mesh"] if result.parameters.get("mesh") is True else {}
    if counts.get("edges") or counts.get("lone_vertices"):
        console.warn(
            f"{cloud.getName()}: a mesh here holds faces only, so {counts['edges']:,} edges "
            f"and {counts['lone_vertices']:,} lone vertices are not part of this one"
        )
    for note in result.notes:
        console.warn(f"{cloud.getName()}: {worded(note)}")


def _shift(cloud: Any) -> Array:
    shift = cloud.getGlobalShift()
    return np.array([shift.x, shift.y, shift.z])


def _columns(names: tuple[str, ...], load: Loader) -> dict[str, Loader]:
    table = cache(load)

    def column(index: int) -> Array:
        return np.array(table()[:, index])

    return {name: partial(column, index) for index, name in enumerate(names)}


def _add_fields(cloud: Any, fields: dict[str, Array]) -> None:
    indices = [write_field(cloud, name, values) for name, values in fields.items()]
    if indices:
        show_field(cloud, indices[0])


def _stretches(count: int, stage: str, job: Job) -> Iterator[tuple[int, int]]:
    """The ranges of a long loop of calls to the host, with progress between them."""
    for start in range(0, count, CALLS_AT_ONCE):
        job.report(stage, start / count)
        yield start, min(start + CALLS_AT_ONCE, count)


def _clone(cloud: Any, indices: Array, job: Job) -> Any:
    """The host's own copy carries fields, colours, normals, shift and scale."""
    reference = cccorelib.ReferenceCloud(cloud)
    reference.reserve(len(indices))
    add = reference.addPointIndex
    for start, stop in _stretches(len(indices), "copying points", job):
        for run in np.split(indices[start:stop], _long_run_edges(indices[start:stop])):
            if len(run) > 1 and (np.diff(run) == 1).all():
                add(int(run[0]), int(run[-1]) + 1)
            else:
                for index in run.tolist():  # the runtime takes no array
                    add(index)
    made = cloud.partialClone(reference)
    if made is None:
        raise MemoryError
    return made


def _wants_mesh(result: Result) -> bool:
    return result.parameters.get("mesh") is True and len(result.outputs["mesh"].faces) > 0


def _mesh(cloud: Any, result: Result, job: Job) -> Any:
    """With vertices of its own, so that it and the thinned cloud can be deleted apart."""
    vertices = _clone(cloud, result.indices, job)
    _add_line_vertices(vertices, result.outputs["mesh"])
    vertices.setName("Vertices")
    vertices.setEnabled(False)
    vertices.resizeTheNormsTable()  # for shading; the runtime cannot ask the host to work them out
    normals, faces = result.outputs["mesh"].normals(), result.outputs["mesh"].faces
    for start, stop in _stretches(len(normals), "shading the mesh", job):
        for index, normal in enumerate(normals[start:stop].tolist(), start):
            vertices.setPointNormal(index, cccorelib.CCVector3(*normal))
    mesh = pycc.ccMesh(vertices)
    mesh.addChild(vertices)
    for start, stop in _stretches(len(faces), "adding the mesh", job):
        for corners in faces[start:stop].tolist():  # the runtime takes no array
            mesh.addTriangle(*corners)
    mesh.setName(f"{cloud.getName()}.mesh")
    mesh.showColors(cloud.hasColors())
    mesh.showNormals(True)
    return mesh


def _add_line_vertices(vertices: Any, mesh: Mesh) -> None:
    """They are in no cloud, so they have no values in its fields."""
    if not mesh.line_vertices:
        return
    own = slice(vertices.size(), None)
    vertices.reserve(len(mesh.vertices))
    vertices.resize(len(mesh.vertices))
    host_memory(vertices.points())[own] = to_local(mesh.vertices[own], vertices)
    vertices.invalidateBoundingBox()
    if vertices.hasColors() and mesh.colors is not None:
        host_memory(vertices.colors())[own] = np.insert(mesh.colors[own], 3, 255, axis=1)
    for index in range(vertices.getNumberOfScalarFields()):
        values = read_field(vertices.getScalarField(index)).astype(np.float64)
        values[own] = np.nan
        write_field(vertices, vertices.getScalarFieldName(index), values)


def _new(beside: Any, name: str, product: Cloud) -> Any:
    made = pycc.ccPointCloud(f"{beside.getName()}.{name}")
    made.resize(len(product))
    made.copyGlobalShiftAndScale(beside)
    host_memory(made.points())[:] = to_local(product.xyz, beside)
    made.invalidateBoundingBox()
    for attribute, load in product.loaders.items():
        write_field(made, attribute, load())
    return made


def _long_run_edges(indices: Array, shortest: int = 8) -> Array:
    """Where long runs of consecutive indices start and stop: each of those takes one call."""
    edges = np.concatenate([[0], np.flatnonzero(np.diff(indices) != 1) + 1, [len(indices)]])
    long = np.flatnonzero(np.diff(edges) >= shortest)
    return np.union1d(edges[long], edges[long + 1])
