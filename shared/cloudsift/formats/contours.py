"""Writing a TIN's contours, for GIS or for CAD."""

import shutil
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cloudsift.core.crs import as_wkt
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.meshes.dxf import write_dxf_lines
from cloudsift.formats.meshes.files import in_unit_of_file, standing
from cloudsift.formats.meshes.units import unit_of_file
from cloudsift.formats.output import remove_stale, whole_file
from cloudsift.operations.parameters import rounded
from cloudsift.result import Mesh

DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON", ".json": "GeoJSON"}
SUFFIXES = (*DRIVERS, ".dxf")
OF_SHAPEFILE, OF_VIEWERS = (".shx", ".dbf", ".prj", ".cpg"), (".qix", ".sbn", ".sbx")
OPTIONS = {
    "GPKG": {"dataset_options": {"VERSION": "1.2"}},  # older programs warn of a later one
    "GeoJSON": {"layer_options": {"SIGNIFICANT_FIGURES": "15"}},
}


def check_contours_type(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise FileError(f"{path}: contours are written as {', '.join(SUFFIXES)}")
    for module in ("ezdxf",) if path.suffix.lower() == ".dxf" else ("pyogrio", "shapely"):
        require(module)


def companions_of(path: Path) -> list[Path]:
    """The other files that a Shapefile consists of."""
    return [path.with_suffix(each) for each in OF_SHAPEFILE if path.suffix.lower() == ".shp"]


def heights_per_length(path: Path, units: Units | None) -> float:
    """What one working unit is in the file's heights."""
    written = unit_of_file(path.suffix.lower(), units)
    return units.working / written.up if units and written else 1.0


def write_contours(
    tin: Mesh, interval: float, path: Path, job: Job
) -> tuple[dict[str, Any], list[str]]:
    """Returns their figures, and warnings. `interval` is in the working unit."""
    from cloudsift.spatial.mesh.tin.contouring import contours_of

    interval = rounded(interval * heights_per_length(path, tin.units), 8)
    tin, notes = standing(tin, path)
    tin = in_unit_of_file(tin, path, notes)
    contours = contours_of(tin.vertices, tin.faces, interval, job)
    if path.suffix.lower() == ".dxf":
        lines = np.split(np.arange(len(contours.points)), np.cumsum(contours.sizes)[:-1])
        layers = {
            name: [lines[at] for at in np.flatnonzero(contours.is_index == is_index)]
            for name, is_index in (("CONTOURS", False), ("CONTOURS_INDEX", True))
        }
        with whole_file(path) as partial, partial.open("wb") as stream:
            notes += write_dxf_lines(replace(tin, vertices=contours.points), layers, stream, job)
    else:
        notes += _write_layer(contours, as_wkt(tin.crs, tin.units), path, job)
    if not len(contours.sizes):
        notes.append(f"no contour of {path.name} crosses the TIN: lower the option interval")
    return {"lines": len(contours.sizes), "interval": interval}, notes


def _write_layer(contours: Any, crs: str, path: Path, job: Job) -> list[str]:
    """GDAL goes by a file's name, so it writes under a plain one first."""
    shapely, pyogrio, driver = require("shapely"), require("pyogrio"), DRIVERS[path.suffix.lower()]
    owners = np.repeat(np.arange(len(contours.sizes)), contours.sizes)
    lines = shapely.linestrings(contours.points, indices=owners) if len(owners) else owners
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = Path(folder, "contours" + path.suffix.lower())
        job.report("writing", 0.0)
        try:  # on this thread: on another, GDAL would print its warnings itself
            require("pyogrio.raw").write(
                str(plain),
                shapely.to_wkb(lines.astype(object)),
                [contours.heights, contours.is_index.astype(np.int16)],
                ["elevation", "is_index"],
                driver=driver,
                geometry_type="LineString Z",
                crs=crs or None,
                **OPTIONS.get(driver, {}),
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise FileError(f"cannot write {path}: {' '.join(str(error).split())}") from None
        files = {
            each: plain.with_suffix(each.suffix.lower()) for each in (path, *companions_of(path))
        }
        for target, written in files.items():
            if written.exists():
                with whole_file(target) as partial:
                    shutil.copyfile(written, partial)
        if driver == "ESRI Shapefile":
            lacking = [target for target, written in files.items() if not written.exists()]
            remove_stale(path, [*lacking, *map(path.with_suffix, OF_VIEWERS)])
        with plain.open("rb") as stream:
            is_unplaced = driver == "GeoJSON" and b'"crs"' not in stream.read(1024)
    note = f"{path.name} names no coordinate system, so other programs take it to be in degrees"
    return [f"{note}: a GeoPackage avoids that"] * is_unplaced
