"""Polygons with a role: water and pads are level, and voids get no faces."""

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import DATA, needs_data, write_las
from cloudsift.core.job import Job
from cloudsift.errors import CloudError, ParameterError
from cloudsift.formats.meshes.reading.files import load_mesh
from meshes import heights_on

shapely = pytest.importorskip("shapely")

from tins import area_of, height_errors, rolling, true_height  # noqa: E402

POND = shapely.Point(9, 20).buffer(4.5, 5).difference(shapely.box(8, 19, 10.5, 21.5))
HOUSE = shapely.Polygon([(18, 4), (25, 6), (24, 11), (17, 9)])
ANNEX = shapely.Polygon([(17, 9), (24, 11), (23, 16), (16, 14)])


@pytest.fixture(params=["whole", "tiles"])
def thin(request, tmp_path):
    """Gives the result, the written mesh and the kept points."""

    def run(xyz, classes_of=None, **options):
        las = laspy.read(source := write_las(tmp_path / "in.las", xyz))
        las.classification[:] = 2 if classes_of is None else classes_of
        las.write(source)
        options |= {"tile_size": 12} if request.param == "tiles" else {}
        options = {"method": "terrain", "tolerance": 0.03, "mesh": tmp_path / "m.ply"} | options
        result = cloudsift.process("thin", source, tmp_path / "out.las", overwrite=True, **options)
        return (
            result,
            load_mesh(str(tmp_path / "m.ply"), Job(), []),
            laspy.read(tmp_path / "out.las"),
        )

    return run


def holds(polygon, xyz):
    return shapely.intersects_xy(polygon, xyz[:, 0], xyz[:, 1])


def heights_within(polygon, mesh, inset=0.02):
    low, high = np.reshape(polygon.bounds, (2, 2))
    places = np.random.default_rng(0).uniform(low, high, (1500, 2))
    return heights_on(mesh.vertices[mesh.faces], places[holds(polygon.buffer(-inset), places)])


def shore_of(polygon):
    return true_height(*shapely.get_coordinates(polygon.segmentize(0.1)).T)


def assert_whole(mesh, xyz, drawn, open_area=0):
    """It has no gap, and holds every point outside the polygons."""
    hull = shapely.multipoints(xyz[~holds(drawn, xyz), :2]).convex_hull
    assert area_of(mesh) == pytest.approx(hull.area - open_area, rel=2e-3)
    assert height_errors(mesh, xyz[~holds(drawn, xyz)]).max() <= 0.03


@pytest.mark.parametrize("source", ["own", "returns", "shore"])
def test_water_takes_its_own_height_else_its_returns_else_the_low_shore(source, thin):
    xyz = rolling(0, 9000)
    is_wet = holds(POND, xyz)
    xyz[is_wet, 2] = np.random.default_rng(0).normal(4.7, 0.02, is_wet.sum()).round(3)
    classes = np.where(is_wet & (source != "shore"), 9, 2)
    water = shapely.force_3d(POND, 4.6) if source == "own" else POND
    result, mesh, kept = thin(xyz, classes, classes=2, water=water)
    level = {"own": 4.6, "returns": 4.7, "shore": np.percentile(shore_of(POND), 5)}[source]
    assert np.ptp(heights := heights_within(POND, mesh)) < 1e-9
    assert heights[0] == pytest.approx(level, abs=0.02 if source == "shore" else 0.003)
    assert_whole(mesh, xyz, POND)
    assert holds(POND, kept.xyz).sum() == (classes == 9).sum()
    assert result.statistics["points_in_polygons_left_out"] == (is_wet & (classes == 2)).sum()
    assert not result.notes


def test_pads_are_each_level_at_the_ground_around_them(thin):
    xyz, both = rolling(1, 9000), HOUSE | ANNEX
    xyz = xyz[~holds(both.buffer(0.4), xyz)]  # the eaves hide more than the footprint
    result, mesh, _ = thin(xyz, pads=[HOUSE, ANNEX])
    for pad in (HOUSE, ANNEX):
        assert np.ptp(heights := heights_within(pad, mesh)) < 1e-9
        assert heights[0] == pytest.approx(np.median(shore_of(pad)), abs=0.1)
    assert heights_within(HOUSE, mesh)[0] != heights[0] and not result.notes
    assert_whole(mesh, xyz, both)


@pytest.mark.parametrize("boundary", [None, shapely.box(1, 1, 29, 29)])
def test_voids_get_no_faces_and_nothing_else_is_open(boundary, thin):
    xyz = rolling(2, 9000)
    _, mesh, kept = thin(xyz, voids=[POND, HOUSE], boundary=boundary)
    assert np.isnan(heights_within(POND | HOUSE, mesh, 1e-6)).all()
    assert not holds(POND | HOUSE, kept.xyz).any()
    if boundary:
        assert area_of(mesh) == pytest.approx((boundary - POND - HOUSE).area, rel=1e-6)
    else:
        assert_whole(mesh, xyz, POND | HOUSE, POND.area + HOUSE.area)


@pytest.mark.parametrize("boundary", [None, shapely.box(1, 1, 29, 29)])
def test_water_stays_level_beyond_the_scan_under_lines_and_beside_other_polygons(boundary, thin):
    xyz, canal = rolling(3, 9000), shapely.force_3d(shapely.box(-50, 8, 80, 13), 4.5)
    hole, lines = shapely.box(4, 11, 7, 16), [[[12, 2, 6], [13, 20, 6]], [[2, 3], [9, 25]]]
    options = {"pads": HOUSE, "voids": hole, "breaklines": lines, "boundary": boundary}
    result, mesh, _ = thin(xyz, water=canal, **options)
    left = (shapely.force_2d(canal) & shapely.box(1, 1, 29, 29)) - HOUSE - hole
    assert np.allclose(heights_within(left, mesh), 4.5, rtol=0, atol=1e-9)
    assert np.ptp(heights_within(HOUSE, mesh)) < 1e-9 and area_of(mesh)
    assert "height_conflicts" not in result.statistics and "gave_way" not in result.statistics


def test_a_river_that_falls_is_warned_of(thin):
    xyz, river = rolling(0, 9000) * [1, 1, 4], shapely.box(1, 12, 29, 15)
    assert "a river that falls" in " ".join(thin(xyz.round(3), water=river, tolerance=0.2)[0].notes)
    falling = shapely.Polygon([(1, 12, 20), (29, 12, 23), (29, 15, 23), (1, 15, 20)])
    assert "differ by up to 3" in " ".join(
        thin(xyz.round(3), water=falling, tolerance=0.2)[0].notes
    )


def test_other_rules_keep_their_points_and_compare_can_confirm_the_rest(thin, tmp_path):
    xyz = rolling(0, 9000)
    is_roof = holds(HOUSE.buffer(-1), xyz)
    xyz[holds(HOUSE, xyz), 2] += 5
    options = {"method": "spacing", "tolerance": None, "report": tmp_path / "r.html"}
    rule = "2: method=terrain tolerance=0.03"
    kept = thin(xyz, np.where(is_roof, 6, 2), rule=rule, pads=HOUSE, **options)[2]
    assert set(kept.classification[holds(HOUSE, kept.xyz)]) == {6}
    ends = tmp_path / "in.las", tmp_path / "out.las"
    found = cloudsift.compare(*ends, mesh=tmp_path / "m.ply", pads=HOUSE).statistics
    assert found["vertical_error"]["max"] <= 0.03


def test_landxml_lists_a_void_as_one(tmp_path):
    cloudsift.thin(rolling(0), "terrain", voids=HOUSE, mesh=tmp_path / "m.xml")
    text = (tmp_path / "m.xml").read_text()
    assert text.count('bndType="outer"') == text.count('bndType="void"') == 1


def test_polygons_that_cannot_be_used_are_refused():
    with pytest.raises(CloudError, match="water misses the cloud"):
        cloudsift.thin(rolling(0), "terrain", water=shapely.box(500, 500, 510, 510))
    with pytest.raises(ParameterError, match="pads need the method terrain"):
        cloudsift.thin(rolling(0), pads=HOUSE)
    with pytest.raises(ParameterError, match="needs polygons or closed lines"):
        cloudsift.thin(rolling(0), "terrain", voids=shapely.LineString([(1, 1), (9, 9)]))


@needs_data
def test_the_towns_canals_and_footprints_are_level():
    pyogrio, paths = pytest.importorskip("pyogrio"), {}
    for option, name in (("water", "water"), ("pads", "buildings")):
        paths[option] = DATA / "vectors" / f"town_{name}.sqlite"
    scan = DATA / "scenes" / "town_canals.laz"
    result = cloudsift.thin(scan, "terrain", classes=2, others="drop", mesh=True, **paths)
    hull = shapely.multipoints(result.cloud.xyz[:, :2]).convex_hull
    for path in paths.values():
        polygons = shapely.intersection(shapely.from_wkb(pyogrio.raw.read(path)[2]), hull)
        for polygon in polygons[shapely.area(polygons) > 80][:12]:
            assert np.ptp(heights_within(polygon, result.mesh, 0.05)) < 1e-9
