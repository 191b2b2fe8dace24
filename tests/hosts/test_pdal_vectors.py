"""shapely and pyogrio bring their own GEOS and GDAL into PDAL's process."""

import json
import shlex
import subprocess

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import ROOT, write_las
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.scenes import plain_with_pits

shapely, raw = pytest.importorskip("shapely"), pytest.importorskip("pyogrio.raw")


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


def test_the_recipe_for_a_drone_finds_the_ground(pdal_program, tmp_path):
    xyz = plain_with_pits(20_000, gully=False).xyz
    is_bush = np.hypot(*(xyz[:, :2] - 17).T) < 1.5
    write_las(tmp_path / "drone.laz", xyz + np.outer(is_bush, [0, 0, 2]))
    lines = (ROOT / "docs" / "recipes.md").read_text("utf-8").splitlines()
    (line,) = (each for each in lines if each.startswith("pdal "))
    subprocess.run([pdal_program, *shlex.split(line)[1:]], check=True, cwd=tmp_path)
    found = laspy.read(tmp_path / "scan.laz")
    is_ground = np.array(found.classification) == 2
    assert (
        is_ground.mean() > 0.7 and not is_ground[np.hypot(*(found.xyz[:, :2] - 17).T) < 1.4].any()
    )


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
