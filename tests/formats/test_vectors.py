"""Reading breaklines and boundaries."""

import json
import re
import sqlite3
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import CancelledError, CloudsiftError, MissingDependencyError
from cloudsift.formats.meshes.files import write_mesh
from cloudsift.formats.vectors import limits
from cloudsift.formats.vectors.dxf import drawing as dxf_drawing
from cloudsift.formats.vectors.loading import load_linework
from cloudsift.formats.vectors.sources import split_source
from cloudsift.result import Mesh
from cloudsift.spatial.geometry import crossings

shapely, ezdxf = pytest.importorskip("shapely"), pytest.importorskip("ezdxf")
raw, pyproj = pytest.importorskip("pyogrio.raw"), pytest.importorskip("pyproj")

UTM, PLACE = "EPSG:25832", np.array([500_000.0, 5_400_000, 100])
KERB = PLACE + [[0, 0, 0], [10, 0, 1], [10, 5, 2]]
SQUARE = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])


def load(*sources, option="breaklines", crs="", units=None, box=None, job=None):
    """The geometries, and all notes as one text."""
    outline, notes = Cloud(np.empty((0, 3)), crs=crs), []
    units = Units.named(units) if units else outline.declared_units()
    sources = [str(each) if isinstance(each, Path) else each for each in sources]
    lines = load_linework(sources, option, outline, units, notes, box, job)
    return lines.geometries, "\n".join(notes)


def area(*sources, **options):
    (polygon,), notes = load(*sources, option="boundary", **options)
    assert polygon.is_valid
    return polygon, notes


def xyz_of(geometries):
    return shapely.get_coordinates(geometries, include_z=True)


def write_gis(path, geometries, crs=UTM, **options):
    kind = geometries[0].geom_type + " Z" * geometries[0].has_z
    raw.write(path, shapely.to_wkb(geometries), [], [], geometry_type=kind, crs=crs, **options)
    return path


def write_geojson(path, coordinates, **members):
    geometry = {"type": "LineString", "coordinates": np.asarray(coordinates).tolist()}
    features = [{"type": "Feature", "properties": {}, "geometry": geometry}]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))
    return path


def saved(drawing, folder, **options):
    drawing.saveas(folder / "a.dxf", **options)
    return folder / "a.dxf"


@pytest.mark.parametrize(
    ("text", "file", "layer"),
    [
        ("a.dxf", "a.dxf", None),
        ("a.DXF:Kerb:top", "a.DXF", "Kerb:top"),
        (r"C:\site\a.gpkg", r"C:\site\a.gpkg", None),
        (r"C:\site\a.gpkg:roads", r"C:\site\a.gpkg", "roads"),
        ("12:30/a.shp", "12:30/a.shp", None),
    ],
)
def test_a_source_is_split_into_file_and_layer(text, file, layer):
    assert split_source(text) == (Path(file), layer)


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson", "a.sqlite", "b!;c.shp"])
def test_gis_files_are_read(name, tmp_path):
    write_gis(tmp_path / f"a{Path(name).suffix}", [shapely.LineString(KERB)])
    for each in list(tmp_path.iterdir()):
        each.rename(each.with_stem(Path(name).stem))
    lines, notes = load(tmp_path / name, crs=UTM)
    assert np.array_equal(xyz_of(lines), KERB) and not notes


def test_a_layer_is_picked(tmp_path):
    path = write_gis(tmp_path / "a.gpkg", [shapely.LineString(KERB * [1, 1, 0])], layer="kerb")
    write_gis(path, [shapely.box(0, 0, 9, 9) - shapely.box(1, 1, 2, 2)], layer="site")
    write_gis(path, [shapely.Point(0, 0)], layer="trees")
    lines, notes = load(path, crs=UTM)
    assert len(lines) == 3 and not shapely.has_z(lines).any()
    assert "2 layers" in notes and "skipped 1 point" in notes and "heights are 0" in notes
    assert area(f"{path}:SITE")[0].area == 80
    with pytest.raises(CloudsiftError, match="kerb, site, trees"):
        load(f"{path}:road")
    with pytest.raises(CloudsiftError, match=r"no lines or polygons, only 1 point$"):
        load(f"{path}:trees")


def test_geojson_is_in_degrees_only_if_it_can_be(tmp_path):
    degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*KERB.T)
    lines, notes = load(write_geojson(tmp_path / "a.json", np.column_stack(degrees)), crs=UTM)
    assert np.allclose(xyz_of(lines), KERB, 0, 1e-6) and "transformed from WGS 84" in notes
    lines, notes = load(write_geojson(tmp_path / "a.json", KERB), crs=UTM)
    assert np.array_equal(xyz_of(lines), KERB) and "in the cloud's" in notes
    assert np.array_equal(
        xyz_of(load(write_geojson(tmp_path / "a.json", SQUARE))[0])[:, :2], SQUARE
    )
    with pytest.raises(CloudsiftError, match="in degrees"):
        load(write_gis(tmp_path / "a.gpkg", [shapely.LineString(SQUARE)], "EPSG:4326"))


@pytest.mark.parametrize(
    ("theirs", "ours", "factor", "note"),
    [
        ("EPSG:2263+6360", "EPSG:2263+5703", 1200 / 3937, "converted from usft to m"),
        ("EPSG:2263", "EPSG:2263+5703", 1, "taken as m"),
        ("EPSG:32118", "EPSG:2263+6360", 3937 / 1200, "taken as m"),
        ("EPSG:32118+5703", "EPSG:2263", 3937 / 1200, "converted from m to usft"),
        ("EPSG:32118+6357", "EPSG:32118+5703", -1, "changed sign"),
        ("EPSG:32118+5701", "EPSG:32118+5703", 1, "NOT shifted"),
    ],
)
def test_heights_have_their_own_unit_and_datum(theirs, ours, factor, note, tmp_path):
    xyz = np.array([[300_000, 60_000, 10], [300_100, 60_000, 20.0]])
    lines, notes = load(write_gis(tmp_path / "a.gpkg", [shapely.LineString(xyz)], theirs), crs=ours)
    plan = pyproj.Transformer.from_crs(theirs.split("+")[0], ours.split("+")[0], always_xy=True)
    expected = np.column_stack([*plan.transform(*xyz[:, :2].T), xyz[:, 2] * factor])
    assert np.allclose(xyz_of(lines), expected, 0, 1e-6) and note in notes


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_dxf_entities_lie_where_ezdxf_draws_them(form, tmp_path):
    space = (drawing := ezdxf.new()).modelspace()
    mirrored = {"extrusion": (0, 0, -1)}
    space.add_line((0, 0, 1), (5, 5, 2))
    space.add_polyline3d([(0, 0, 1), (5, 0, 2), (5, 5, 3)], close=True)
    space.add_lwpolyline(
        [(0, 0, 0.5), (9, 0, 0), (9, 9, -2)],
        "xyb",
        close=True,
        dxfattribs=mirrored | {"elevation": 4},
    )
    space.add_polyline2d([(1, 0, 1), (9, 0, 0)], "xyb", dxfattribs={"elevation": (0, 0, 7)})
    space.add_arc((3, 4, 5), 6, 300, 40, dxfattribs=mirrored)
    space.add_circle((3, 4, 5), 2)
    space.add_ellipse((1, 2, 3), (4, 3, 0), 0.5, 1, 4, dxfattribs=mirrored)
    space.add_open_spline([(0, 0, 1), (3, 9, 2), (6, -9, 3), (9, 0, 1), (12, 4, 1)])
    paths = [ezdxf.path.make_path(each).flattening(1e-4) for each in space]
    expected = [shapely.LineString([each.xyz for each in path]) for path in paths]
    space.add_text("oak")
    drawing.paperspace().add_line((0, 0), (1, 1))
    lines, notes = load(saved(drawing, tmp_path, fmt=form), units="m")
    assert notes == "a.dxf: skipped 1 TEXT"
    for line, other in zip(lines, expected, strict=True):
        assert line.hausdorff_distance(other) < 0.004  # ezdxf's arcs are Bézier curves
        assert np.allclose(np.sort(xyz_of(line)[[0, -1], 2]), np.sort(xyz_of(other)[[0, -1], 2]))


def test_dxf_blocks_are_placed_and_inherit_a_layer(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("inner", (1, 1, 0)).add_line((1, 1, 0), (2, 3, 1))
    outer = drawing.blocks.new("outer", (5, 0, 0))
    outer.add_blockref("inner", (7, 2, 1), {"rotation": 90, "xscale": 2})
    placed = {"layer": "Kerb", "rotation": 30, "extrusion": (0, 0, -1)}
    reference = drawing.modelspace().add_blockref("outer", (100, 50, 9), placed)
    reference.grid((2, 1), (10, 0))
    drawing.modelspace().add_line((0, 0), (1, 1), {"layer": "Plan"})
    expected = [
        [line.dxf.start.xyz, line.dxf.end.xyz]
        for copy in reference.multi_insert()
        for inner in copy.virtual_entities()
        for line in inner.virtual_entities()
    ]
    path = saved(drawing, tmp_path)
    assert np.allclose(xyz_of(load(f"{path}:KERB")[0]), np.reshape(expected, (4, 3)))
    assert not load(f"{path}:Plan")[0][0].has_z and "1 of its 3 lines" in load(path)[1]
    with pytest.raises(CloudsiftError, match="Kerb, Plan"):
        load(f"{path}:Wall")


@pytest.mark.parametrize(
    ("code", "scale", "cloud", "note"),
    [
        (4, 1000, {"crs": UTM}, "converted from mm to m"),
        (4, 1, {"crs": UTM}, "fits the cloud's system only in m"),
        (2, 1, {"units": "usft"}, "US survey feet"),
    ],
)
def test_the_unit_of_a_drawing(code, scale, cloud, note, tmp_path):
    (drawing := ezdxf.new(units=code)).modelspace().add_circle(PLACE * scale, 50 * scale)
    (circle,), notes = load(saved(drawing, tmp_path), **cloud)
    assert np.allclose(xyz_of(circle)[0], PLACE + [50, 0, 0], 0, 1e-6) and note in notes
    assert 49.996 < circle.distance(shapely.Point(PLACE)) < 49.9995


def test_loose_lines_and_arcs_join_into_a_boundary(tmp_path):
    space = (drawing := ezdxf.new()).modelspace()
    for y in (-5, 5, 5):
        space.add_line((0, y), (20, y + 1e-5))
    space.add_arc((0, 0), 5, 90, 270)
    space.add_arc((20, 0), 5, 270, 90)
    for radius in (3, 3, 1):
        space.add_circle((10, 0), radius)
    space.add_line((50, 50), (60, 60))
    polygon, notes = area(saved(drawing, tmp_path))
    assert polygon.area == pytest.approx(200 + np.pi * (25 - 9 + 1), abs=0.05)
    assert "1 line closes no ring" in notes and not polygon.has_z


def test_objects_make_a_boundary():
    assert area(SQUARE * 3, SQUARE.tolist())[0].area == 32
    assert area(shapely.box(0, 0, 4, 4), shapely.box(1, 1, 2, 2))[0].area == 16
    assert area(SQUARE[[0, 2, 1, 3]])[0].area == 2
    sloping = shapely.Polygon(np.column_stack([SQUARE, SQUARE[:, 0]]))
    corners = xyz_of(area(shapely.GeometryCollection([sloping, shapely.box(0, 0, 3, 3)]))[0])
    on_slope = (np.abs(corners[:, :2]) <= 1).all(axis=1)
    assert np.allclose(corners[on_slope, 2], corners[on_slope, 0])
    assert np.isnan(corners[~on_slope, 2]).all()
    with pytest.raises(CloudsiftError, match=r"closed lines, but a line ends at -1, -1"):
        area(shapely.LineString(SQUARE))


LANDXML = """<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">
<Parcels><Parcel name="Lot 1"><CoordGeom>
<Line><Start pntRef="a"/><End>0 20</End></Line>
<Curve rot="ccw"><Start>0 20</Start><Center>0 10</Center><End pntRef="a"/></Curve>
</CoordGeom></Parcel></Parcels>
<PlanFeatures><PlanFeature name="Wall"><CoordGeom>
<Line><Start>1 2 3</Start><End>4 5 6</End></Line><Spiral/>
</CoordGeom></PlanFeature></PlanFeatures>
<CgPoints><CgPoint name="a">0 0</CgPoint></CgPoints>
<Units><Imperial linearUnit="foot"/></Units></LandXML>"""


def test_landxml_features(tmp_path):
    (path := tmp_path / "a.xml").write_text(LANDXML)
    lines, notes = load(path, units="m")
    assert np.allclose(xyz_of(lines), np.array([[2, 1, 3], [5, 4, 6]]) * 0.3048)
    assert "1 Spiral" in notes and "Parcels were not read" in notes
    assert np.allclose(area(path, units="ft")[0].bounds, (0, 0, 20, 10), 0, 0.004)
    assert len(load(f"{path}:lot 1")[0]) == 1


def test_the_source_data_of_a_mesh_is_read_back(tmp_path, job):
    xyz = np.column_stack([np.vstack([SQUARE * 3, SQUARE]), np.arange(8)]) + PLACE
    ring, faces = np.array([0, 1, 2, 3, 0]), np.array([[0, 1, 4]])
    lines = {"breaklines": (ring[:2] + 3,), "boundary": (ring, ring[::-1] + 4)}
    write_mesh(Mesh(xyz, faces, faces[:0, :2], **lines), tmp_path / "a.xml", job, "auto")
    assert np.array_equal(xyz_of(load(tmp_path / "a.xml")[0]), xyz[3:5])
    polygon = area(tmp_path / "a.xml")[0]
    assert polygon.area == 32 and {*map(tuple, xyz_of(polygon))} == {*map(tuple, xyz)}


def write_landxml(path, xyz, unit="foot", code=""):
    points = " ".join(map(repr, np.asarray(xyz)[:, [1, 0, 2]].ravel().tolist()))
    path.write_text(
        f'<LandXML><Units><Imperial linearUnit="{unit}"/></Units>'
        f'<CoordinateSystem epsgCode="{code}"/>'
        f"<Breakline><PntList3D>{points}</PntList3D></Breakline></LandXML>"
    )
    return path


STATE_PLANE = np.array([[6_000_010.0, 2_100_010, 11], [6_000_030, 2_100_040, 12]])
NEAR_ZERO = np.array([[10.0, 10, 11], [30, 40, 12]])


@pytest.mark.parametrize("form", ["dxf", "xml"])
@pytest.mark.parametrize(
    ("said", "xyz", "ours", "factor", "note"),
    [
        ("ft", STATE_PLANE, "usft", 1, "US survey feet, and not scaled"),
        ("usft", STATE_PLANE, "ft", 1, "international feet, and not scaled"),
        ("m", STATE_PLANE, "usft", 1, "lies on the cloud as it is"),
        ("m", NEAR_ZERO, "ft", 1, "lies on the cloud as it is"),
        ("in", NEAR_ZERO, "m", 1, "lies on the cloud as it is"),
        ("mm", NEAR_ZERO, "m", 0.001, "converted from mm to m"),
        ("m", NEAR_ZERO, "ft", 1 / 0.3048, "converted from m to ft"),
        ("ft", STATE_PLANE, "m", 0.3048, "if they are US survey feet, it is 12.00 m off"),
    ],
)
def test_a_stated_unit_gives_way_to_numbers_that_lie_on_the_cloud(
    form, said, xyz, ours, factor, note, tmp_path
):
    code, name = {
        "in": (1, "inch"),
        "ft": (2, "foot"),
        "mm": (4, "millimeter"),
        "m": (6, "meter"),
        "usft": (21, "USSurveyFoot"),
    }[said]
    (drawing := ezdxf.new()).modelspace().add_polyline3d(xyz / factor)
    drawing.header["$INSUNITS"] = code
    path = saved(drawing, tmp_path)
    path = path if form == "dxf" else write_landxml(tmp_path / "a.xml", xyz / factor, name)
    lines, notes = load(path, units=ours, box=xyz + [[-10, -10, -1], [20, 10, 1]])
    assert np.allclose(xyz_of(lines), xyz, 0, 1e-6) and note in notes


def test_the_feet_of_landxml_are_those_of_its_own_system(tmp_path):
    path = write_landxml(tmp_path / "a.xml", STATE_PLANE, code="2227")
    lines, notes = load(path, crs="EPSG:26910")
    plan = pyproj.Transformer.from_crs(2227, 26910, always_xy=True).transform(*STATE_PLANE.T[:2])
    assert np.allclose(xyz_of(lines), np.c_[(*plan, STATE_PLANE[:, 2] * 1200 / 3937)], 0, 1e-4)
    assert "US survey feet" in notes
    lines, _ = load(path, crs="EPSG:2227+5703")  # whose heights are in metres
    assert np.allclose(xyz_of(lines), STATE_PLANE * [1, 1, 1200 / 3937], 0, 1e-6)


def test_a_line_at_zero_has_no_heights_where_the_ground_cannot_show_it():
    level, raised = (shapely.force_3d(shapely.box(*SQUARE[0] + z, 2 + z, 2 + z), z) for z in (0, 1))
    polygon, notes = area(level, raised)
    assert set(np.nan_to_num(xyz_of(polygon)[:, 2], nan=-1)) == {-1, 1} and "at 0" in notes
    assert not xyz_of(area(level)[0])[:, 2].any()


def test_texture_polygons_are_no_boundary(tmp_path):
    def ring(kind, size):
        points = " ".join(map(str, (SQUARE * size).ravel()))
        return f'<Boundary bndType="{kind}"><PntList2D>{points}</PntList2D></Boundary>'

    (path := tmp_path / "a.xml").write_text(
        f"<LandXML>{ring('outer', 1)}{ring('texture', 5)}</LandXML>"
    )
    polygon, notes = area(path)
    assert polygon.area == 4 and "skipped 1 texture" in notes
    path.write_text(f"<LandXML>{ring('texture', 5)}</LandXML>")
    with pytest.raises(CloudsiftError, match="only 1 texture polygon"):
        area(path)


def test_landxml_has_one_outer_boundary_and_then_ever_smaller_rings(tmp_path, job):
    rings = [SQUARE, SQUARE * 2 + 20, SQUARE[::-1] * 3, SQUARE * 5, SQUARE[::-1] + 20]
    xyz = np.column_stack([np.vstack(rings), np.ones(20)]) + PLACE
    boundary, faces = tuple(np.arange(0, 20, 4)[:, None] + [0, 1, 2, 3, 0]), np.array([[0, 1, 2]])
    write_mesh(Mesh(xyz, faces, faces[:0, :2], boundary=boundary), path := tmp_path / "a.xml", job)
    kinds = re.findall(r'bndType="(\w+)"', path.read_text())
    assert kinds == ["outer", "void", "island", "island", "void"]
    assert area(path)[0].area == 100 - 36 + 4 + 16 - 4


def test_a_tangled_ring_is_refused_before_it_is_repaired(monkeypatch):
    ring = np.random.default_rng(0).uniform(0, 50, (40, 2))
    assert "made valid" in area(ring)[1]
    monkeypatch.setattr(crossings, "MOST_CROSSINGS", 99)
    monkeypatch.delattr(shapely, "make_valid")
    with pytest.raises(CloudsiftError, match="cross themselves more than 99 times"):
        area(ring)
    assert area(*(shapely.Point(each).buffer(20) for each in ring))[0].area > 2500


@pytest.mark.parametrize("version", ["R12", "R2018"])
@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_drawing_is_counted_before_it_is_read(version, form, tmp_path, monkeypatch):
    space, kerb = (drawing := ezdxf.new(version, units=0)).modelspace(), {"layer": "Kerb"}
    drawing.blocks.new("gully").add_polyline2d(SQUARE)
    for layer in ("Kerb", "Wall"):
        space.add_line((0, 0), (1, 1), {"layer": layer})
        space.add_blockref("gully", (0, 0), {"layer": layer})
    space.add_polyline3d(KERB, dxfattribs=kerb)
    space.add_circle((0, 0), 3, kerb)
    space.add_polyface(kerb).append_face(KERB)
    drawing.paperspace().add_polyline2d(SQUARE, dxfattribs=kerb)
    source = f"{saved(drawing, tmp_path, fmt=form)}:kerb"
    segments = len(xyz_of(lines := load(source)[0])) - len(lines)
    monkeypatch.setattr(limits, "MOST_SEGMENTS", segments)
    assert len(load(source)[0]) == 4
    monkeypatch.setattr(limits, "MOST_SEGMENTS", segments - 2)
    monkeypatch.delattr(dxf_drawing, "shape_of")
    with pytest.raises(CloudsiftError, match="limit of"):
        load(source)


def test_reading_can_be_cancelled(tmp_path):
    (drawing := ezdxf.new()).modelspace().add_circle((0, 0), 1)
    (cancel := threading.Event()).set()
    files = write_landxml(tmp_path / "a.xml", KERB), write_geojson(tmp_path / "a.json", KERB)
    for source in (saved(drawing, tmp_path), *files, SQUARE):
        with pytest.raises(CancelledError):
            area(source, job=Job(cancel=cancel))


def test_bad_input_gets_one_clear_line(tmp_path):
    vrt = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource>'
    good = write_gis(tmp_path / "a.gpkg", [shapely.LineString(KERB)])
    vrt = vrt.format(good) + "</OGRVRTLayer></OGRVRTDataSource>"
    cases = {"https://host.invalid/a.gpkg": "local file", "/vsimem/a.shp": "local file"}
    cases |= {
        "PG:dbname=a": "local file",
        tmp_path: "not a file",
        "no.dxf": "No such file|not found",
    }
    for name, text, message in [
        *((f"vrt.{each}", vrt, "it is not") for each in ("gpkg", "shp", "json", "dxf", "xml")),
        ("a.vrt", vrt, "lines are read from"),
        ("a.laz", "LASF", "lines are read from"),
        ("empty.dxf", "", "empty"),
        ("other.json", '{"pipeline": []}', "damaged"),
        ("short.dxf", "0\nSECTION\n2\nENTITIES\n0\nLINE\n", "truncated"),
        ("entity.xml", '<!DOCTYPE a [<!ENTITY b "1">]><LandXML>&b;</LandXML>', "entities"),
        ("nan.xml", LANDXML.replace("4 5 6", "nan 5 6"), "not finite"),
    ]:
        (tmp_path / name).write_text(text)
        cases[tmp_path / name] = message
    link = {"type": "link", "properties": {"href": "a.prj"}}
    cases[write_geojson(tmp_path / "link.json", KERB, crs=link)] = "not followed"
    (tmp_path / "short.gpkg").write_bytes(good.read_bytes()[:5000])
    with closing(sqlite3.connect(tmp_path / "virtual.sqlite", isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        statement = f"CREATE VIRTUAL TABLE a USING VirtualOGR('{good}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'a', 'a', 0, ?)", [statement])
    cases |= {tmp_path / "short.gpkg": "damaged", tmp_path / "virtual.sqlite": "elsewhere"}
    short = write_gis(tmp_path / "short.shp", [shapely.LineString(KERB)] * 2)
    short.write_bytes(short.read_bytes()[:-50])
    cases[short] = "truncated"
    objects = [([1, 2], "shape"), ([[1, 2], [3]], "shape"), ([[0, 0], [np.inf, 1]], "not finite")]
    for source, message in [*cases.items(), *objects, (shapely.Point(1, 2), "only 1 point")]:
        with pytest.raises(CloudsiftError, match=message) as raised:
            load(source)
        assert "\n" not in str(raised.value)


def test_nested_blocks_are_counted_before_they_are_made(tmp_path):
    drawing = ezdxf.new()
    (first := drawing.blocks.new("b0")).add_line((0, 0), (1, 1))
    for level in range(1, 40):
        block = drawing.blocks.new(f"b{level}")
        for at in range(2):
            block.add_blockref(f"b{level - 1}", (at, 0))
    drawing.modelspace().add_blockref("b39", (0, 0))
    with pytest.raises(CloudsiftError, match="limit of 1,000,000 segments"):
        load(saved(drawing, tmp_path))
    first.add_blockref("b3", (0, 0))
    with pytest.raises(CloudsiftError, match="contain themselves"):
        load(saved(drawing, tmp_path))


def test_the_limit_is_on_all_sources_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SEGMENTS", 4)
    line = shapely.LineString(KERB)
    for source in (KERB, line, *(write_gis(tmp_path / n, [line]) for n in ("a.gpkg", "a.geojson"))):
        assert len(load(source, source)[0]) == 2
        with pytest.raises(CloudsiftError, match="limit of"):
            load(source, source, source)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(MissingDependencyError, match="pip install shapely"):
        load(KERB)
