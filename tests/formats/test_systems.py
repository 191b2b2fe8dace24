"""A coordinate system in GeoTIFF keys survives every output that can hold one."""

from xml.etree import ElementTree

import laspy
import numpy as np
import pyproj
import pytest

from clouds import noisy_plane, write_las
from cloudsift.core.crs import are_alike
from cloudsift.formats import files
from geokeys import ALASKAN, OWN, SPELT_OUT, mercator, misplacement, with_keys

ALL = ("--method", "random", "--keep", "100%")
TILES = pytest.mark.parametrize("tiles", [(), ("--tile-size", 1)], ids=["memory", "tiles"])
WEST = "+proj=tmerc +lon_0=-91.5 +k=0.9999 +x_0=500000 +datum=NAD83"


def projection_records(path):
    """The WKT bit, and the records by their numbers."""
    with laspy.open(path) as las:
        records = las.header.vlrs.get_by_id("LASF_Projection")
        found = {each.record_id: each.record_data_bytes() for each in records}
        return las.header.global_encoding.wkt, found


def beside_empty_wkt(source):
    return True, projection_records(source)[1] | {2112: b"\0"}


def is_west(wkt):
    return np.allclose(*(pyproj.Proj(each)(-91, 48) for each in (wkt, WEST)), rtol=0, atol=1e-6)


@pytest.mark.parametrize("code", SPELT_OUT)
def test_keys_place_points_as_the_system_that_they_spell_out(code, tmp_path, job):
    source = files.read(with_keys(tmp_path / "a.las", SPELT_OUT[code]), job)
    assert misplacement(source.cloud.wkt(), code) < 0.001 and not source.notes
    assert are_alike(source.cloud.wkt(), f"EPSG:{code}")


@TILES
def test_copc_has_the_projection_as_wkt(tiles, tmp_path, cli):
    source = with_keys(tmp_path / "a.las", mercator(-91.5))
    assert cli("thin", source, tmp_path / "b.copc.laz", *ALL, *tiles)[0] == 0
    bit, records = projection_records(tmp_path / "b.copc.laz")
    assert bit and list(records) == [2112] and is_west(records[2112].rstrip(b"\0").decode())
    assert cli("thin", source, tmp_path / "b.copc.laz", tmp_path / "c.las", "--merge", *ALL)[0] == 0


def test_e57_and_landxml_have_the_projection(tmp_path, cli, job):
    source = with_keys(tmp_path / "a.las", mercator(-91.5))
    options = ("--method", "terrain", "--keep", 20, "--mesh", tmp_path / "b.xml")
    assert cli("thin", source, tmp_path / "b.e57", *options)[0] == 0
    assert is_west(files.read(tmp_path / "b.e57", job).cloud.crs)
    assert is_west(
        ElementTree.parse(tmp_path / "b.xml").find("{*}CoordinateSystem").get("ogcWktCode")
    )


def test_a_shift_a_vertical_datum_and_names_are_kept(tmp_path, job):
    keys = SPELT_OUT[27700] | {2062: (375.0, -111.0, 431.0), 4096: 5101, 4099: 9002}
    keys |= {3073: "Mine grid", 2049: "GCS Name = Mine|Datum = Old mine|"}
    cloud = files.read(with_keys(tmp_path / "a.las", keys), job).cloud
    flat, vertical = pyproj.CRS(cloud.wkt()).sub_crs_list
    assert flat.coordinate_operation.towgs84[:3] == [375, -111, 431]
    assert (flat.name, flat.datum.name) == ("Mine grid", "Old mine")
    assert "Newlyn" in vertical.datum.name and vertical.axis_info[0].unit_name == "foot"


def test_a_geographic_system_of_its_own_and_one_in_a_citation(tmp_path, job):
    keys = {1024: 2, 2048: 32767, 2050: 32767, 2057: 3396190.0, 2058: 3376200.0}
    cloud = files.read(with_keys(tmp_path / "a.las", keys), job).cloud
    assert cloud.units.geographic and pyproj.CRS(
        cloud.crs
    ).ellipsoid.semi_minor_metre == pytest.approx(3376200)
    cited = "ESRI PE String = " + pyproj.CRS(WEST).to_wkt("WKT1_ESRI")
    assert is_west(files.read(with_keys(tmp_path / "a.las", OWN | {3073: cited}), job).cloud.crs)


def test_angles_in_grads_and_a_missing_unit_are_said(tmp_path, job):
    keys = OWN | {2048: 4807, 3075: 9, 3080: 0.0, 3081: 52.0, 3082: 6e5, 3083: 22e5}
    del keys[3076]
    source = files.read(with_keys(tmp_path / "a.las", keys | {3092: 0.99987742}), job)
    assert are_alike(source.cloud.crs, "EPSG:27572")
    assert "metres are assumed" in source.notes[0] and "not the degree" in source.notes[1]


@TILES
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (mercator(-91.5), mercator(-87.0)),
        (mercator(-91.5), {1024: 1, 3072: 26915}),
        (mercator(-91.5), mercator(-91.5) | {2048: 4267}),
        (SPELT_OUT[27700] | {2062: (1.0, 2.0, 3.0)}, SPELT_OUT[27700] | {2062: (90.0, 2.0, 3.0)}),
        (ALASKAN, ALASKAN | {3080: -150.0}),
        (mercator(-91.5), ALASKAN),
    ],
)
def test_systems_that_differ_do_not_merge(first, second, tiles, tmp_path, cli):
    sources = with_keys(tmp_path / "a.las", first), with_keys(tmp_path / "b.las", second)
    status, _, errors = cli("thin", *sources, tmp_path / "c.las", "--merge", *ALL, *tiles)
    assert status and "a.las and b.las differ in" in errors and not (tmp_path / "c.las").exists()


def test_a_system_merges_with_itself_however_it_is_written(tmp_path, cli):
    spelt = with_keys(tmp_path / "a.las", SPELT_OUT[3035])
    coded = with_keys(tmp_path / "b.las", {1024: 1, 3072: 3035}, shift=2)
    assert cli("thin", spelt, coded, tmp_path / "c.las", "--merge", *ALL)[0] == 0


@pytest.mark.parametrize(
    "keys",
    [
        ALASKAN,
        {1024: 1, 3072: 12345},
        {key: value for key, value in mercator(-91.5).items() if key != 2048},
        mercator(-91.5) | {3092: -1.0},
        mercator(-91.5) | {3080: "west"},
        mercator(-91.5) | {3076: 1234},
    ],
)
def test_keys_that_cannot_become_wkt_are_carried(keys, tmp_path, cli):
    source = with_keys(tmp_path / "a.las", keys)
    status, _, warnings = cli("thin", source, tmp_path / "b.copc.laz", *ALL)
    assert status == 0 and "cannot be turned into WKT" in warnings
    assert projection_records(tmp_path / "b.copc.laz") == beside_empty_wkt(source)


@pytest.mark.parametrize("other", ["b.las", "b.csv"])
def test_a_merge_carries_such_keys_too(other, tmp_path, cli):
    source = with_keys(tmp_path / "a.las", ALASKAN)
    write_las(tmp_path / "b.las", noisy_plane(50) + [5e5, 5.4e6, 100], "1.4", 6)
    (tmp_path / "b.csv").write_text("X,Y,Z\n500000,5400000,100\n")
    warnings = cli("thin", tmp_path / other, source, tmp_path / "c.las", "--merge", *ALL)[2]
    assert "cannot be turned into WKT" in warnings and f"is stated in {other}" in warnings
    assert projection_records(tmp_path / "c.las") == beside_empty_wkt(source)


@pytest.mark.parametrize(("source", "target"), [("a.las", "b.copc.laz"), ("a.csv", "b.las")])
def test_without_a_system_the_wkt_record_is_empty(source, target, tmp_path, cli, job):
    write_las(tmp_path / "a.las", noisy_plane(50))
    (tmp_path / "a.csv").write_text("X,Y,Z\n1,2,3\n")
    assert cli("thin", tmp_path / source, tmp_path / target, *ALL)[0] == 0
    assert projection_records(tmp_path / target) == (True, {2112: b"\0"})
    assert laspy.read(tmp_path / target).header.parse_crs() is None
    assert not files.read(tmp_path / target, job).cloud.crs
