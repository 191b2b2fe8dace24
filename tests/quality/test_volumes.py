import json

import numpy as np
import pytest

import cloudsift
from clouds import cube, write_las

RADIUS, HEIGHT = 10.0, 4.0
CONE = np.pi * RADIUS**2 * HEIGHT / 3
CORNERS = np.array([[-12.0, -12, 0], [-12, 12, 0], [12, -12, 0], [12, 12, 0]])


@pytest.fixture(scope="module")
def cone():
    """On a square floor, 24 wide."""
    xy = np.r_[CORNERS[:, :2], np.random.default_rng(0).uniform(-12, 12, (30_000, 2))]
    return np.c_[xy, HEIGHT * np.maximum(1 - np.hypot(*xy.T) / RADIUS, 0)]


def test_a_cone_that_is_thinned_away_is_lost(cone):
    found = cloudsift.compare(cone, CORNERS).statistics
    volume = found["volume"]
    assert [volume["lost"], volume["net"]] == pytest.approx([CONE, -CONE], rel=1e-3)
    assert volume["gained"] == pytest.approx(0, abs=1e-3)
    assert found["mean_height_error"] == pytest.approx(-cone[:, 2].mean(), rel=1e-4)


def test_gain_and_loss_part_where_the_surfaces_cross(cone):
    volume = cloudsift.compare(cone, CORNERS + [0, 0, HEIGHT / 2]).statistics["volume"]
    assert volume["lost"] == pytest.approx(CONE / 8, rel=1e-3)
    assert volume["gained"] == pytest.approx(volume["area"] * HEIGHT / 2 - CONE * 7 / 8, rel=1e-3)


@pytest.mark.parametrize("options", [(), ("--tile-size", 13)])
def test_the_command_gives_the_volume_at_map_coordinates(options, cone, cli, tmp_path):
    files = [
        write_las(tmp_path / f"{len(xyz)}.las", xyz + [5e5, 5e6, 100]) for xyz in (cone, CORNERS)
    ]
    volume = json.loads(cli("compare", *files, *options, "--json")[1])["statistics"]["volume"]
    assert volume["net"] == pytest.approx(-CONE, rel=1e-3)


def test_a_shoal_among_depths_is_lost_too(cone, cli, tmp_path):
    for name, xyz in (("a.csv", cone), ("b.csv", CORNERS)):
        depths = xyz * [1, 1, -1] + [0, 0, 20]
        np.savetxt(tmp_path / name, depths, "%.4f", ",", header="X,Y,Depth", comments="")
    found = json.loads(cli("compare", tmp_path / "a.csv", tmp_path / "b.csv", "--json")[1])
    assert found["statistics"]["volume"]["lost"] == pytest.approx(CONE, rel=1e-3)


def test_a_void_has_no_volume(cone):
    shore = cone[np.hypot(*cone[:, :2].T) > RADIUS]
    volume = cloudsift.compare(shore, CORNERS + [0, 0, 0.1]).statistics["volume"]
    assert volume["gained"] == pytest.approx(0.1 * (24**2 - np.pi * RADIUS**2), rel=0.05)


def test_the_report_says_what_a_stockpile_loses(cone, tmp_path):
    source, page = write_las(tmp_path / "a.las", cone, crs="EPSG:32632"), tmp_path / "r.html"
    options = {"method": "terrain", "tolerance": 0.2, "mesh": tmp_path / "m.ply", "report": page}
    result = cloudsift.process("thin", source, tmp_path / "b.las", **options)
    mesh, net = result.outputs["mesh"], result.statistics["comparison"]["volume"]["net"]
    a, b, c = mesh.vertices[mesh.faces.T]
    left = np.cross(b - a, c - a)[:, 2] @ (a + b + c)[:, 2] / 6
    assert net == pytest.approx(left - CONE, abs=1e-3 * CONE) and abs(net) > 2e-3 * CONE
    verb = "gains" if net > 0 else "loses"
    assert f"The thinned ground {verb} {abs(net):.3g} m³ net" in page.read_text("utf-8")


def test_what_is_not_ground_has_no_volume():
    xyz = cube(6000)[0]
    assert not {"volume", "mean_height_error"} & cloudsift.compare(xyz, xyz[::5]).statistics.keys()
