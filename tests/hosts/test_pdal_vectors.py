"""shapely and pyogrio bring their own GEOS and GDAL into PDAL's process."""

import sys

import pytest

SOURCE = """
import sys
sys.path[:0] = {path!r}
import cloudsift_pdal

thin = cloudsift_pdal.stage("thin", globals())

def run(ins, outs):
    thin(ins, outs)
    from cloudsift.cloud import Cloud
    from cloudsift.formats.vectors.loading import load_linework

    site = load_linework(["site.gpkg"], "boundary", Cloud(ins["X"], crs="EPSG:25832"), None, [])
    assert round(site.geometries[0].area) == 7
    return True
"""


def test_a_geopackage_is_read_inside_a_stage(pdal, tmp_path):
    shapely, raw = pytest.importorskip("shapely"), pytest.importorskip("pyogrio.raw")
    boxes = shapely.to_wkb([shapely.box(0, 0, 2, 2), shapely.box(1, 1, 3, 3)])
    raw.write(tmp_path / "site.gpkg", boxes, [], [], geometry_type="Polygon", crs="EPSG:25832")
    stage = {"type": "filters.python", "module": "sift", "function": "run"}
    stage |= {"source": SOURCE.format(path=sys.path), "pdalargs": {"method": "random"}}
    points = {"type": "readers.faux", "count": 50, "mode": "ramp", "bounds": "([0,9],[0,9],[0,9])"}
    raster = {"type": "writers.gdal", "filename": "a.tif", "resolution": 1}  # PDAL's own GDAL
    done = pdal({"pipeline": [points, stage, raster]})
    assert done.returncode == 0, done.stderr
