"""A run's products besides its cloud: how each type is checked before the work, and written."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.errors import CloudError, FileError
from cloudsift.formats import files
from cloudsift.formats.contours import check_contours_type, companions_of, write_contours
from cloudsift.formats.meshes.files import check_mesh_type, order_note, write_mesh
from cloudsift.formats.model import model_bytes
from cloudsift.formats.output import once_published, whole_file
from cloudsift.formats.rasters.dem import write_dem
from cloudsift.formats.rasters.writing import check_raster_type
from cloudsift.operations.common import lines_among
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Product
from cloudsift.operations.rules import builds_tin
from cloudsift.result import Mesh, Result
from cloudsift.running.ends import named_files

if TYPE_CHECKING:
    from cloudsift.running.steps.inputs import Inputs

ONLY_IN_FILES = Product.RASTER, Product.FIELD_RASTER, Product.CONTOURS


class Ground(NamedTuple):
    """The TIN that a raster or contours are made of."""

    tin: Mesh
    sheet: Array | None = None
    """The box that it was cut to."""


class Writer(NamedTuple):
    write: Callable[[Inputs, Result, str], list[str]]
    """Gets the product's option. It may change the product into what a caller gets."""
    check: Callable[[Path, Operation, Mapping[str, Any]], None] = lambda *_: None


def check_products(operation: Operation, given: Mapping[str, Any]) -> None:
    for name, path in operation.given_of_kind(given, Kind.OUTPUT).items():
        if isinstance(path, str):
            _writer(operation, name).check(Path(path), operation, given)


def files_of_products(operation: Operation, given: Mapping[str, Any]) -> list[Path]:
    paths = named_files(operation, given, Kind.OUTPUT)
    return paths + (companions_of(Path(given["contours"])) if "contours" in given else [])


def write_each(inputs: Inputs, result: Result) -> None:
    """Each goes to the file that its option names, if any. Some then leave `result`."""
    for name in list(result.outputs):
        result.notes += _writer(inputs.operation, name).write(inputs, result, name)
        product = inputs.operation.parameter(name).product
        if product in ONLY_IN_FILES or not (inputs.store.is_whole or product is Product.PICTURE):
            del result.outputs[name]


def write_products(inputs: Inputs, result: Result) -> None:
    write_each(inputs, result)
    operation, given, ends = inputs.operation, inputs.given, inputs.ends
    if ends.options.bare_text or not (given.get("mesh") or inputs.products_of_tin):
        result.notes += _lacking_line_points(operation, given)  # the points stand for the TIN
    result.notes += order_note(operation.mesh_to_write(given), ends.targets)


def _lacking_line_points(operation: Operation, given: Mapping[str, Any]) -> list[str]:
    lines = lines_among(given)
    if not lines or given.get("line_points") or not builds_tin(operation, given):
        return []
    return [
        f"the output cloud lacks the vertices of the {' and the '.join(lines)}, so a TIN built "
        "from it alone has larger errors: line_points adds them"
    ]


def write_text(text: str | bytes, path: Path | None) -> list[str]:
    if path:
        with whole_file(path) as written:
            written.write_bytes(text if isinstance(text, bytes) else text.encode(errors="replace"))
    return []


def _writer(operation: Operation, name: str) -> Writer:
    product = operation.parameter(name).product
    assert product is not None
    return WRITERS[product]


def _path(inputs: Inputs, name: str) -> Path | None:
    return Path(path) if isinstance(path := inputs.given.get(name), str) else None


def _write_mesh(inputs: Inputs, result: Result, name: str) -> list[str]:
    if not (path := _path(inputs, name)):
        return []
    if origin := inputs.given.get("mesh_origin"):
        result.parameters["mesh_origin"] = origin
    return write_mesh(result.outputs[name], path, inputs.store.job, origin, result.statistics[name])


def _write_dem(inputs: Inputs, result: Result, name: str) -> list[str]:
    (tin, sheet), path = _ground(result, name), Path(inputs.given[name])
    size, job = result.parameters["resolution"], inputs.store.job
    result.statistics[name], notes = write_dem(tin, size, sheet, path, job)
    return notes + _unknown_system_note(inputs, name)


def _write_fields(inputs: Inputs, result: Result, name: str) -> list[str]:
    from cloudsift.running.steps.field_raster import write_fields  # which starts numba

    return write_fields(inputs, result, name) + _unknown_system_note(inputs, name)


def _check_picture_type(path: Path, *_: object) -> None:
    if path.suffix.lower() != ".png":
        raise FileError(f"{path}: a picture is written as .png")
    require("PIL")


def _write_contours(inputs: Inputs, result: Result, name: str) -> list[str]:
    tin, path = _ground(result, name).tin, Path(inputs.given[name])
    size, job = result.parameters["interval"], inputs.store.job
    result.statistics[name], notes = write_contours(tin, size, path, job)
    return notes + _unknown_system_note(inputs, name)


def _ground(result: Result, name: str) -> Ground:
    if not len(result.outputs[name].tin.faces):
        raise CloudError(f"the TIN has no face, so there can be no {name}")
    return result.outputs[name]


def _unknown_system_note(inputs: Inputs, name: str) -> list[str]:
    is_lost = bool(inputs.store.outline.geo_keys and not inputs.store.outline.crs)
    return [f"the cloud's GeoTIFF keys name no known system, so {name} has none"] * is_lost


def _write_cloud(inputs: Inputs, result: Result, name: str) -> list[str]:
    cloud = result.outputs[name] = replace(result.outputs[name], depth=inputs.store.outline.depth)
    return files.create(cloud, path, inputs.store.job) if (path := _path(inputs, name)) else []


def _write_model(inputs: Inputs, result: Result, name: str) -> list[str]:
    data = result.outputs[name] = model_bytes(result.outputs[name])
    write_text(data, _path(inputs, name))
    # Only then, so that a full disk loses no training.
    once_published(partial(inputs.models.remove_checkpoint, inputs.given[name]))
    return []


def _write_as_text(inputs: Inputs, result: Result, name: str) -> list[str]:
    return write_text(result.outputs[name], _path(inputs, name))


WRITERS = {
    Product.MESH: Writer(_write_mesh, lambda path, *run: check_mesh_type(path, builds_tin(*run))),
    Product.RASTER: Writer(_write_dem, lambda path, *_: check_raster_type(path)),
    Product.FIELD_RASTER: Writer(_write_fields, lambda path, *_: check_raster_type(path)),
    Product.PICTURE: Writer(_write_as_text, _check_picture_type),
    Product.CONTOURS: Writer(_write_contours, lambda path, *_: check_contours_type(path)),
    Product.CLOUD: Writer(_write_cloud, lambda path, *_: files.check_writable(path)),
    Product.MODEL: Writer(_write_model),
    Product.TABLE: Writer(_write_as_text),
    Product.PAGE: Writer(_write_as_text),
}
