"""A seabed 12 m deep stays below the datum in every output."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from clouds import noisy_plane
from cloudsift.formats import files

ALL = ("--method", "random", "--keep", "100%")
TILES = pytest.mark.parametrize("tiles", [(), ("--tile-size", 5)], ids=["memory", "tiles"])
XYZ = np.round(noisy_plane(400) * [10, 10, 50] + [5e5, 5.4e6, 12], 3)


def soundings(path, title="Depth", xyz=XYZ):
    np.savetxt(path, xyz, "%.3f", ",", header=f"E,N,{title}", comments="", encoding="utf-8")
    return path


def test_a_merge_keeps_the_title(tmp_path, cli):
    sources = soundings(tmp_path / "a.csv"), soundings(tmp_path / "b.csv", xyz=XYZ + [10, 0, 1])
    assert cli("thin", *sources, tmp_path / "c.csv", "--merge", *ALL)[0] == 0
    assert (tmp_path / "c.csv").read_text().startswith("X,Y,Depth\n")
    shoalest = ("--method", "cell", "--spacing", 1000, "--pick", "shoalest")
    cli("thin", tmp_path / "c.csv", tmp_path / "d.csv", *shoalest)
    assert np.loadtxt(tmp_path / "d.csv", delimiter=",", skiprows=1)[2] == XYZ[:, 2].min()


@TILES
@pytest.mark.parametrize("title", ["Water depth (m)", "Глубина"])
def test_text_of_another_kind_still_has_depths(title, tiles, tmp_path, cli, job):
    assert not cli("thin", soundings(tmp_path / "a.csv", title), tmp_path / "b.xyz", *ALL, *tiles)[
        0
    ]
    cloud = files.read(tmp_path / "b.xyz", job).cloud
    assert cloud.depth and np.array_equal(cloud.xyz, XYZ)


@pytest.mark.parametrize("how", ["--merge", "--as-one"])
def test_depths_do_not_merge_with_heights(how, tmp_path, cli):
    sources = soundings(tmp_path / "a.csv", "Z"), soundings(tmp_path / "b.csv")
    target = tmp_path / ("c.csv" if how == "--merge" else "out")
    status, _, errors = cli("thin", *sources, target, how, *ALL)
    assert status and "b.csv has depths and a.csv has heights" in errors
    assert cli("thin", *sources, target, how, *ALL, "--columns", "x,y,depth")[0] == 0


@pytest.mark.parametrize(
    ("name", "tiles"),
    [*((f"b.{each}", ()) for each in ("laz", "ply", "e57", "pts")), ("b.laz", ("--tile-size", 5))],
)
def test_other_formats_get_heights(name, tiles, tmp_path, cli, job):
    warnings = cli("thin", soundings(tmp_path / "a.csv"), tmp_path / name, *ALL, *tiles)[2]
    assert "opposite sign" in warnings
    assert np.allclose(files.read(tmp_path / name, job).cloud.xyz, XYZ * [1, 1, -1], 0, 1e-6)


@TILES
@pytest.mark.parametrize("sign", [1, -1])
def test_compare_takes_either_sign_for_depths(sign, tiles, tmp_path, cli):
    heights = soundings(tmp_path / "b.csv", "Z", XYZ * [1, 1, sign])
    output = cli("compare", soundings(tmp_path / "a.csv"), heights, "--json", *tiles)[1]
    assert json.loads(output)["statistics"]["error"]["max"] < 1e-3


@TILES
def test_the_seabed_of_a_mesh_lies_below_zero_and_faces_up(tiles, tmp_path, cli):
    options = ("--method", "terrain", "--tolerance", 0.1, "--mesh", tmp_path / "b.xml", *tiles)
    warnings = cli("thin", soundings(tmp_path / "a.csv"), tmp_path / "b.csv", *options)[2]
    root = ElementTree.parse(tmp_path / "b.xml")
    points = np.array([each.text.split() for each in root.iterfind(".//{*}P")], float)[:, [1, 0, 2]]
    kept = np.loadtxt(tmp_path / "b.csv", delimiter=",", skiprows=1)
    assert np.array_equal(points, kept * [1, 1, -1]) and abs(points[:, 2].mean() + 12) < 0.1
    a, b, c = points[np.array([f.text.split() for f in root.iterfind(".//{*}F")], int).T - 1]
    assert (np.cross(b - a, c - a)[:, 2] > 0).all() and "z grows upwards in b.xml" in warnings


def test_depths_that_are_all_negative_are_doubted(tmp_path, job):
    notes = files.read(soundings(tmp_path / "a.csv", xyz=XYZ * [1, 1, -1]), job).notes
    assert "all negative" in notes[-1]
