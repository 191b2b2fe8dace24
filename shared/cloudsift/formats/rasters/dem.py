"""Writing a TIN as a raster of heights."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.rounding import round_up
from cloudsift.core.units import METRES_PER_DEGREE, Units, unit_name
from cloudsift.errors import CloudError, FileError
from cloudsift.formats.files import RASTER_SUFFIXES
from cloudsift.formats.meshes.files import standing
from cloudsift.formats.output import remove_stale, whole_file
from cloudsift.formats.rasters.gdal import geotiff
from cloudsift.operations.parameters import rounded
from cloudsift.result import Mesh

MOST_CELLS = 2_000_000_000
NO_DATA = -9999.0
FINEST_STEP = 0.0005  # in metres; where single precision is coarser, heights get double
LAYOUT = {"tiled": True, "compress": "deflate", "predictor": 3, "zlevel": 1, "bigtiff": "if_safer"}
SETTINGS = {
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 64 << 20,
}  # no second file, and little memory
OF_VIEWERS = (".aux.xml", ".ovr", ".msk")  # they would go on showing an older raster


def check_dem_type(path: Path) -> None:
    if path.suffix.lower() not in RASTER_SUFFIXES:
        raise FileError(f"{path}: an elevation raster is written as {' or '.join(RASTER_SUFFIXES)}")
    require("rasterio")


def least_resolution(box: Array) -> float:
    """The finest that gives no absurd raster over a box of the working frame."""
    width, height = (box[1] - box[0])[:2].tolist()
    return max(math.sqrt(width * height / MOST_CELLS), max(width, height) / MOST_CELLS * 1000)


def check_resolution(resolution: float, box: Array) -> None:
    if resolution < (least := least_resolution(box)):
        columns, rows = np.ceil((box[1] - box[0])[:2] / resolution)
        raise CloudError(
            f"at a resolution of {resolution:g}, the raster would have {columns:,.0f} by "
            f"{rows:,.0f} cells: raise resolution to {round_up(least):g} or more"
        )


def cell_for(resolution: float, units: Units | None) -> float:
    """In the file's coordinates. In degrees, `resolution` is about the height of a cell."""
    if units and units.geographic:
        return rounded(resolution / METRES_PER_DEGREE / units.across, 2)
    return resolution


def write_dem(
    tin: Mesh, resolution: float, limits: Array | None, path: Path, job: Job
) -> tuple[dict[str, Any], list[str]]:
    """Returns its figures, and warnings. Only cells whose centres are within `limits` are made."""
    from cloudsift.spatial.mesh.tin.gridding import Grid, windows_of  # which starts numba

    tin, notes = standing(tin, path)
    used = tin.vertices[np.bincount(tin.faces.ravel(), minlength=len(tin.vertices)) > 0]
    box = np.array([used.min(axis=0), used.max(axis=0)])
    grid = Grid.over(box, cell_for(resolution, tin.units), limits)
    step = np.spacing(np.abs(box[:, 2]).max().astype(np.float32)) * (tin.units or Units(1, 1)).up
    kind = np.float32 if step <= FINEST_STEP else np.float64
    blank = kind(NO_DATA if box[0, 2] > NO_DATA + 1 else np.finfo(np.float32).min)
    (west, north), crs, filled = grid.north_west, as_wkt(tin.crs, tin.units), 0
    layout = LAYOUT | {
        "width": grid.columns,
        "height": grid.rows,
        "count": 1,
        "dtype": kind,
        "nodata": float(blank),
        "crs": _known(crs),
        "transform": require("affine").Affine(grid.cell, 0, west, 0, -grid.cell, north),
        "num_threads": job.threads,
    }
    with whole_file(path) as partial:
        with geotiff(partial, "w", SETTINGS, **layout) as raster:
            if tin.units and (unit := unit_name(tin.units.up)):
                raster.units = (unit,)
            for row, column, heights in windows_of(tin.vertices, tin.faces, grid, blank, job):
                rows, columns = heights.shape
                raster.write(heights, 1, window=((row, row + rows), (column, column + columns)))
                filled += int(np.count_nonzero(heights != blank))
        if not _holds_system(partial) and crs:
            notes.append(f"{path.name} cannot hold the coordinate system")
    remove_stale(path, [path.with_name(path.name + each) for each in OF_VIEWERS])
    if not filled:
        notes.append(f"no cell of {path.name} has its centre on the TIN: lower resolution")
    return {"columns": grid.columns, "rows": grid.rows, "cell": grid.cell, "filled": filled}, notes


def _known(wkt: str) -> Any:
    rasterio = require("rasterio")
    try:
        return rasterio.crs.CRS.from_user_input(wkt) if wkt else None
    except rasterio.errors.CRSError:
        return None


def _holds_system(path: Path) -> bool:
    """It also sees that the file is whole: GDAL keeps quiet if the disk fills on closing."""
    try:
        with geotiff(path, settings=SETTINGS) as raster:
            ends = (
                sum(
                    int(raster.get_tag_item(f"BLOCK_{part}_{column}_{row}", "TIFF", 1) or -1)
                    for part in ("OFFSET", "SIZE")
                )
                for (row, column), _ in raster.block_windows(1)
            )
            if all(0 < end <= path.stat().st_size for end in ends):
                return bool(raster.crs)
    except FileError:
        pass
    raise OSError("it was cut short, as on a full disk")
