"""Writing a tiled, compressed GeoTIFF, a window at a time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.files import RASTER_SUFFIXES
from cloudsift.formats.output import remove_stale, whole_file
from cloudsift.formats.rasters.gdal import geotiff

if TYPE_CHECKING:
    from cloudsift.spatial.mesh.tin.gridding import Grid, Window

LAYOUT = {"tiled": True, "compress": "deflate", "predictor": 3, "zlevel": 1, "bigtiff": "if_safer"}
# No second file, and little memory.
SETTINGS = {"GDAL_PAM_ENABLED": "NO", "GDAL_CACHEMAX": 64 << 20}
OF_VIEWERS = (".aux.xml", ".ovr", ".msk")  # they would go on showing an older raster


class Band(NamedTuple):
    name: str = ""
    unit: str = ""


def check_raster_type(path: Path) -> None:
    if path.suffix.lower() not in RASTER_SUFFIXES:
        raise FileError(f"{path}: a raster is written as {' or '.join(RASTER_SUFFIXES)}")
    require("rasterio")


def write_raster(
    path: Path,
    grid: "Grid",
    crs: str,
    bands: Sequence[Band],
    windows: Iterable["Window"],
    blank: np.floating,
    job: Job,
) -> tuple[dict[str, Any], list[str]]:
    """Returns its figures, and warnings. Cells of no window are `blank`, which sets the type."""
    (west, north), filled, notes = grid.north_west, 0, []
    layout = LAYOUT | {
        "width": grid.columns,
        "height": grid.rows,
        "count": len(bands),
        "dtype": type(blank),
        "nodata": float(blank),
        "crs": _known(crs),
        "transform": require("affine").Affine(grid.cell, 0, west, 0, -grid.cell, north),
        "num_threads": job.threads,
    }
    with whole_file(path) as partial:
        with geotiff(partial, "w", SETTINGS, **layout) as raster:
            raster.descriptions, raster.units = zip(*bands, strict=True)
            for row, column, values in windows:
                rows, columns = values.shape[-2:]
                values = values.reshape(len(bands), rows, columns)
                raster.write(values, window=((row, row + rows), (column, column + columns)))
                filled += int(np.count_nonzero(values[0] != blank))
        if not _holds_system(partial) and crs:
            notes.append(f"{path.name} cannot hold the coordinate system")
    remove_stale(path, [path.with_name(path.name + each) for each in OF_VIEWERS])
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
