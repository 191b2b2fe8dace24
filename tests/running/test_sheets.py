"""A survey in many files: map sheets, virtual clouds and folders."""

import json
import re
from itertools import combinations

import numpy as np
import pytest

import cloudsift
from clouds import DATA, needs_data, write_las
from cloudsift.core.job import Job
from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.formats.meshes.reading.files import load_mesh
from cloudsift.running.preparing.sheets import sheets_for
from meshes import heights_on, sides_of

shapely = pytest.importorskip("shapely")
pytest.importorskip("rasterio")

from deliverables import cells_of, lines_in  # noqa: E402
from tins import area_of, height_errors, on_the_ground, random_lines, random_site, rolling  # noqa: E402

NINE = [(x, y, x + 10, y + 10) for x in (0, 10, 20) for y in (0, 10, 20)]
UNEVEN = [(0, 0, 15, 31), (15, 0, 31, 13), (15, 13, 22, 31), (22, 13, 31, 31)]


def cut_up(xyz, boxes, folder):
    folder.mkdir()
    for number, (west, south, east, north) in enumerate(boxes):
        is_own = ((xyz[:, :2] >= (west, south)) & (xyz[:, :2] < (east, north))).all(axis=1)
        write_las(folder / f"{number}.las", xyz[is_own])
    return folder


def mesh_in(path):
    return load_mesh(str(path), Job(), [])


def edge_of(mesh):
    sides = sides_of(mesh.faces)
    return mesh.vertices[np.unique(sides[~np.isin(sides @ [1, 1j], sides @ [1j, 1])])]


def assert_sheets_meet(meshes, boxes):
    """Neighbours have the very same vertices along the line between them."""
    for (one, first), (other, second) in combinations(zip(meshes, boxes, strict=True), 2):
        if (line := shapely.box(*first) & shapely.box(*second)).length:
            ours, theirs = (
                {tuple(each) for each in xyz[shapely.intersects_xy(line, *xyz.T[:2])]}
                for xyz in (edge_of(one), edge_of(other))
            )
            assert len(ours) > 1 and ours == theirs


@pytest.mark.parametrize("boxes", [NINE, UNEVEN], ids=["nine", "uneven"])
@pytest.mark.parametrize("site", ["plain", "lake", "lines", "raster", "few"])
def test_sheets_are_the_whole_tin_cut_exactly(site, boxes, tmp_path):
    xyz, options = rolling(1, 9000), {"method": "terrain", "tolerance": 0.03, "as_one": True}
    if site == "lake":
        xyz = xyz[np.hypot(xyz[:, 0] - 17, xyz[:, 1] - 16) > 4.5]
        options["tile_size"] = 8
    if site == "lines":
        site_lines = random_site(0) | shapely.box(5, 5, 25, 11) | shapely.box(5, 19, 25, 25)
        options |= {"breaklines": random_lines(0), "boundary": site_lines, "tile_size": 16}
    if site == "raster":
        xyz = on_the_ground(np.mgrid[0:30:0.25, 0:30:0.25].reshape(2, -1).T).round(3)
    options |= {"tolerance": 0.4, "tile_size": 8} if site == "few" else {}
    folder, out = cut_up(xyz, boxes, tmp_path / "in"), tmp_path / "out"
    sizes = {"resolution": 0.4, "interval": 0.1}
    names = {"mesh": "{name}.ply", "dem": "{name}.tif", "contours": "{name}.gpkg"}
    paths = {option: out / name for option, name in names.items()}
    result = cloudsift.process("thin", folder, out, **paths, **sizes, **options)
    paths = {option: tmp_path / name.format(name="all") for option, name in names.items()}
    cloudsift.process("thin", folder, tmp_path / "again", **paths, **sizes, **options)
    whole, meshes = mesh_in(paths["mesh"]), [mesh_in(out / f"{at}.ply") for at in range(len(boxes))]

    assert sum(map(area_of, meshes)) == pytest.approx(area_of(whole), rel=1e-9)
    assert_sheets_meet(meshes, boxes)
    for number, (mesh, entry) in enumerate(zip(meshes, result.statistics["sheets"], strict=True)):
        middles = mesh.vertices[mesh.faces].mean(axis=1)
        assert height_errors(whole, middles).max() < 1e-6
        kept = cloudsift.read(out / f"{number}.las").xyz
        assert np.array_equal(mesh.vertices[: len(kept)], kept) and entry["kept_points"] == len(
            kept
        )
        own = cloudsift.read(folder / f"{number}.las").xyz
        own = (
            own[shapely.intersects_xy(options["boundary"], *own.T[:2])] if site == "lines" else own
        )
        assert (largest := height_errors(mesh, own).max()) <= options["tolerance"]
        assert entry["error"]["max"] == pytest.approx(largest, abs=1e-5)

    cells = np.vstack([cells_of(out / f"{at}.tif")[0] for at in range(len(boxes))])
    assert len(np.unique(cells[:, :2].round(6), axis=0)) == len(cells)
    assert np.isfinite(cells[:, 2]).sum() == np.isfinite(cells_of(paths["dem"])[0][:, 2]).sum()
    assert (
        np.nanmax(np.abs(heights_on(whole.vertices[whole.faces], cells[:, :2]) - cells[:, 2]))
        < 1e-5
    )
    length = sum(shapely.length(lines_in(out / f"{at}.gpkg")[0]).sum() for at in range(len(boxes)))
    assert length == pytest.approx(shapely.length(lines_in(paths["contours"])[0]).sum(), rel=2e-3)


def test_the_report_has_a_row_for_each_sheet_and_compare_takes_the_folders(tmp_path, cli):
    folder, out = cut_up(rolling(0, 9000), UNEVEN, tmp_path / "in"), tmp_path / "out"
    terrain = "--method", "terrain", "--tolerance", 0.03, "--breaklines", tmp_path / "a.geojson"
    line = {"type": "LineString", "coordinates": [[3, 5], [27, 21]]}
    (tmp_path / "a.geojson").write_text(json.dumps(line))
    products = (
        "--mesh",
        out / "{name}.xml",
        "--dem",
        out / "{name}.tif",
        "--report",
        tmp_path / "r.html",
    )
    assert cli("thin", folder, out, "--as-one", *terrain, *products)[0] == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert all(f"<td>{at}.las</td>" in page for at in range(4)) and "--as-one" in page
    assert "built for this report" not in page
    listed = re.findall(
        r"<PntList3D>(.*?)<", "".join(each.read_text() for each in out.glob("*.xml"))
    )
    chains = [shapely.linestrings(np.array(each.split(), float).reshape(-1, 3)) for each in listed]
    assert len(chains) == 3 and shapely.length(chains).sum() == pytest.approx(np.hypot(24, 16))
    for tiles in ((), ("--tile-size", 16)):
        found = json.loads(
            cli("compare", folder, out, "--mesh", out / "{name}.xml", "--json", *tiles)[1]
        )
        vertical = found["statistics"]["vertical_error"]
        assert (
            found["input_points"] == 9000
            and vertical["max"] <= 0.03
            and not vertical["points_outside"]
        )
    facts = json.loads(cli("info", folder, "--json")[1])
    assert facts["points"] == sum(facts["classes"].values()) == 9000 and len(facts["files"]) == 4
    assert np.allclose(facts["max"], rolling(0, 9000).max(axis=0))


def test_sheets_meet_on_the_roundest_line_between_their_points():
    extents = np.array(
        [
            [[100.02, 7, 0], [249.97, 90, 0]],
            [[250, 3, 0], [499, 95, 0]],
            [[np.inf] * 3, [-np.inf] * 3],
        ]
    )
    west, east, empty = sheets_for(extents, [])
    assert west[1, 0] == east[0, 0] == 250 and np.isinf(west[:, 1]).all() and np.isnan(empty).all()


def test_files_that_overlap_and_other_methods_are_refused(tmp_path):
    folder = cut_up(rolling(0), [(0, 0, 17, 30), (15, 0, 30, 30)], tmp_path / "in")
    options = {"as_one": True, "mesh": tmp_path / "out" / "{name}.ply"}
    with pytest.raises(CloudError, match=r"0\.las and 1\.las overlap by (2|1\.9).*flight lines"):
        cloudsift.process("thin", folder, tmp_path / "out", method="terrain", **options)
    with pytest.raises(ParameterError, match="needs one TIN"):
        cloudsift.process("thin", folder, tmp_path / "out", **options)
    assert not list((tmp_path / "out").iterdir())


def test_a_batch_names_its_products_and_warns_of_unlike_tolerances(tmp_path, cli):
    (folder := tmp_path / "in").mkdir()
    for name, noise in (("calm", 0.003), ("rough", 0.02)):
        write_las(folder / f"{name}.las", rolling(0, noise=noise))
    words = "thin", folder, tmp_path / "out", "--method", "terrain", "--overwrite"
    status, _, errors = cli(*words, "--dem", tmp_path / "{name}.tif")
    assert status == 0 and "got tolerances from" in errors and (tmp_path / "rough.tif").exists()
    assert "got tolerances" not in cli(*words, "--tolerance", 0.1)[2]
    assert "put {name} in it" in cli(*words, "--dem", tmp_path / "one.tif")[2]


def write_virtual(path, names):
    features = [{"assets": {"data": {"href": name}}} for name in names]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_a_virtual_cloud_stands_for_its_files(tmp_path, cli):
    folder = cut_up(rolling(0), UNEVEN, tmp_path / "my tiles")
    names = [
        "./my tiles/0.las",
        "my%20tiles/1.las",
        str(folder / "2.las"),
        (folder / "3.las").as_uri(),
    ]
    listing = write_virtual(tmp_path / "all.vpc", names)
    cloudsift.process("thin", listing, tmp_path / "a.las", method="spacing")
    cloudsift.process("thin", folder, tmp_path / "b.las", method="spacing", merge=True)
    assert (tmp_path / "a.las").read_bytes() == (tmp_path / "b.las").read_bytes()
    cloudsift.process("thin", listing, tmp_path / "out", method="spacing", as_one=True)
    assert len(list((tmp_path / "out").iterdir())) == 4
    assert json.loads(cli("info", listing, "--json")[1])["points"] == sum(
        len(cloudsift.read(each)) for each in folder.iterdir()
    )
    for listed, cause in (
        (["https://example.invalid/a.laz"], "only local"),
        (["gone.las"], "not there"),
        ([7], "damaged"),
        ([], "no files"),
    ):
        with pytest.raises(FileError, match=cause):
            cloudsift.process("thin", write_virtual(listing, listed), tmp_path / "c.las")


def test_merged_files_get_the_sheets_that_they_get_as_one(tmp_path):
    folder = cut_up(rolling(0, 9000), UNEVEN, tmp_path / "in")
    listing = write_virtual(tmp_path / "all.vpc", sorted(map(str, folder.iterdir())))
    options = {"method": "terrain", "tolerance": 0.03}
    each = tmp_path / "each{name}.ply"
    cloudsift.process("thin", folder, tmp_path / "out", mesh=each, as_one=True, **options)
    options |= {"mesh": tmp_path / "merged{name}.ply", "report": tmp_path / "r.html"}
    result = cloudsift.process("thin", listing, tmp_path / "all.laz", **options)
    assert len(cloudsift.read(tmp_path / "all.laz")) == result.kept_points
    assert len(result.statistics["sheets"]) == 4
    for at, sheet in enumerate(result.statistics["sheets"]):
        path = tmp_path / f"merged{at}.ply"
        assert sheet["files"] == {"mesh": str(path)}
        ours, theirs = mesh_in(path), mesh_in(tmp_path / f"each{at}.ply")
        assert area_of(ours) == pytest.approx(area_of(theirs), rel=1e-9)
        assert height_errors(theirs, ours.vertices[ours.faces].mean(axis=1)).max() < 1e-6
    page = options["report"].read_text("utf-8")
    assert "--merge" in page and "--as-one" not in page


@needs_data
@pytest.mark.slow
def test_nine_sheets_of_the_gullies(tmp_path):
    xyz = cloudsift.read(DATA / "scenes" / "gullies_ground.laz").xyz
    x, y = (np.rint(np.linspace(each.min() - 1, each.max() + 1, 4)) for each in xyz.T[:2])
    boxes = [(x[i], y[j], x[i + 1], y[j + 1]) for i in range(3) for j in range(3)]
    folder, out = cut_up(xyz, boxes, tmp_path / "in"), tmp_path / "out"
    options = {"method": "terrain", "tolerance": 0.4, "mesh": out / "{name}.ply", "tile_size": 120}
    result = cloudsift.process("thin", folder, out, as_one=True, **options)
    meshes = [mesh_in(out / f"{at}.ply") for at in range(9)]
    assert sum(map(area_of, meshes)) == pytest.approx(
        result.statistics["area"]["covered"], rel=1e-6
    )
    assert_sheets_meet(meshes, boxes)
    for at, mesh in enumerate(meshes):
        found = cloudsift.compare(folder / f"{at}.las", out / f"{at}.las", mesh=mesh).statistics
        assert (
            found["vertical_error"]["max"] <= 0.4 and not found["vertical_error"]["points_outside"]
        )
