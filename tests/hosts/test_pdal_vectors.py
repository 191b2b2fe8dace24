"""shapely, pyogrio and rasterio bring their own GEOS and GDAL into PDAL's process."""

import json

import laspy
import numpy as np
import pytest
from PIL import Image

import cloudsift
from clouds import ROOT, write_las
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.scenes import plain_with_pits

shapely, raw = pytest.importorskip("shapely"), pytest.importorskip("pyogrio.raw")
pytest.importorskip("rasterio")

from deliverables import cells_of, lines_in  # noqa: E402


def test_a_stage_holds_the_lines_as_the_command_does(pdal, cli, tmp_path, job):
    scan = write_las(tmp_path / "in.las", plain_with_pits(20_000).xyz)
    for name, geometry in (
        ("site", shapely.box(2, 2, 30, 25)),
        ("kerb", shapely.LineString([(5, 5), (25, 20)])),
        ("ditch", shapely.LineString([(5, 20), (25, 5)])),
    ):
        about = {"geometry_type": geometry.geom_type, "crs": "EPSG:25832"}
        raw.write(tmp_path / f"{name}.gpkg", shapely.to_wkb([geometry]), [], [], **about)
    flags = ["--method=terrain", "--tolerance=5cm", "--units=m", f"--boundary={tmp_path}/site.gpkg"]
    flags += [f"--breaklines={tmp_path}/{name}.gpkg" for name in ("kerb", "ditch")]
    assert cli("thin", scan, tmp_path / "a.las", *flags, "--mesh", tmp_path / "a.ply")[0] == 0
    pipeline = json.loads(cli("pipeline", "thin", scan, "b.las", *flags, "--mesh", "b.ply")[1])
    raster = {"type": "writers.gdal", "filename": "b.tif", "resolution": 1}  # PDAL's own GDAL
    done = pdal({"pipeline": [*pipeline["pipeline"], raster]})
    assert done.returncode == 0, done.stderr
    assert np.array_equal(*(laspy.read(tmp_path / name).xyz for name in ("a.las", "b.las")))
    ours, theirs = (load_mesh(str(tmp_path / name), job, []) for name in ("a.ply", "b.ply"))
    assert np.array_equal(ours.faces, theirs.faces) and np.allclose(ours.vertices, theirs.vertices)
    assert np.hypot(*(theirs.vertices[:, :2] - [15, 12.5]).T).min() < 1e-6  # where they cross


def test_a_stage_reads_and_writes_rasters_and_contours_as_the_command_does(pdal, cli, tmp_path):
    scan = write_las(tmp_path / "in.las", plain_with_pits(20_000).xyz + [5e5, 5e6, 0], crs=32632)
    pond = shapely.to_wkb([shapely.box(500_004, 5_000_004, 500_012, 5_000_010)])
    raw.write(tmp_path / "pond.gpkg", pond, [], [], geometry_type="Polygon", crs="EPSG:32632")
    flags = ["--method=terrain", "--tolerance=5cm", f"--water={tmp_path}/pond.gpkg"]
    assert cli("thin", scan, tmp_path / "first.las", *flags, "--dem", tmp_path / "in.tif")[0] == 0
    for source in (scan, tmp_path / "in.tif"):
        ours, theirs = (
            ["--dem", tmp_path / f"{name}.tif", "--contours", tmp_path / f"{name}.gpkg"]
            for name in "ab"
        )
        assert cli("thin", source, tmp_path / "a.las", *flags, *ours, "--overwrite")[0] == 0
        pipeline = json.loads(cli("pipeline", "thin", source, "b.las", *flags, *theirs)[1])
        raster = {"type": "writers.gdal", "filename": "own.tif", "resolution": 1}
        done = pdal({"pipeline": [*pipeline["pipeline"], raster]})
        assert done.returncode == 0, done.stderr
        (first, _), (second, profile) = (cells_of(tmp_path / name) for name in ("a.tif", "b.tif"))
        assert np.allclose(first, second, rtol=0, atol=1e-4, equal_nan=True)
        assert (
            profile["crs"].to_epsg() == 32632 and lines_in(tmp_path / "b.gpkg")[3] == "EPSG:32632"
        )
        assert np.array_equal(*(lines_in(tmp_path / name)[1] for name in ("a.gpkg", "b.gpkg")))


def test_a_stage_writes_the_picture_and_the_raster_of_a_score(pdal, cli, scan, tmp_path):
    ours, theirs = (
        [
            "--field=relief",
            "--raster",
            tmp_path / f"{name}.tif",
            "--picture",
            tmp_path / f"{name}.png",
        ]
        for name in "ab"
    )
    assert cli("score", scan, tmp_path / "a.las", *ours)[0] == 0
    done = pdal(json.loads(cli("pipeline", "score", scan, "b.las", *theirs)[1]))
    assert done.returncode == 0, done.stderr
    assert np.allclose(*(cells_of(tmp_path / f"{name}.tif")[0] for name in "ab"), equal_nan=True)
    first, second = (np.array(Image.open(tmp_path / f"{name}.png"), int) for name in "ab")
    assert np.abs(first - second).mean() < 0.01


def test_the_pipeline_for_a_drone_leaves_no_trace_of_bushes(pdal, tmp_path):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 20, (2, 60_000))
    reach = np.hypot(x % 5 - 2.5, y % 5 - 2.5)
    bushes = 0.6 * np.sqrt(1 - np.minimum(reach / 0.8, 1) ** 2) * random.uniform(0.7, 1, len(x))
    z = 0.05 * x + bushes + random.normal(0, 0.004, len(x))
    write_las(tmp_path / "input.laz", np.column_stack([x, y, z]))
    done = pdal(json.loads((ROOT / "pipelines" / "drone-to-cad.json").read_text()))
    assert done.returncode == 0, done.stderr
    cells = cells_of(tmp_path / "ground.tif")[0]
    assert np.nanmax(np.abs(cells[:, 2] - 0.05 * cells[:, 0])) < 0.07
    assert np.isfinite(cells[:, 2]).mean() > 0.97 and (tmp_path / "ground.xml").exists()
    assert shapely.length(lines_in(tmp_path / "contours.dxf")[0]).max() < 30


@pytest.mark.parametrize(
    ("version", "point_format", "target"), [("1.2", 3, "las"), ("1.4", 6, "laz"), ("1.2", 1, "csv")]
)
def test_a_pipeline_adds_line_points_and_knows_up(
    version, point_format, target, pdal, cli, tmp_path
):
    xyz = plain_with_pits(10_000).xyz[:, [0, 2, 1]] * [1, 1, -1]
    scan = write_las(tmp_path / "in.las", xyz, version, point_format)
    (site := tmp_path / "site.json").write_text(shapely.to_geojson(shapely.box(2, 2, 20, 15)))
    flags = [
        "--method=terrain",
        "--tolerance=0.05",
        "--up=y",
        f"--boundary={site}",
        "--line-points",
    ]
    assert cli("thin", scan, tmp_path / f"a.{target}", *flags)[0] == 0
    done = pdal(json.loads(cli("pipeline", "thin", scan, f"b.{target}", *flags)[1]))
    assert done.returncode == 0, done.stderr
    ours, theirs = (cloudsift.read(tmp_path / f"{name}.{target}") for name in "ab")
    assert np.allclose(ours.xyz, theirs.xyz, rtol=0, atol=1e-6)
    assert ours.attributes["Synthetic"].sum() >= 4
    for name in ("Synthetic", "Classification", "Intensity", "GpsTime"):
        assert np.array_equal(ours.attributes[name], theirs.attributes[name]), name
    status, _, errors = cli("pipeline", "thin", scan, "c.las", *flags, "--mark")
    assert status == 2 and "cannot add points" in errors
