"""Clouds whose z is not up: geocentric ones, and those with the option `up`."""

import json
import re

import laspy
import numpy as np
import pyproj
import pytest

import cloudsift
from clouds import needs_data, real, write_las
from cloudsift.core.upright import TURNS, Upright

pytestmark = pytest.mark.every_system
UTM = np.array([600_000, 5_130_000, 90.0])
TO_EARTH = pyproj.Transformer.from_crs(pyproj.CRS(32618).to_3d(), 4978, always_xy=True)
KERB = np.array([[10, 10, 11.5], [40, 15, 11.5]])
RING = np.array([[5, 5], [45, 8], [40, 45], [8, 30.0]])
RING_AREA = 1125


def ground(points=6000, seed=0):
    x, y, noise = np.random.default_rng(seed).uniform(0, [50, 50, 0.01], (points, 3)).T
    return np.column_stack([x, y, 10 + np.sin(x / 7) + 0.5 * np.cos(y / 5) + noise]).round(3)


def on_earth(local):
    return np.column_stack(TO_EARTH.transform(*(local + UTM).T))


def says(result, pattern):
    return bool(re.search(pattern, " ".join(result.notes)))


def terrain(points, **options):
    return cloudsift.thin(points, "terrain", **{"tolerance": 0.05, "mesh": True} | options)


@pytest.mark.parametrize("up", [*TURNS, (12.34, -56.78), (0.0, 90.0)])
def test_a_turn_is_rigid_and_mirrors_nothing(up):
    upright, xyz = Upright(up), ground(50)
    assert np.allclose(upright.axes @ upright.axes.T, np.eye(3))
    assert np.linalg.det(upright.axes) == pytest.approx(1)
    assert np.allclose(upright.forward(upright.backward(xyz)), xyz, rtol=0, atol=1e-8)
    assert Upright.named(upright.name) == upright
    if isinstance(up, str):
        assert upright.axes[2, "xyz".index(up[-1])] == (-1 if up[0] == "-" else 1)
    else:
        to_degrees = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)
        found = to_degrees.transform(*upright.backward(np.array([[0, 0, 70.0]]))[0])
        assert found[1:] == pytest.approx((up[1], 70), abs=1e-5)


@pytest.mark.parametrize("up", TURNS)
def test_with_up_a_turned_cloud_keeps_the_same_points(up):
    xyz = ground()
    turned = Upright(up).backward(xyz)
    for method, options in {
        "terrain": {"tolerance": 0.05},
        "cell": {"spacing": 3, "pick": "highest"},
        "random": {"density": 0.5},
    }.items():
        result = cloudsift.thin(turned, method, up=up, **options)
        assert np.array_equal(result.indices, cloudsift.thin(xyz, method, **options).indices)
        assert np.array_equal(result.cloud.xyz, turned[result.indices])
        assert result.parameters["up"] == up and not says(result, "side")


@pytest.mark.parametrize("tiles", [{}, {"tile_size": 20}], ids=["memory", "tiles"])
def test_lines_classes_and_the_report_follow_up(tiles, tmp_path):
    pytest.importorskip("shapely")
    upright, made = Upright("y"), []
    for up, xyz, kerb, ring in (
        ("z", ground(), KERB, RING),
        ("y", upright.backward(ground()), upright.backward(KERB), RING * [1, -1]),
    ):
        source, target = write_las(tmp_path / f"{up}.las", xyz), tmp_path / f"{up}.laz"
        options = {"breaklines": [kerb], "boundary": [ring], "rule": "2: method=terrain"}
        options |= {"mesh": tmp_path / f"{up}.obj", "report": tmp_path / f"{up}.html", "up": up}
        result = cloudsift.process("thin", source, target, method="spacing", **options, **tiles)
        assert result.statistics["rules"][0]["area"]["covered"] == pytest.approx(RING_AREA)
        made.append((laspy.read(target).xyz, result.statistics["comparison"]["vertical_error"]))
    assert len(made[1][0]) == pytest.approx(len(made[0][0]), rel=0.1)
    assert made[1][1]["rms"] == pytest.approx(made[0][1]["rms"], rel=0.3)


@pytest.mark.parametrize("suffix", [".glb", ".xml", ".dxf", ".obj"])
@pytest.mark.parametrize("kind", ["y", "-x", "geocentric"])
def test_a_mesh_file_stands_upright_and_is_measured_in_its_true_place(kind, suffix, tmp_path):
    pytest.importorskip("ezdxf")
    xyz = on_earth(ground()) if kind == "geocentric" else Upright(kind).backward(ground())
    path, up = tmp_path / f"mesh{suffix}", None if kind == "geocentric" else kind
    result = terrain(xyz, up=up, mesh=path)
    assert np.array_equal(result.mesh.vertices, xyz[result.indices])
    measured = cloudsift.compare(xyz, result.cloud, mesh=path).statistics
    assert measured["error"]["max"] < 0.0501
    if suffix == ".glb":
        data = path.read_bytes()
        box = json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])["accessors"][0]
        assert box["max"][1] - box["min"][1] == pytest.approx(3, abs=0.1)
    if suffix == ".xml":
        low, high = map(
            float, re.search('elevMin="(.*)" elevMax="(.*)"', path.read_text()).groups()
        )
        assert high - low == pytest.approx(3, abs=0.1) and says(result, "turned|local frame")


def test_a_mesh_that_stands_upright_already_is_not_turned_again():
    result = terrain(xyz := ground())
    turned = Upright("y").backward(xyz)
    compared = cloudsift.compare(turned, turned[result.indices], mesh=result.mesh, up="y")
    assert compared.statistics["error"]["max"] < 0.0501 and says(compared, "not turned")


@pytest.mark.parametrize("crs", ["EPSG:4978", None])
@pytest.mark.parametrize("tiles", [{}, {"tile_size": 20}], ids=["memory", "tiles"])
def test_a_geocentric_cloud_is_worked_on_upright(crs, tiles, tmp_path):
    source = write_las(tmp_path / "in.las", on_earth(ground()), "1.4", 6, crs)
    result = cloudsift.process(
        "thin", source, tmp_path / "out.las", method="cell", spacing=2, **tiles
    )
    kept, whole = laspy.read(tmp_path / "out.las").xyz, laspy.read(source).xyz
    assert 625 <= len(kept) <= 700 and {*map(tuple, kept)} <= {*map(tuple, whole)}
    assert says(result, "look geocentric") == (crs is None) and not says(result, "side")


def test_map_coordinates_are_not_taken_for_geocentric():
    for place, crs in (([5e5, 6.355e6, 100], None), (UTM, "EPSG:4978")):
        result = cloudsift.thin(xyz := ground() + place, "cell", spacing=2, crs=crs)
        assert np.array_equal(
            result.indices, cloudsift.thin(xyz, "cell", spacing=2, up="z").indices
        )
        assert says(result, "do not fit") == bool(crs)


def test_lines_reach_a_geocentric_cloud_from_a_map_or_in_its_own_coordinates(tmp_path):
    pytest.importorskip("pyogrio")
    ring = (np.vstack([RING, RING[:1]]) + UTM[:2]).tolist()
    crs = {"type": "name", "properties": {"name": "EPSG:32618"}}
    site = tmp_path / "site.geojson"
    site.write_text(json.dumps({"type": "Polygon", "coordinates": [ring], "crs": crs}))
    result = terrain(on_earth(ground()), crs=4978, boundary=site, breaklines=[on_earth(KERB)])
    mesh = result.mesh
    assert result.statistics["area"]["covered"] == pytest.approx(RING_AREA, rel=0.002)
    local = np.column_stack(TO_EARTH.transform(*mesh.vertices.T, direction="INVERSE")) - UTM
    ((*kerb,),), ((*outline,),) = mesh.breaklines, mesh.boundary
    assert np.allclose(local[kerb, 2], 11.5, atol=0.001)
    for corner in RING:
        assert np.linalg.norm(local[outline, :2] - corner, axis=1).min() < 0.002


@pytest.mark.parametrize("method", ["terrain", "cell"])
@pytest.mark.parametrize("tiles", [{}, {"tile_size": 20}], ids=["memory", "tiles"])
def test_a_sheet_on_its_side_gets_a_warning(method, tiles, tmp_path):
    source = write_las(tmp_path / "in.las", Upright("y").backward(ground()))
    result = cloudsift.process(
        "thin", source, tmp_path / "out.las", method=method, keep=300, **tiles
    )
    assert says(result, "on its side.*up=y")


def test_a_narrow_strip_with_tall_trees_is_not_on_its_side():
    random = np.random.default_rng(0)
    road = random.uniform(0, [600, 12, 0.1], (9000, 3))
    crowns = random.normal(0, 2, (3000, 3)) + np.outer(random.integers(0, 20, 3000), [30, 0, 0])
    assert not says(cloudsift.thin(np.vstack([road, crowns + [0, 6, 22]]), "cell"), "side")


@needs_data
@pytest.mark.slow
@real("scenes/[dfgprtv]*.laz")
def test_real_ground_is_on_its_side_only_when_turned(path):
    xyz = cloudsift.read(path).xyz
    assert not says(cloudsift.thin(xyz, "cell"), "side")
    if "forest" not in path.name and "geyser" not in path.name:  # those are no sheets
        assert says(cloudsift.thin(Upright("y").backward(xyz), "cell"), "up=y")


def test_directions_are_given_in_the_clouds_own_axes(tmp_path):
    xyz = Upright("y").backward(ground() * [1, 1, 0.02])
    result = cloudsift.segment(xyz, up="y", curvatures=True, table=tmp_path / "t.csv")
    assert abs(float(result.outputs["table"].splitlines()[1].split(",")[6])) > 0.99
    assert np.nanmax(np.abs(result.fields["MaxDirectionY"])) < 0.2


def test_up_is_refused_where_it_contradicts_the_cloud():
    with pytest.raises(cloudsift.CloudError, match="degrees, so y cannot be up"):
        cloudsift.thin(ground() * [1e-5, 1e-5, 1], units="degrees", up="y")
    with pytest.raises(cloudsift.CloudError, match="depth, so y cannot be up"):
        cloudsift.thin(cloudsift.Cloud(ground(), depth="Depth"), up="y")
