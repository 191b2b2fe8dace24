"""Rasters and contours, read back as other programs read them."""

import numpy as np
import pyogrio
import rasterio
import shapely


def cells_of(path):
    """Each cell's centre with its height, or NaN; and the file's profile."""
    with rasterio.open(path) as raster:
        heights = raster.read(1, masked=True).astype(float).filled(np.nan)
        rows, columns = np.indices(heights.shape).reshape(2, -1)
        return np.column_stack([*raster.xy(rows, columns), heights.ravel()]), raster.profile


def lines_in(path):
    """The lines, their heights, which are index contours, and the coordinate system."""
    about, _, wkb, columns = pyogrio.raw.read(path)
    lines, fields = shapely.from_wkb(wkb), dict(zip(about["fields"], columns, strict=True))
    if "Layer" in fields:
        heights = shapely.get_z(shapely.get_point(lines, 0))
        return lines, heights, fields["Layer"] == "CONTOURS_INDEX", about["crs"]
    return lines, fields["elevation"], fields["is_index"] == 1, about["crs"]
