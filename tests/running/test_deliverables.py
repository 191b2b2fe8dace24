"""The raster and the contours of `terrain`: both lie on the written TIN, whatever the site."""

import json
import subprocess
import sys
from itertools import combinations

import numpy as np
import pyproj
import pytest

import cloudsift
from clouds import write_las
from cloudsift.core.job import Job
from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.spatial.mesh.tin import gridding
from cloudsift.spatial.mesh.tin.contouring import contours_of
from meshes import heights_on, side_uses, sides_of

shapely, rasterio = pytest.importorskip("shapely"), pytest.importorskip("rasterio")
pyogrio = pytest.importorskip("pyogrio")

from deliverables import cells_of, lines_in  # noqa: E402
from tins import random_lines, random_site, rolling  # noqa: E402

PLACE = np.array([500_000, 4_000_000, 0])


def with_lake(seed):
    xyz = rolling(seed, 9000)
    return xyz[np.hypot(xyz[:, 0] - 9, xyz[:, 1] - 20) > 4.5]


def assert_apart(lines):
    assert shapely.is_simple(lines).all()
    first, second = shapely.STRtree(lines).query(lines, "intersects")
    assert np.array_equal(first, second)


def plain_length(mesh, interval):
    """Of all contours, face by face. No vertex may be on a level."""
    total = 0.0
    for corners in mesh.vertices[mesh.faces]:
        low, high = np.sort(corners[:, 2] / interval)[[0, 2]]
        for level in np.arange(np.ceil(low), high) * interval:
            ends = [
                a + (b - a) * (level - a[2]) / (b[2] - a[2])
                for a, b in combinations(corners, 2)
                if (a[2] > level) != (b[2] > level)
            ]
            total += np.linalg.norm(ends[0] - ends[1])
    return total


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("site", ["voids", "lines", "feet", "tiles", "rules"])
def test_both_lie_on_the_written_tin(site, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(gridding, "WINDOW_ROWS", 32)
    monkeypatch.setattr(gridding, "WINDOW_COLUMNS", 48)
    crs = "EPSG:2263" if site == "feet" else "EPSG:32633"
    source = write_las(tmp_path / "in.las", with_lake(seed) + PLACE, "1.4", 6, crs)
    options = {"method": "terrain", "tolerance": 0.03}
    if site == "lines":
        options["breaklines"] = [each + PLACE[: each.shape[1]] for each in random_lines(seed)]
        options["boundary"] = shapely.transform(random_site(seed), lambda xy: xy + PLACE[:2])
    options |= {"tile_size": 12} if site == "tiles" else {}
    if site == "rules":
        options = {"method": "spacing", "rule": "2: method=terrain tolerance=0.03"}
    paths = {"mesh": tmp_path / "m.ply", "dem": tmp_path / "d.tif", "contours": tmp_path / "c.gpkg"}
    result = cloudsift.process("thin", source, tmp_path / "out.las", **paths, **options)
    mesh = load_mesh(str(paths["mesh"]), Job(), [])
    faces = mesh.vertices[mesh.faces]

    cells, profile = cells_of(paths["dem"])
    expected = heights_on(faces, cells[:, :2])
    assert np.isnan(cells[:, 2]).sum() > 20
    assert np.allclose(cells[:, 2], expected, rtol=0, atol=1e-5, equal_nan=True)
    cell = result.parameters["resolution"]
    assert cell in (0.2, 0.5) and profile["transform"].a == cell == -profile["transform"].e
    assert profile["transform"].c / cell == pytest.approx(
        round(profile["transform"].c / cell), abs=1e-6
    )
    assert profile["tiled"] and profile["compress"] == "deflate"
    assert profile["crs"].to_string() == crs

    lines, heights, is_index, stated = lines_in(paths["contours"])
    interval = result.parameters["interval"]
    assert interval in (0.05, 0.1) and stated == crs
    assert np.array_equal(is_index, np.rint(heights / interval) % 5 == 0) and is_index.any()
    xyz, owners = shapely.get_coordinates(lines, include_z=True, return_index=True)
    middles = ((xyz[1:] + xyz[:-1]) / 2)[owners[1:] == owners[:-1]]
    assert np.array_equal(xyz[:, 2], heights[owners])
    assert np.nanmax(np.abs(heights_on(faces, middles[:, :2]) - middles[:, 2])) < 1e-4
    assert_apart(lines)
    sides = sides_of(mesh.faces)
    is_open = ~np.isin(sides @ [1, 1j], sides @ [1j, 1])
    edge = shapely.multilinestrings(mesh.vertices[sides[is_open], :2])
    ends = shapely.get_point(lines[~shapely.is_closed(lines), None], [0, -1])
    assert shapely.distance(ends, edge).max() < 1e-6 and side_uses(mesh.faces).max() == 2


@pytest.mark.parametrize("seed", range(3))
def test_contours_are_as_long_as_face_by_face(seed, job):
    mesh = cloudsift.thin(with_lake(seed) + 1e-4, "terrain", tolerance=0.03, mesh=True).mesh
    found = contours_of(mesh.vertices, mesh.faces, 0.1, job)
    lines = shapely.linestrings(
        found.points, indices=np.repeat(range(len(found.sizes)), found.sizes)
    )
    assert shapely.length(lines).sum() == pytest.approx(plain_length(mesh, 0.1), rel=1e-9)
    starts = np.cumsum(found.sizes) - found.sizes
    a, b = found.points[starts], found.points[starts + 1]
    left = (a + b)[:, :2] / 2 + 1e-4 * (b - a)[:, 1::-1] * [-1, 1]
    assert np.nanmin(heights_on(mesh.vertices[mesh.faces], left) - found.heights) > 0


@pytest.mark.parametrize("seed", range(8))
def test_vertices_and_faces_exactly_on_a_level_give_clean_lines(seed, job):
    random = np.random.default_rng(seed)
    places = np.mgrid[:14, :14].reshape(2, -1).T + random.uniform(-0.3, 0.3, (196, 2)) * (seed % 2)
    xyz = np.column_stack([places, 0.1 * random.integers(3, 7, 196)])
    mesh = cloudsift.thin(xyz, "terrain", keep="100%", mesh=True).mesh
    found = contours_of(mesh.vertices, mesh.faces, 0.1, job)
    owners = np.repeat(range(len(found.sizes)), found.sizes)
    lines = shapely.linestrings(found.points, indices=owners)
    assert_apart(lines)
    assert np.linalg.norm(np.diff(found.points, axis=0), axis=1)[np.diff(owners) == 0].min() > 0
    assert shapely.length(lines).min() > 0.3
    on_tin = heights_on(mesh.vertices[mesh.faces], found.points[:, :2])
    assert np.nanmax(np.abs(on_tin - found.points[:, 2])) < 1e-4


def test_a_plateau_on_a_level_gets_its_outline_and_a_peak_nothing(job):
    places = np.mgrid[:12, :9].reshape(2, -1).T.astype(float)
    x, y = places.T
    z = 1.0 * (((x >= 2) & (x <= 5) & (y >= 2) & (y <= 5)) | ((x == 9) & (y == 4)))
    mesh = cloudsift.thin(np.column_stack([places, z]), "terrain", keep="100%", mesh=True).mesh
    found = contours_of(mesh.vertices, mesh.faces, 1.0, job)
    assert found.heights.tolist() == [1] and len(found.points) == 13
    assert shapely.Polygon(found.points).equals(shapely.box(2, 2, 5, 5))


@pytest.mark.parametrize("suffix", [".shp", ".geojson", ".dxf"])
def test_every_format_has_the_same_contours(suffix, tmp_path):
    xyz, options = rolling(0) + PLACE, {"crs": "EPSG:32633", "tolerance": 0.03, "interval": "20cm"}
    (folder := tmp_path / "odd! name;").mkdir()
    for name in ("c.gpkg", f"c{suffix}"):
        cloudsift.thin(xyz, "terrain", contours=folder / name, dem=folder / "d!.tif", **options)
    folder = folder.rename(tmp_path / "plain")
    ours, theirs = (lines_in(folder / name) for name in (f"c{suffix}", "c.gpkg"))
    for each in (False, True):
        one, other = (
            shapely.get_coordinates(lines[is_index == each], include_z=True)
            for lines, _, is_index, _ in (ours, theirs)
        )
        assert np.allclose(one, other, rtol=0, atol=1e-7)
    assert ours[3] == (None if suffix == ".dxf" else "EPSG:32633")
    assert not [each for each in folder.iterdir() if each.name.startswith(".")]


def test_gdal_prints_nothing_about_a_system_that_differs_from_its_code(tmp_path):
    """In a process of its own, as GDAL is quiet only on the thread that loaded it."""
    crs = pyproj.CRS(32633).to_wkt("WKT1_GDAL").replace("500000", "500001")
    source = write_las(tmp_path / "in.las", rolling(0) + PLACE, "1.4", 6, crs)
    words = source, tmp_path / "out.las", "--method=terrain", "--contours", tmp_path / "c.gpkg"
    done = subprocess.run([sys.executable, "-m", "cloudsift", "thin", *words], capture_output=True)
    assert done.returncode == 0 and b"Passed SRS" not in done.stderr
    assert len(lines_in(tmp_path / "c.gpkg")[0])


def test_a_new_file_leaves_nothing_that_describes_the_old(tmp_path):
    paths = {"contours": tmp_path / "c.shp", "dem": tmp_path / "d.tif"}
    cloudsift.thin(rolling(0) + PLACE, "terrain", crs="EPSG:32633", **paths)
    (tmp_path / "d.tif.aux.xml").write_text("<PAMDataset/>")
    assert (tmp_path / "c.prj").exists()
    cloudsift.thin(rolling(0), "terrain", **paths)
    assert not (tmp_path / "c.prj").exists() and not (tmp_path / "d.tif.aux.xml").exists()


def test_heights_in_metres_over_feet_get_a_round_interval_in_each_file(tmp_path):
    options = {"units": "ft", "z_units": "m", "tolerance": "3cm"}
    for name in ("c.gpkg", "c.dxf"):
        result = cloudsift.thin(rolling(0), "terrain", contours=tmp_path / name, **options)
        interval = result.statistics["contours"]["interval"]
        assert interval == (0.05 if name == "c.gpkg" else 0.2)
        steps = lines_in(tmp_path / name)[1] / interval
        assert np.allclose(steps, np.rint(steps))


def test_depths_become_heights_and_great_heights_keep_their_millimetres(tmp_path):
    xyz = rolling(0) + [0, 0, 10_000]
    np.savetxt(source := tmp_path / "in.csv", xyz, "%.3f", ",", header="x,y,depth", comments="")
    result = cloudsift.thin(source, "terrain", dem=tmp_path / "d.tif", mesh=True)
    cells, profile = cells_of(tmp_path / "d.tif")
    depths = heights_on(result.mesh.vertices[result.mesh.faces], cells[:, :2])
    assert np.allclose(cells[:, 2], -depths, rtol=0, atol=1e-6, equal_nan=True)
    assert profile["nodata"] < -1e30 and any("opposite sign" in each for each in result.notes)


def test_the_products_change_no_point_and_the_reported_values_repeat_them(tmp_path):
    xyz, paths = rolling(1), {"dem": tmp_path / "d.tif", "contours": tmp_path / "c.geojson"}
    result = cloudsift.thin(xyz, "terrain", **paths)
    assert np.array_equal(result.indices, cloudsift.thin(xyz, "terrain").indices)
    assert "mesh" not in result.parameters and json.dumps(result.summary())
    before = [each.read_bytes() for each in paths.values()]
    cloudsift.thin(xyz, **result.parameters)
    assert before == [each.read_bytes() for each in paths.values()]


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        (
            {"dem": "d.tif", "resolution": "0.1mm"},
            CloudError,
            "raise the option resolution to 0.001 or",
        ),
        ({"contours": "c.gpkg", "interval": 1e-6}, CloudError, "raise the option interval"),
        ({"dem": "d.png"}, FileError, r"written as \.tif"),
        ({"contours": "c.kml"}, FileError, r"written as \.gpkg"),
        ({"resolution": 1}, ParameterError, "resolution needs dem"),
        ({"interval": 1}, ParameterError, "interval needs contours"),
        ({"method": "surface", "dem": "d.tif"}, ParameterError, "dem needs the method terrain"),
        ({"rule": "9: tolerance=1", "dem": "d.tif"}, ParameterError, "dem needs one TIN"),
        ({"units": "degrees", "contours": "c.dxf"}, FileError, "no coordinates in degrees"),
    ],
)
def test_what_cannot_be_made_is_refused_before_thinning(
    options, kind, cause, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cloudsift.thinning.terrain.thin", None)
    with pytest.raises(kind, match=cause):
        cloudsift.thin(rolling(0), **{"method": "terrain"} | options)
    assert not list(tmp_path.iterdir())


def test_a_disk_that_fills_leaves_no_raster(tmp_path):
    resource = pytest.importorskip("resource")
    cloudsift.thin(rolling(0), "terrain", dem=tmp_path / "d.tif", resolution=0.1)
    size, limits = (tmp_path / "d.tif").stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    (tmp_path / "d.tif").unlink()
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - 500, limits[1]))
    try:
        with pytest.raises(FileError, match="cannot write"):
            cloudsift.thin(rolling(0), "terrain", dem=tmp_path / "d.tif", resolution=0.1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_dxf_has_the_lines_as_polylines_on_their_own_layers(tmp_path):
    ezdxf, site, line = pytest.importorskip("ezdxf"), shapely.box(2, 2, 28, 27), [[4, 5], [20, 22]]
    path = tmp_path / "m.dxf"
    result = cloudsift.thin(rolling(0), "terrain", breaklines=line, boundary=site, mesh=path)
    drawing = ezdxf.readfile(path)
    assert not drawing.audit().has_errors
    found = {each.dxf.layer: each for each in drawing.modelspace().query("POLYLINE")}
    assert found["BOUNDARY"].is_closed and not found["BREAKLINES"].is_closed
    assert shapely.Polygon(np.array(list(found["BOUNDARY"].points()))).equals(site)
    chain = result.mesh.vertices[result.mesh.breaklines[0]]
    assert np.array_equal(np.array(list(found["BREAKLINES"].points())), chain)
    assert (
        len(load_mesh(str(path), Job(), notes := []).faces) == len(result.mesh.faces) and not notes
    )


@pytest.mark.parametrize("tiles", [{}, {"tile_size": 12}])
@pytest.mark.parametrize("given", [False, True])
def test_compare_writes_errors_with_their_sign(given, tiles, tmp_path):
    xyz = rolling(0, noise=0.02)
    source, kept, errors = (
        write_las(tmp_path / "a.las", xyz),
        tmp_path / "b.las",
        tmp_path / "e.las",
    )
    cloudsift.process("thin", source, kept, method="terrain", keep="10%", mesh=tmp_path / "m.ply")
    mesh = {"mesh": tmp_path / "m.ply"} if given else {}
    cloudsift.process("compare", source, errors, thinned=kept, signed=True, **mesh, **tiles)
    cloud, tin = cloudsift.read(errors), load_mesh(str(tmp_path / "m.ply"), Job(), [])
    above = xyz[:, 2] - heights_on(tin.vertices[tin.faces], xyz[:, :2])
    assert np.nanmax(np.abs(cloud.get("HeightError") - above)) < 1e-5
    assert np.array_equal(np.abs(signed := cloud.get("SignedError")), cloud.get("SurfaceError"))
    is_clear = np.abs(above) > 0.02
    assert np.mean(np.sign(signed[is_clear]) == np.sign(above[is_clear])) > (
        0.999 if given else 0.95
    )
