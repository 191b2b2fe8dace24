"""The layers of a GIS file."""

import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cloudsift.core.extras import require
from cloudsift.errors import FileError
from cloudsift.formats.vectors.geometries import from_geometries
from cloudsift.formats.vectors.gis import databases, screening
from cloudsift.formats.vectors.lines import (
    STAGE,
    Layer,
    Lines,
    Query,
    no_such_layer,
    several_layers_note,
)
from cloudsift.formats.vectors.sources import DATABASES, GEOJSON, SHAPEFILE

SETTINGS = {
    "OGR_ARC_STEPSIZE": "1",  # degrees
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",  # no limit, as its segments are counted before
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",  # no table can stand for another source
}
FIRST_BATCH, LARGEST_BATCH = 1 << 10, 1 << 16
SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
PLACED = "cloudsift: placed on the cloud from "  # by the QGIS plugin; the layer's system follows


def read_gis(path: Path, query: Query) -> list[Layer]:
    path, suffix = path.absolute(), path.suffix.lower()
    if suffix in GEOJSON:
        crs = screening.check_geojson(path, query.allowance)
        with _gdal():  # the prefix leaves it no other driver
            layers = _read_layers(f"GeoJSON:{path}", path, query)
        return [replace(each, crs=crs or "OGC:CRS84", is_implied=not crs) for each in layers]
    if suffix in DATABASES:
        screening.check_start(path, screening.SQLITE_START, "a GeoPackage or a SpatiaLite database")
    else:
        screening.check_shapefile(path)
    with _gdal(), _plainly_named(path) as name:
        if suffix in DATABASES:
            databases.check_self_contained(name)
        return _read_layers(name, path, query)


def _read_layers(name: str, path: Path, query: Query) -> list[Layer]:
    pyogrio = require("pyogrio")
    kinds = {layer: kind for layer, kind in pyogrio.list_layers(name) if kind}
    chosen = list(kinds)
    if query.layer:
        alike = [each for each in kinds if each.casefold() == query.layer.casefold()]
        if not (chosen := [query.layer] if query.layer in kinds else alike):
            raise no_such_layer(query.layer, kinds)
    found = {}
    for layer in chosen:
        info = pyogrio.read_info(name, layer=layer, force_feature_count=True)
        if "Point" in kinds[layer]:
            query.skipped["point[s]"] += info["features"]
            continue
        if path.suffix.lower() in DATABASES:
            size = databases.geometry_bytes(name, layer, info["geometry_name"])
        else:
            size = path.stat().st_size if path.suffix.lower() in SHAPEFILE else 0
        screening.check_size(size, info["features"], query.allowance)
        # A database may hold arcs, which grow as they are read.
        batch = FIRST_BATCH if path.suffix.lower() in DATABASES else info["features"]
        lines = Lines.joined(_batches(name, layer, info["features"], batch, query))
        if len(lines.sizes):
            about = (info["layer_metadata"] or {}).get("DESCRIPTION", "")
            is_placed = about.startswith(PLACED)
            crs = about.removeprefix(PLACED) if is_placed else info["crs"] or ""
            found[layer] = Layer(lines, crs, is_placed=is_placed)
    query.notes += several_layers_note(found)
    return list(found.values())


def _batches(name: str, layer: str, features: int, batch: int, query: Query) -> Iterator[Lines]:
    read, shapely, done = require("pyogrio.raw").read, require("shapely"), 0
    while done < features:
        query.job.report(STAGE, done / features)
        wkb = read(name, layer=layer, columns=[], skip_features=done, max_features=batch)[2]
        geometries = shapely.from_wkb(wkb, on_invalid="fix")  # which closes rings
        query.skipped["feature[s] without a usable geometry"] += shapely.is_missing(
            geometries
        ).sum()
        yield from_geometries(geometries, query.allowance, query.skipped)
        done, batch = done + batch, min(2 * batch, LARGEST_BATCH)


@contextmanager
def _gdal() -> Iterator[None]:
    pyogrio, shapely = require("pyogrio"), require("shapely")
    errors: Any = require("pyogrio.errors")
    damage = errors.DataSourceError, errors.DataLayerError, shapely.errors.ShapelyError
    before = {name: pyogrio.get_gdal_config_option(name) for name in SETTINGS}
    pyogrio.set_gdal_config_options(SETTINGS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (*damage, ValueError, NotImplementedError) as error:
        cause = " ".join(str(error).split()).partition("; It might help")[0][:300]
        if "not recognized as" in cause:
            raise FileError("it holds no vector layers, or is damaged") from None
        raise FileError(f"it is truncated or damaged ({cause})") from None
    finally:
        pyogrio.set_gdal_config_options(before)


@contextmanager
def _plainly_named(path: Path) -> Iterator[str]:
    """pyogrio takes a name with ! or ; for an archive or a URL, so such a file is copied."""
    if require("pyogrio.util").vsi_path(str(path)) == str(path):
        yield str(path)
        return
    with TemporaryDirectory() as folder:
        stem = path.stem.replace("!", "_").replace(";", "_")
        for suffix in (path.suffix, *SIDECARS, *map(str.upper, SIDECARS)):
            if path.with_suffix(suffix).is_file():
                shutil.copyfile(path.with_suffix(suffix), Path(folder, stem + suffix))
        yield str(Path(folder, stem + path.suffix))
