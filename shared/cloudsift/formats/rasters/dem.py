"""Writing a TIN as a raster of heights."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt
from cloudsift.core.job import Job
from cloudsift.core.rounding import round_up
from cloudsift.core.units import METRES_PER_DEGREE, Units, unit_name
from cloudsift.errors import CloudError
from cloudsift.formats.meshes.files import standing
from cloudsift.formats.rasters.writing import Band, write_raster
from cloudsift.operations.parameters import rounded
from cloudsift.result import Mesh

MOST_CELLS = 2_000_000_000
NO_DATA = -9999.0
FINEST_STEP = 0.0005  # in metres; where single precision is coarser, heights get double


def least_resolution(box: Array) -> float:
    """The finest that gives no absurd raster over a box of the working frame."""
    width, height = (box[1] - box[0])[:2].tolist()
    return max(math.sqrt(width * height / MOST_CELLS), max(width, height) / MOST_CELLS * 1000)


def check_resolution(resolution: float, box: Array) -> None:
    if resolution < (least := least_resolution(box)):
        columns, rows = np.ceil((box[1] - box[0])[:2] / resolution)
        raise CloudError(
            f"at a resolution of {resolution:g}, the raster would have {columns:,.0f} by "
            f"{rows:,.0f} cells: raise the option resolution to {round_up(least):g} or more"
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
    band = Band(unit=(tin.units and unit_name(tin.units.up)) or "")
    windows, crs = windows_of(tin.vertices, tin.faces, grid, blank, job), as_wkt(tin.crs, tin.units)
    figures, more = write_raster(path, grid, crs, [band], windows, blank, job)
    if not figures["filled"]:
        more.append(
            f"no cell of {path.name} has its centre on the TIN: lower the option resolution"
        )
    return figures, notes + more
