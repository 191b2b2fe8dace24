"""Classes, rules, merging, and the ground's TIN for CAD."""

import json
from xml.etree import ElementTree

import laspy
import numpy as np
import pytest
from scipy.spatial import Delaunay

import cloudsift
from clouds import DATA, needs_data, write_las
from cloudsift.cloud import Cloud
from cloudsift.formats import files
from meshes import heights_on

UTM = np.array([5e5, 5.4e6, 100])
TILES = pytest.mark.parametrize("tiles", [(), ("--tile-size", 25)], ids=["whole", "tiles"])
RULES = ("--rule", "2: method=terrain tolerance=5cm", "--rule", "3-5: method=voxel spacing=2")
ALL = ("--method", "random", "--keep", "100%")


def is_water(xy):
    """A canal, and a bay in one corner."""
    return (np.abs(xy[:, 0] - 25 - 0.2 * xy[:, 1]) < 4) | ((xy[:, 0] > 48) & (xy[:, 1] > 45))


def survey(path, crs="EPSG:25832"):
    random = np.random.default_rng(0)
    xy = random.random((45_000, 2)) * 60
    xy = xy[~is_water(xy)]
    classes = random.choice(
        [2, 2, 2, 2, 1, 5, 6, 7], len(xy), p=[0.2] * 4 + [0.05, 0.1, 0.049, 0.001]
    )
    z = 0.6 * np.sin(xy[:, 0] / 7) + random.normal(0, 0.008, len(xy))
    z += (classes != 2) * random.uniform(1, 9, len(xy))
    las = laspy.read(write_las(path, np.c_[xy, z] + UTM, crs=crs))
    las.classification = classes
    las.write(path)
    return las


@pytest.fixture(scope="module")
def classified(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classified")
    las = survey(folder / "all.las")
    for name, codes in (("ground", [2]), ("plants", [5]), ("rest", [1, 6, 7])):
        las[np.isin(las.classification, codes)].write(folder / f"{name}.las")
    return folder


@pytest.fixture
def thin(cli, classified, tmp_path):
    def run(name, *options):
        arguments = (classified / f"{name}.las", tmp_path / "out.las", "--overwrite", "--json")
        status, output, errors = cli("thin", *arguments, *options)
        assert status == 0, errors
        return laspy.read(tmp_path / "out.las"), json.loads(output)

    return run


@TILES
def test_one_class_is_thinned_as_if_it_were_alone(tiles, thin, classified):
    options = ("--method", "terrain", "--tolerance", "5cm", *tiles)
    alone, whole = thin("ground", *options)[0], laspy.read(classified / "all.las")
    dropped, summary = thin("all", *options, "--classes", 2, "--others", "drop")
    assert np.array_equal(dropped.points.array, alone.points.array) and not summary["notes"]
    kept = thin("all", *options, "--classes", 2)[0]
    expected = np.isin(whole.gps_time, alone.gps_time) | (np.asarray(whole.classification) != 2)
    assert np.array_equal(kept.points.array, whole.points.array[expected])
    flagged = thin("all", *options, "--classes", 2, "--key-points")[0]
    assert np.array_equal(flagged.gps_time[np.asarray(flagged.key_point) > 0], alone.gps_time)
    assert "vegetation and buildings: classes=2" in str(
        thin("all", *options[:2], "--keep", 99, *tiles)[1]["notes"]
    )


@TILES
def test_each_rule_thins_its_classes_and_the_rest_follow_the_command(tiles, thin):
    found, summary = thin("all", "--method", "random", "--keep", "20%", *RULES, *tiles)
    parts = [
        thin("ground", "--method", "terrain", "--tolerance", "5cm", *tiles),
        thin("plants", "--method", "voxel", "--spacing", 2),
        thin("rest", "--method", "random", "--keep", "20%"),
    ]
    assert np.array_equal(
        found.gps_time, np.sort(np.concatenate([each.gps_time for each, _ in parts]))
    )
    rules = summary["statistics"]["rules"]
    assert [each["classes"] for each in rules] == ["2", "3-5", "other"]
    for rule, (_, own) in zip(rules, parts, strict=True):
        assert (rule["input_points"], rule["kept_points"]) == (
            own["input_points"],
            own["kept_points"],
        )
    assert rules[0]["error"]["max"] <= 0.05
    if tiles:  # the gaps of a method without a mesh need the whole cloud
        assert "error" not in rules[1]
    else:
        assert 0 < rules[1]["error"]["max"] < 3.5


def test_rules_in_python_and_in_the_report(classified, cli, tmp_path):
    las = laspy.read(classified / "all.las")
    rule = {2: {"method": "terrain", "tolerance": 0.05}, (3, 4, 5): "method=voxel spacing=2"}
    result = cloudsift.thin(
        las.xyz, "random", rule=rule, classification=np.array(las.classification)
    )
    output = cli(
        "thin",
        classified / "all.las",
        tmp_path / "a.las",
        "--method",
        "random",
        *RULES,
        "--report",
        tmp_path / "a.html",
    )[1]
    assert np.array_equal(las.gps_time[result.indices], laspy.read(tmp_path / "a.las").gps_time)
    assert "classes 3-5: voxel kept" in output
    assert "<h3>Class 3-5: voxel</h3>" in (tmp_path / "a.html").read_text("utf-8")


@TILES
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--classes", 40), "no point is of class 40: the cloud has 1,2,5-7"),
        (("--classes", "ground"), "class codes"),
        (("--rule", "2-4: keep=9", "--rule", "4,5: keep=9"), "class 4 is in two rules"),
        (("--rule", "2: method=terain"), "did you mean 'terrain'"),
        (("--rule", "2: method=voxel centroid"), "option of the whole run"),
        (("--rule", "method=voxel"), "must read as in"),
        (("--others", "drop"), "--others needs --classes"),
        (("--mesh", "a.xml"), "method terrain"),
        (("--method", "voxel", "--mesh", "a.ply"), "voxel makes no mesh"),
    ],
)
def test_faults_in_classes_and_rules_are_named(
    options, message, tiles, classified, cli, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, _, errors = cli("thin", classified / "all.las", "out.las", *options, *tiles)
    assert status and message in errors and not list(tmp_path.iterdir())


def test_a_cloud_without_classes_is_refused():
    with pytest.raises(cloudsift.CloudError, match="has none"):
        cloudsift.thin(np.eye(3), classes=2)
    with pytest.raises(cloudsift.CloudError, match="is not classified"):
        cloudsift.thin(np.eye(3), classes=2, classification=np.zeros(3))


def read_landxml(path):
    root, space = ElementTree.parse(path).getroot(), "{http://www.landxml.org/schema/LandXML-1.2}"
    points = {each.get("id"): each.text.split() for each in root.iter(f"{space}P")}
    faces = [[points[name] for name in each.text.split()] for each in root.iter(f"{space}F")]
    facts = {each.tag.removeprefix(space): each.attrib for each in root.iter()}
    return (
        np.array(list(points.values()), float)[:, [1, 0, 2]],
        np.array(faces, float)[:, :, [1, 0, 2]],
        facts,
    )


def ground_for_cad(cli, las, folder, *more):
    """The command of the docs, on the cloud cut into four tiles with offsets of their own."""
    (folder / "tiles").mkdir()
    quarters = (las.xyz[:, :2] > np.median(las.xyz[:, :2], axis=0)) @ [1, 2]
    for number in range(4):
        las[quarters == number].write(path := folder / "tiles" / f"{number}.laz")
        tile = laspy.read(path)
        tile.change_scaling(offsets=np.floor(tile.xyz.min(axis=0)))
        tile.write(path)
    options = (
        "--merge",
        "--method",
        "terrain",
        "--classes",
        2,
        "--others",
        "drop",
        "--tolerance",
        "5cm",
    )
    status, _, errors = cli(
        "thin",
        folder / "tiles",
        folder / "ground.laz",
        *options,
        "--mesh",
        folder / "ground.xml",
        *more,
    )
    assert status == 0, errors
    points, faces, facts = read_landxml(folder / "ground.xml")
    assert np.allclose(points, laspy.read(folder / "ground.laz").xyz, rtol=0, atol=1e-8)
    return faces, facts, las.xyz[np.asarray(las.classification) == 2]


@TILES
def test_the_landxml_holds_the_ground_and_leaves_the_water_open(tiles, cli, classified, tmp_path):
    faces, facts, ground = ground_for_cad(cli, laspy.read(classified / "all.las"), tmp_path, *tiles)
    assert np.abs(heights_on(faces, ground[:, :2]) - ground[:, 2]).max() <= 0.05
    probes = np.random.default_rng(1).random((4000, 2)) * 60
    well_inside = np.all(
        [is_water(probes + step) for step in ([1.5, 0], [-1.5, 0], [0, -1.5])], axis=0
    )
    assert np.isnan(heights_on(faces, probes[well_inside] + UTM[:2])).mean() > 0.97
    assert (
        facts["Metric"]["linearUnit"] == "meter"
        and facts["CoordinateSystem"]["epsgCode"] == "25832"
    )
    assert len(faces) < 0.1 * len(ground)


@pytest.mark.slow
@needs_data
def test_the_town_keeps_its_canals_open(cli, tmp_path):
    las = laspy.read(DATA / "scenes" / "town_canals.laz")
    faces, _, ground = ground_for_cad(cli, las, tmp_path)
    assert (
        np.mean(np.abs(heights_on(faces, ground[::7, :2]) - ground[::7, 2]) <= 0.05 + 1e-9) > 0.9999
    )
    canal = np.linspace([84_868, 447_506], [84_885, 447_496], 50)
    assert np.isnan(heights_on(faces, canal)).all()


def test_dxf_ply_and_landxml_hold_the_same_tin(thin, tmp_path):
    import ezdxf
    import plyfile

    for suffix in ("xml", "dxf", "ply"):
        kept = thin(
            "all", "--method", "terrain", "--classes", 2, "--mesh", tmp_path / f"a.{suffix}"
        )[0]
    points, faces, _ = read_landxml(tmp_path / "a.xml")
    drawn = [
        [each[at] for at in range(3)] for each in ezdxf.readfile(tmp_path / "a.dxf").query("3DFACE")
    ]
    ply = plyfile.PlyData.read(tmp_path / "a.ply")
    assert np.allclose(drawn, faces, rtol=0, atol=1e-6) and len(points) == np.sum(
        kept.classification == 2
    )
    assert np.allclose(kept.xyz[np.stack(ply["face"]["vertex_indices"])], faces, rtol=0, atol=1e-8)
    delaunay = {
        tuple(sorted(each))
        for each in points[:, 0][Delaunay(points[:, :2] - UTM[:2]).simplices].tolist()
    }
    assert np.mean([tuple(sorted(each)) in delaunay for each in faces[:, :, 0].tolist()]) > 0.999


@TILES
def test_a_rule_alone_can_make_the_mesh(tiles, thin, tmp_path):
    thin(
        "ground", "--method", "terrain", "--tolerance", "5cm", "--mesh", tmp_path / "a.xml", *tiles
    )
    thin("all", "--method", "spacing", *RULES, "--mesh", tmp_path / "b.xml", *tiles)
    expected, found = (read_landxml(tmp_path / name)[1] for name in ("a.xml", "b.xml"))
    assert len(found) > 100 and np.array_equal(found, expected)


@TILES
@pytest.mark.parametrize(("code", "warned"), [(6, False), (2, False), (9, True)])
def test_protect_is_looked_for_among_all_classes(code, warned, tiles, thin):
    options = ("--method", "terrain", "--classes", 2, "--others", "drop", "--protect", code)
    kept, summary = thin("all", *options, *tiles)
    assert (
        summary["notes"] == ["no point has a class or flag that the option protect names"] * warned
    )
    assert (code in kept.classification) != warned


def test_landxml_has_one_unit_and_no_degrees(tmp_path, pits):
    options = {"method": "terrain", "keep": 500, "mesh": tmp_path / "a.xml"}
    result = cloudsift.thin(pits.xyz, units="usft", z_units="m", **options)
    points, _, facts = read_landxml(tmp_path / "a.xml")
    assert (
        facts["Imperial"]["linearUnit"] == "USSurveyFoot"
        and "converted to usft" in result.notes[-1]
    )
    assert np.allclose(points, pits.xyz[result.indices] * [1, 1, 3937 / 1200])
    with pytest.raises(cloudsift.FileError, match="project the cloud first"):
        cloudsift.thin(pits.xyz / [1e5, 1e5, 1], units="degrees", **options)


@TILES
def test_compare_gives_the_vertical_error_of_the_ground(tiles, thin, cli, classified, tmp_path):
    error = thin("all", "--method", "terrain", "--classes", 2, "--tolerance", 0.05)[1][
        "statistics"
    ]["error"]
    output = cli(
        "compare", classified / "all.las", tmp_path / "out.las", "--classes", 2, "--json", *tiles
    )[1]
    vertical = json.loads(output)["statistics"]["vertical_error"]
    assert vertical["rms"] == pytest.approx(error["rms"], rel=0.02 if tiles else 1e-4)
    # Along its borders, a tile's TIN can have faces that the whole cloud's has not.
    assert vertical["max"] == pytest.approx(error["max"], rel=1 if tiles else 1e-4)
    assert vertical["points_outside"] <= (20 if tiles else 0)


@TILES
@pytest.mark.parametrize("formats", [(1, 1), (1, 2), (3, 8)])
def test_merging_loses_nothing(formats, tiles, cli, tmp_path, job):
    xyz, clouds = np.random.default_rng(0).random((500, 3)) * 40 + UTM, []
    for number, (point_format, scale) in enumerate(zip(formats, (0.01, 0.0025), strict=True)):
        version = "1.4" if point_format > 5 else "1.2"
        las = laspy.read(
            write_las(
                tmp_path / f"{number}.las",
                xyz + 40.3 * number,
                version,
                point_format,
                "EPSG:25832",
                scale,
            )
        )
        las.change_scaling(offsets=las.header.offsets + 0.001 * number)
        las.add_extra_dim(laspy.ExtraBytesParams("Echo", "u2", scales=[0.1 + number], offsets=[0]))
        las.points.array["Echo"], las.withheld = np.arange(500), np.arange(500) % 2
        las.write(tmp_path / f"{number}.las")
        clouds.append(files.read(tmp_path / f"{number}.las", job).cloud)
    status, _, errors = cli(
        "thin",
        tmp_path / "0.las",
        tmp_path / "1.las",
        tmp_path / "all.laz",
        "--merge",
        *ALL,
        *tiles,
    )
    assert status == 0 and "moved" not in errors, errors
    merged = files.read(tmp_path / "all.laz", job).cloud
    for cloud, rows in zip(clouds, (slice(500), slice(500, None)), strict=True):
        assert np.allclose(merged.xyz[rows], cloud.xyz, rtol=0, atol=1e-8)
        for name, load in cloud.loaders.items():
            assert np.array_equal(merged.get(name)[rows], load()), name


def test_files_of_any_format_merge(cli, tmp_path, job):
    xyz = np.round(np.random.default_rng(0).random((50, 3)) + UTM, 4)
    files.create(Cloud.from_arrays(xyz, colors=np.full((50, 3), 255)), tmp_path / "a.ply", job)
    files.create(
        Cloud.from_arrays(xyz + 1, {"Echo": xyz[:, 2]}, np.full((50, 3), 65535)),
        tmp_path / "b.csv",
        job,
    )
    result = cloudsift.process(
        "thin",
        [tmp_path / "a.ply", tmp_path / "b.csv"],
        tmp_path / "c.las",
        merge=True,
        method="random",
        keep=100,
    )
    merged = files.read(tmp_path / "c.las", job).cloud
    assert (
        np.allclose(merged.xyz, np.vstack([xyz, xyz + 1]), rtol=0, atol=1e-8)
        and "only some" in result.notes[0]
    )
    assert set(merged.get("Red")) == {65535} and np.isnan(merged.get("Echo")).sum() == 50


@TILES
@pytest.mark.parametrize(
    ("crs", "refused"), [("EPSG:25833", True), ("EPSG:25832", False), (None, False)]
)
def test_differing_coordinate_systems_are_refused(crs, refused, tiles, cli, tmp_path):
    write_las(tmp_path / "a.las", np.eye(3) + UTM, "1.2", 1, "EPSG:25832")
    write_las(tmp_path / "b.las", np.eye(3) + UTM, "1.4", 6, crs)
    status, _, errors = cli("thin", tmp_path / "?.las", tmp_path / "c.laz", "--merge", *ALL, *tiles)
    assert (status, "differ in coordinate system" in errors) == (refused, refused)
    assert ("no coordinate system is stated in b.las" in errors) == (crs is None)


def test_help_is_short_and_shows_one_method_at_a_time(cli):
    general, own = cli("thin", "--help")[1], cli("thin", "--method", "cell", "--help")[1]
    assert len(general.splitlines()) < 80 and general.index("terrain") < general.index("--keep")
    assert "--pick" in own and "--tile-size" in own and "--tolerance" not in own
