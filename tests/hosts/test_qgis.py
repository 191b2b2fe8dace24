"""In real QGIS: `make test-qgis`. QGIS names the prefix of its install, such as /usr."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ezdxf
import laspy
import numpy as np
import plyfile
import pyogrio.raw
import pyproj
import pytest
import shapely

import cloudsift
from clouds import sorted_rows, write_las
from cloudsift.operations.catalog import OPERATIONS, WRITES_CLOUD, selection
from cloudsift.scenes import plain_with_pits
from cloudsift_qgis.installing.folder import install
from cloudsift_qgis.installing.profiles import plugins_folder

PREFIX = os.environ.get("QGIS")
pytestmark = pytest.mark.skipif(not PREFIX, reason="QGIS is not set")
CORNER = np.array([5e5, 5e6, 100])
LONDON = np.array([530_000, 180_000, 10])
KERB = LONDON[:2] + [(5.0, 6.0), (11.0, 12.0)]
FROM_GRID = (  # EPSG's "OSGB36 to WGS 84 (1)", which PROJ would not choose
    "+proj=pipeline +step +inv +proj=tmerc +lat_0=49 +lon_0=-2 +k=0.9996012717 +x_0=400000 "
    "+y_0=-100000 +ellps=airy +step +proj=push +v_3 +step +proj=cart +ellps=airy "
    "+step +proj=helmert +x=375 +y=-111 +z=431 +step +inv +proj=cart +ellps=WGS84 "
    "+step +proj=pop +v_3 +step "
)
TO_DEGREES = FROM_GRID + "+proj=unitconvert +xy_in=rad +xy_out=deg"
TO_MERCATOR = FROM_GRID + "+proj=webmerc +ellps=WGS84"
OPTIONS = {
    "thin_surface": {"tolerance": "5cm", "hold": "Intensity=500"},
    "thin_terrain": {"keep": "10%", "classes": "2", "others": "drop"},
    "thin_voxel": {"spacing": 0.75, "centroid": True},
    "thin_random": {"density": 2.5, "seed": 3_000_000_000},
    "thin_cell": {"pick": "highest", "units": "ft", "up": "-z"},
    "score_anomaly": {"detector": "plane"},
    "segment": {"edge_variance": 0.00025, "boundary": 1.5},
}


def name_of(operation):
    return f"{operation.verb}_{operation.name}" if selection(operation) else operation.verb


def square(low, high):
    return CORNER[:2] + [(low, low), (high, low), (high, high), (low, high), (low, low)]


def polygon(ring):
    return f"Polygon(({','.join(f'{x} {y}' for x, y in ring)}))"


def line_at(height, points):
    return f"LineStringZ({','.join(f'{x} {y} {height}' for x, y in points)})"


def converted(points, source, target):
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(*points.T))


def held_at(height, mesh):
    """The ends of the one line at that height, from west to east."""
    vertex = plyfile.PlyData.read(mesh)["vertex"]
    found = np.column_stack([vertex["x"], vertex["y"]])[abs(vertex["z"] - height) < 1e-3]
    return found[np.argsort(found[:, 0])][[0, -1]]


def write_geojson(path, *rings):
    shape = {"type": "MultiPolygon", "coordinates": [[ring.tolist()] for ring in rings]}
    path.write_text(
        json.dumps(shape | {"crs": {"type": "name", "properties": {"name": "EPSG:32632"}}})
    )
    return path


def records(path):
    return laspy.read(path).points.array.tobytes()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis") / "Vermessung Süd"


@pytest.fixture(scope="module")
def environment(home):
    install(plugins_folder(home / "profiles" / "default"))
    own = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(home)}
    path = f"{PREFIX}/bin:{os.environ['PATH']}"  # QGIS takes the first Python there for its own
    if Path(PREFIX, "conda-meta").is_dir():  # what activating it would set
        own |= {"PYTHONPATH": f"{PREFIX}/share/qgis/python", "QT_PLUGIN_PATH": f"{PREFIX}/plugins"}
        own |= {"PROJ_DATA": f"{PREFIX}/share/proj", "GDAL_DATA": f"{PREFIX}/share/gdal"}
    return os.environ | own | {"QGIS_PREFIX_PATH": PREFIX, "PATH": path, "PROJ_NETWORK": "OFF"}


@pytest.fixture(scope="module")
def scan(environment, home):
    return write_las(home / "relevé d'été.laz", plain_with_pits(5000).xyz + CORNER, crs=32632)


@pytest.fixture(scope="module")
def qgis(environment, home):
    """Calls a function of `inside_qgis.py`."""
    script, plugins = (
        Path(__file__).with_name("inside_qgis.py"),
        home / "profiles/default/python/plugins",
    )
    words, pipe = [f"{PREFIX}/bin/python3", script, plugins], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=environment) as host:

        def call(function, *arguments, **options):
            print(
                json.dumps([function, arguments, options], default=str), file=host.stdin, flush=True
            )
            answer = json.loads(host.stdout.readline() or '{"fault": "QGIS has ended"}')
            assert "fault" not in answer, answer["fault"]
            return answer["value"]

        yield call


@pytest.fixture(scope="module")
def qgis_process(environment, home):
    """Debian's wrapper of that name adds an option that the program refuses."""
    program = shutil.which(f"{PREFIX}/bin/qgis_process.bin") or f"{PREFIX}/bin/qgis_process"

    def run(*words, home=home, cwd=None):
        own = environment | {"QGIS_CUSTOM_CONFIG_PATH": str(home)}
        return subprocess.run([program, *words], env=own, capture_output=True, text=True, cwd=cwd)

    assert run("plugins", "enable", "cloudsift_qgis").returncode == 0
    return run


@pytest.fixture
def set_map(qgis):
    yield lambda *settings: qgis("set_map", *settings)
    qgis("set_map")


@pytest.fixture(scope="module")
def london(environment, home):
    """On OSGB36, which has several transformations to WGS 84 that lie metres apart."""
    return write_las(home / "london.laz", plain_with_pits(5000).xyz + LONDON, crs=27700)


@pytest.fixture
def out(tmp_path):
    (tmp_path / "sortie né 1").mkdir()
    return tmp_path / "sortie né 1" / "résultat 1.5.laz"


@pytest.fixture
def by_command(cli, scan, tmp_path):
    def run(verb, *flags):
        status, _, errors = cli(verb, scan, tmp_path / "command.laz", *flags)
        assert status == 0, errors
        return records(tmp_path / "command.laz")

    return run


@pytest.fixture
def copc(qgis, cli, tmp_path):
    """Without a coordinate system."""
    if not qgis("reads_clouds"):
        pytest.skip("this QGIS has no point-cloud layers")
    plain = write_las(tmp_path / "plain.laz", plain_with_pits(5000).xyz + CORNER)
    assert cli("thin", plain, tmp_path / "é.copc.laz", "--method=random", "--keep=100%")[0] == 0
    return tmp_path / "é.copc.laz"


def test_every_operation_and_option_is_there_and_cloudsift_is_not_imported(qgis):
    forms = qgis("forms")
    assert forms.keys() == {name_of(each) for each in OPERATIONS}
    for operation in OPERATIONS:
        for parameter in operation.parameters:
            shown = forms[name_of(operation)][parameter.name.upper()]
            assert parameter.help in shown["help"] and shown["advanced"] == parameter.advanced
    assert forms["thin_terrain"]["REPORT"]["outputs"] == "outputHtml"  # so the viewer lists it
    assert forms["compare"]["HTML"]["outputs"] == "outputHtml"
    assert qgis("imported") == []


@pytest.mark.parametrize(
    "operation", [each for each in OPERATIONS if each.verb in WRITES_CLOUD], ids=name_of
)
def test_an_algorithm_gives_the_commands_points(operation, qgis, scan, out, by_command):
    options = OPTIONS.get(name_of(operation), {})
    values = {name.upper(): value for name, value in options.items()}
    done = qgis("run", name_of(operation), {"INPUT": scan, "OUTPUT": out} | values)
    assert done["error"] is None
    flags = [
        f"--{name.replace('_', '-')}" + f"={value}" * (value is not True)
        for name, value in (selection(operation) | options).items()
    ]
    assert records(out) == by_command(operation.verb, *flags)
    assert done["results"]["OUTPUT"] == str(out) and done["results"]["INPUT_POINTS"] == 5000
    assert done["stages"] and max(done["shares"]) == 100


def test_info_and_compare_give_the_commands_figures(qgis, cli, scan, out):
    summary = qgis("run", "info", {"INPUT": scan})["results"]["SUMMARY"]
    assert json.loads(summary) == json.loads(cli("info", scan, "--json")[1])
    mesh, page = out.with_name("é.obj"), out.with_name("é.html")
    cli("thin", scan, out, "--method=terrain", "--mesh", mesh)
    done = qgis("run", "compare", {"INPUT": scan, "THINNED": out, "MESH": mesh, "HTML": page})
    theirs = json.loads(cli("compare", scan, out, "--mesh", mesh, "--uniform", "--json")[1])
    assert json.loads(done["results"]["SUMMARY"])["statistics"] == theirs["statistics"]
    assert done["results"]["KEPT_POINTS"] == theirs["kept_points"] and page.stat().st_size


def test_a_trained_model_scores_as_the_commands_does(qgis, cli, scan, out, by_command, tmp_path):
    ours, theirs = out.with_name("é.model"), tmp_path / "command.model"
    assert qgis("run", "train", {"INPUT": scan, "MODEL": ours, "STEPS": 2})["error"] is None
    assert cli("train", scan, theirs, "--steps=2")[0] == 0
    qgis("run", "score_anomaly", {"INPUT": scan, "OUTPUT": out, "MODEL": ours})
    assert records(out) == by_command("score", "--field=anomaly", "--model", theirs)


def test_lists_are_not_dropped(qgis, scan, out):
    rules = ["2: keep=100", "6: keep=10"]
    qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": out, "RULE": rules, "CLASSES": [2, 6]})
    assert len(laspy.read(out)) == 110


def test_a_boundary_has_its_unsaved_edits(qgis, scan, out, by_command, tmp_path):
    saved = write_geojson(tmp_path / "saved.geojson", square(1, 6))
    before = saved.read_bytes()
    layer = qgis(
        "add_vector", saved, "ogr", [f"Multi{polygon(square(8, 15))}".replace("((", "(((") + ")"]
    )
    qgis("run", "thin_spacing", {"INPUT": scan, "OUTPUT": out, "BOUNDARY": layer})
    both = write_geojson(tmp_path / "both.geojson", square(1, 6), square(8, 15))
    assert records(out) == by_command("thin", "--method=spacing", "--boundary", both)
    assert saved.read_bytes() == before


@pytest.mark.parametrize("uri", ["Polygon?crs=EPSG:32632", "Polygon?crs="])
def test_a_boundary_may_be_a_selection(uri, qgis, scan, out, by_command, tmp_path):
    shapes = [polygon(square(1, 6)), polygon(square(8, 15))]
    values = {
        "INPUT": scan,
        "OUTPUT": out,
        "BOUNDARY": qgis("add_vector", uri, "memory", shapes, [1]),
    }
    assert qgis("run_on_selection", "thin_spacing", values, "BOUNDARY")["error"] is None
    one = write_geojson(tmp_path / "one.geojson", square(8, 15))
    assert records(out) == by_command("thin", "--method=spacing", "--boundary", one)
    values["BOUNDARY"] = qgis("add_vector", uri, "memory", shapes)
    assert (
        "none is selected" in qgis("run_on_selection", "thin_spacing", values, "BOUNDARY")["error"]
    )


def test_breaklines_keep_their_heights_and_the_mesh_goes_on_the_map(qgis, scan, out):
    line = "LineStringZ(500003 5000003 101.25, 500012 5000009 101.25)"
    layer = qgis("add_vector", "LineStringZ?crs=EPSG:32632", "memory", [line])
    mesh, out = out.with_name("é.ply"), out.with_name("é.copc.laz")
    values = {"INPUT": scan, "OUTPUT": out, "BREAKLINES": layer, "MESH": mesh}
    done = qgis("run", "thin_terrain", values, load=True)
    assert np.array([500003, 5000003, 101.25]).tobytes() in mesh.read_bytes()
    assert done["added"]["QgsMeshLayer"]["points"] >= done["results"]["KEPT_POINTS"] + 2
    assert any("terrain is for ground" in each for each in done["warnings"])


def test_several_layers_of_lines_and_the_raster_and_contours_go_on_the_map(qgis, scan, out):
    first, second, third = (
        qgis("add_vector", "LineStringZ?crs=EPSG:32632", "memory", [line_at(height, ends)])
        for height in (111, 112, 113)
        for ends in [CORNER[:2] + [(2, height - 109), (9, height - 109)]]
    )
    pond = qgis("add_vector", "Polygon?crs=EPSG:32632", "memory", [polygon(square(10, 14))])
    values = {"INPUT": scan, "OUTPUT": out, "MESH": out.with_suffix(".ply"), "WATER": pond}
    values |= {"BREAKLINES": first, "MORE_BREAKLINES": [second, third]}
    values |= {"DEM": out.with_suffix(".tif"), "CONTOURS": "TEMPORARY_OUTPUT"}
    done = qgis("run", "thin_terrain", values, load=True)
    assert done["error"] is None
    for height in (111, 112, 113):
        assert np.allclose(
            held_at(height, values["MESH"])[:, 1], CORNER[1] + height - 109, rtol=0, atol=0.05
        )
    for kind in ("QgsRasterLayer", "QgsVectorLayer"):
        assert done["added"][kind]["crs"] == "EPSG:32632" and done["added"][kind]["width"] > 10
    values = {
        "INPUT": values["DEM"],
        "OUTPUT": out.with_name("again.laz"),
        "BREAKLINES": [first, second],
    }
    assert qgis("run", "thin_terrain", values)["results"]["KEPT_POINTS"] > 10


def test_a_virtual_cloud_gives_map_sheets(qgis, scan, out):
    xyz = cloudsift.read(scan).xyz
    is_west = xyz[:, 0] < np.median(xyz[:, 0])
    names = [
        write_las(out.with_name(name), xyz[rows], crs=32632).name
        for name, rows in (("west.laz", is_west), ("east.laz", ~is_west))
    ]
    features = [{"assets": {"data": {"href": name}}} for name in names]
    out.with_name("all.vpc").write_text(json.dumps({"features": features}))
    values = {"INPUT": out.with_name("all.vpc"), "OUTPUT": out.with_name("all thinned.copc.laz")}
    endings = {"MESH": "ply", "DEM": "tif", "CONTOURS": "gpkg"}
    values |= {name: out.with_name(f"{{name}}.{ending}") for name, ending in endings.items()}
    done = qgis("run", "thin_terrain", values, load=True)
    assert done["error"] is None and Path(done["results"]["DEM"]).is_file()
    sheets = {f"{name}.{ending}" for name in ("west", "east") for ending in endings.values()}
    assert sheets <= set(done["files"]) and done["added"]["QgsMeshLayer"]["crs"] == "EPSG:32632"
    again = values | {"OUTPUT": out}
    assert "is open as the layer" in qgis("run", "thin_terrain", again)["error"]
    alone = {"INPUT": scan, "OUTPUT": out, "DEM": out.with_name("{name} alone.tif")}
    assert f"{scan.stem} alone.tif" in qgis("run", "thin_terrain", alone, load=True)["files"]


def test_a_score_goes_on_the_map_as_a_raster_with_a_colour_ramp(qgis, scan, out):
    values = {"INPUT": scan, "OUTPUT": out, "RASTER": "TEMPORARY_OUTPUT"}
    done = qgis("run", "score_relief", values | {"PICTURE": out.with_suffix(".png")}, load=True)
    assert done["error"] is None and out.with_suffix(".png").read_bytes()[1:4] == b"PNG"
    raster = done["added"]["QgsRasterLayer"]
    assert (raster["crs"], raster["drawn"]) == ("EPSG:32632", "singlebandpseudocolor")


def test_line_points_join_the_cloud(qgis, scan, out):
    line = "LineStringZ(500003 5000003 101.25, 500012 5000009 101.25)"
    layer = qgis("add_vector", "LineStringZ?crs=EPSG:32632", "memory", [line])
    values = {"INPUT": scan, "OUTPUT": out, "BREAKLINES": layer, "LINE_POINTS": True}
    done = qgis("run", "thin_terrain", values)
    las = laspy.read(out)
    assert len(las) == done["results"]["KEPT_POINTS"] + 2
    added = las.xyz[np.asarray(las.synthetic, bool)]
    ends = [[500003, 5000003, 101.25], [500012, 5000009, 101.25]]
    assert np.allclose(added[np.argsort(added[:, 0])], ends, rtol=0, atol=0.001)


def test_a_drawing_goes_straight_to_the_command_and_is_never_an_output(qgis, scan, out, by_command):
    drawing, path = ezdxf.new(units=ezdxf.units.M), out.with_name("site.dxf")
    for layer, ring in (("SITE", square(2, 12)), ("OTHER", square(13, 17))):
        drawing.modelspace().add_lwpolyline(ring.tolist(), dxfattribs={"layer": layer})
    drawing.saveas(path)
    values = {"INPUT": scan, "OUTPUT": out, "BOUNDARY": f"{path}:SITE"}
    qgis("run", "thin_terrain", values)
    assert records(out) == by_command("thin", "--method=terrain", "--boundary", f"{path}:SITE")
    values |= {"BOUNDARY": qgis("add_vector", path, "ogr"), "MESH": path}
    assert "is an input" in qgis("run", "thin_terrain", values)["error"]


def test_a_temporary_output_is_copc(qgis, scan):
    done = qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": "TEMPORARY_OUTPUT"})
    with laspy.CopcReader.open(done["results"]["OUTPUT"]) as reader:
        assert reader.header.point_count == 500


def test_cancel_stops_soon_and_leaves_nothing(qgis, out, tmp_path):
    large = write_las(tmp_path / "large.las", plain_with_pits(300_000).xyz)
    values = {"INPUT": large, "OUTPUT": out, "MESH": out.with_suffix(".ply")}
    done = qgis("run", "thin_surface", values, cancel_at=1)
    assert "Cancelled" in done["error"] and done["stopped_in"] < 5
    assert not list(out.parent.iterdir())


def test_a_command_that_does_not_stop_is_killed(qgis, scan, tmp_path):
    said = f"echo cloudsift {cloudsift.__version__}; exit"
    deaf = tmp_path / "cloudsift"
    deaf.write_text(
        f'#!/bin/sh\n[ "$1" = --version ] && {{ {said}; }}\n'
        'echo "cloudsift: progress: 0% reading" >&2; sleep 25\n'
    )
    deaf.chmod(0o755)
    qgis("set_command", deaf)
    done = qgis("run", "info", {"INPUT": scan}, cancel_at=1)
    qgis("set_command", "")
    assert "Cancelled" in done["error"] and done["stopped_in"] < 20


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"KEEP": "lots"}, "“Points to keep” must be a count"),
        ({"SEED": 2.5}, "“Random seed” must be a whole number"),
        ({"UNITS": "yards"}, "UNITS cannot be 'yards'"),
        ({"INPUT": "/no/such.laz"}, "INPUT cannot be '/no/such.laz'"),
        ({"BOUNDARY": "/no/such.gpkg"}, "BOUNDARY"),
    ],
)
def test_a_fault_names_its_cause(values, cause, qgis, scan, out):
    error = qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": out} | values)["error"]
    assert cause in error and "Traceback" not in error and not out.exists()


def test_the_input_and_qgiss_index_of_it_are_not_written(qgis, scan):
    before = scan.read_bytes()
    for target in (scan, scan.with_suffix(".copc.laz")):
        assert (
            "another name" in qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": target})["error"]
        )
    assert scan.read_bytes() == before and not scan.with_suffix(".copc.laz").exists()


def test_a_missing_or_other_command_gets_one_line(qgis, scan, tmp_path):
    other = tmp_path / "cloudsift"
    other.write_text("#!/bin/sh\necho cloudsift 0.0.1\n")
    other.chmod(0o755)
    qgis("set_command", other)
    errors = [qgis("run", "info", {"INPUT": scan})["error"]]
    other.unlink()
    errors.append(qgis("run", "info", {"INPUT": scan})["error"])
    qgis("set_command", "")
    for error, cause in zip(errors, ("is cloudsift 0.0.1", "No such file"), strict=True):
        assert cause in (line := error.splitlines()[0]) and "install-plugin --qgis" in line


def test_qgiss_settings_do_not_reach_the_command(qgis, scan, out, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong numpy')")
    names = ("PYTHONPATH", "PYTHONHOME")
    qgis("set_environment", dict.fromkeys(names, tmp_path))
    done = qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": out})
    qgis("set_environment", dict.fromkeys(names))
    assert done["error"] is None


def test_a_copc_layer_with_a_system_set_in_qgis(qgis, cli, copc, out, tmp_path):
    ring = converted(square(2.0005, 12.0005), 32632, 4326)
    values = {"INPUT": qgis("add_cloud", copc, "EPSG:32632"), "MESH": out.with_suffix(".ply")}
    values["BOUNDARY"] = qgis("add_vector", "Polygon?crs=EPSG:4326", "memory", [polygon(ring)])
    done = qgis("run", "thin_surface", values | {"OUTPUT": "TEMPORARY_OUTPUT"}, load=True)
    site = write_geojson(tmp_path / "site.geojson", square(2.0005, 12.0005))
    assert cli("thin", copc, out, "--boundary", site)[0] == 0
    cloud, theirs = done["added"]["QgsPointCloudLayer"], laspy.read(out)
    assert np.array_equal(sorted_rows(laspy.read(cloud["source"]).xyz), sorted_rows(theirs.xyz))
    assert cloud["points"] == len(theirs)
    assert cloud["crs"] == done["added"]["QgsMeshLayer"]["crs"] == "EPSG:32632"
    assert any("is not its file's" in each for each in done["warnings"])


@pytest.mark.parametrize(
    ("drawn", "operations"),
    [
        ("EPSG:27700", []),
        ("EPSG:27700", [("EPSG:27700", "EPSG:4326", TO_DEGREES)]),
        ("EPSG:4326", [("EPSG:27700", "EPSG:4326", TO_DEGREES)]),
        ("EPSG:3857", [("EPSG:27700", "EPSG:3857", TO_MERCATOR)]),
    ],
    ids=["no choice", "the cloud's system", "the lines' system", "a third system"],
)
def test_lines_land_where_the_map_draws_them(drawn, operations, qgis, set_map, london, out):
    set_map(drawn, operations)
    degrees, mesh = converted(KERB, 27700, 4326), out.with_suffix(".ply")
    layer = qgis("add_vector", "LineStringZ?crs=EPSG:4326", "memory", [line_at(12.5, degrees)])
    values = {"INPUT": london, "OUTPUT": out, "BREAKLINES": layer, "MESH": mesh}
    done = qgis("run", "thin_terrain", values, load=True)
    held = held_at(12.5, mesh)
    ours = qgis("on_the_map", "EPSG:27700", held.tolist())
    theirs = qgis("on_the_map", "EPSG:4326", degrees.tolist())
    assert np.allclose(ours, theirs, rtol=0, atol=5e-8 if drawn == "EPSG:4326" else 0.005)
    assert (np.hypot(*(held - KERB).T) > 1).all() == bool(operations)
    assert sum("transformed from EPSG:4326" in each for each in done["warnings"]) == 1
    assert done["added"]["QgsMeshLayer"]["crs"] == "EPSG:27700"


def test_qgis_process_takes_the_transformation_of_its_project(
    qgis, qgis_process, set_map, london, out
):
    set_map("EPSG:27700", [("EPSG:27700", "EPSG:4326", TO_DEGREES)])
    qgis("save_project", project := out.with_name("site.qgz"))
    degrees = np.column_stack(pyproj.Transformer.from_pipeline(TO_DEGREES).transform(*KERB.T))
    line, kerb = shapely.to_wkb([shapely.from_wkt(line_at(12.5, degrees))]), out.with_name("k.gpkg")
    pyogrio.raw.write(kerb, line, [], [], geometry_type="LineString Z", crs="EPSG:4326")
    values = [f"--INPUT={london}", f"--OUTPUT={out}", f"--BREAKLINES={kerb}", "--MESH=tin.ply"]
    values.append(f"--PROJECT_PATH={project}")
    done = qgis_process("run", "cloudsift:thin_terrain", *values, cwd=out.parent)
    assert done.returncode == 0, done.stderr
    assert np.allclose(held_at(12.5, out.with_name("tin.ply")), KERB, rtol=0, atol=0.005)


@pytest.mark.parametrize(
    ("crs", "metres", "warning"),
    [
        ("EPSG:2263", 1200 / 3937, "converted from usft to m"),
        ("EPSG:8767", 1200 / 3937, "NOT shifted"),  # the same plan, with NAVD88
        ("EPSG:4979", 1, "NOT shifted"),
    ],
)
def test_heights_keep_the_unit_and_datum_of_their_layer(crs, metres, warning, qgis, out, tmp_path):
    corner = np.array([585_000, 4_510_000, 10])
    xyz, kerb = plain_with_pits(5000).xyz + corner, KERB - LONDON[:2] + corner[:2]
    scan = write_las(tmp_path / "in.laz", xyz, "1.4", 6, crs="EPSG:26918+3855")
    line = line_at(12.5 / metres, converted(kerb, 26918, pyproj.CRS(crs).to_2d()))
    layer = qgis("add_vector", f"LineStringZ?crs={crs}", "memory", [line])
    values = {"INPUT": scan, "OUTPUT": out, "BREAKLINES": layer, "MESH": out.with_suffix(".ply")}
    assert any(warning in each for each in qgis("run", "thin_terrain", values)["warnings"])
    assert np.allclose(held_at(12.5, values["MESH"]), kerb, rtol=0, atol=0.005)


def test_heights_are_shifted_between_datums_at_the_lines_own_place(qgis, out, tmp_path):
    grid = pyproj.CRS(27700).to_3d()  # its ellipsoid lies some 46 m above that of WGS 84 here
    scan = write_las(tmp_path / "in.laz", plain_with_pits(5000).xyz + LONDON, "1.4", 6, crs=grid)
    to_degrees = pyproj.Transformer.from_crs(grid, 4979, always_xy=True).transform
    *degrees, heights = to_degrees(*KERB.T, [12.5, 12.5])
    line = line_at(heights[0], np.column_stack(degrees))
    layer = qgis("add_vector", "LineStringZ?crs=EPSG:4979", "memory", [line])
    values = {"INPUT": scan, "OUTPUT": out, "BREAKLINES": layer, "MESH": out.with_suffix(".ply")}
    assert qgis("run", "thin_terrain", values)["error"] is None and heights[0] > 50
    assert np.allclose(held_at(12.5, values["MESH"]), KERB, rtol=0, atol=0.005)


def test_an_arc_is_transformed_along_its_length(qgis, london, out):
    """A circle in degrees is an ellipse on the ground."""
    ((x, y),) = converted(LONDON[None, :2] + 9, 27700, 4326)
    circle = f"CurvePolygon(CircularString({x - 5e-5} {y},{x + 5e-5} {y},{x - 5e-5} {y}))"
    layer = qgis("add_vector", "CurvePolygon?crs=EPSG:4326", "memory", [circle])
    values = {"INPUT": london, "OUTPUT": out, "BOUNDARY": layer, "KEEP": "100%"}
    qgis("run", "thin_random", values)
    assert np.allclose(np.ptp(laspy.read(out).xyz[:, :2], axis=0), [6.9, 11.1], atol=0.6)


def test_lines_that_only_seem_to_be_in_degrees_are_left_to_the_command(qgis, scan, out, by_command):
    site = out.with_name("site.geojson")
    site.write_text(json.dumps({"type": "Polygon", "coordinates": [square(2, 12).tolist()]}))
    done = qgis("run", "thin_spacing", {"INPUT": scan, "OUTPUT": out, "BOUNDARY": site})
    assert any("taken as the cloud's" in each for each in done["warnings"])
    assert records(out) == by_command("thin", "--method=spacing", "--boundary", site)


def test_lines_on_a_geocentric_cloud_are_left_to_the_command(qgis, cli, out, tmp_path):
    to_centre = pyproj.Transformer.from_crs(32632, 4978, always_xy=True).transform
    xyz = np.column_stack(to_centre(*(plain_with_pits(5000).xyz + CORNER).T))
    scan = write_las(tmp_path / "in.laz", xyz, "1.4", 6, crs=4978)
    site = write_geojson(tmp_path / "site.geojson", square(2, 12))
    done = qgis("run", "thin_spacing", {"INPUT": scan, "OUTPUT": out, "BOUNDARY": site})
    status, _, errors = cli(
        "thin", scan, tmp_path / "a.laz", "--method=spacing", "--boundary", site
    )
    if status:
        assert errors.strip().rpartition(": ")[2] in done["error"]
    else:
        assert records(out) == records(tmp_path / "a.laz")


def test_a_reopened_project_does_not_override_a_custom_system(qgis, set_map, cli, copc, out):
    custom = "+proj=tmerc +lon_0=9.5 +x_0=500000 +ellps=bessel +towgs84={},73,418,0.2,0,-2.4,6.7"
    las = laspy.read(write_las(out.with_name("site.las"), laspy.read(copc).xyz, "1.4", 6, 32632))
    las.vlrs[0].string = pyproj.CRS(custom.format(598)).to_wkt("WKT1_GDAL")
    las.write(out.with_name("site.las"))
    cloud = out.with_name("custom.copc.laz")
    assert cli("thin", out.with_name("site.las"), cloud, "--method=random", "--keep=100%")[0] == 0
    set_map()
    layers = qgis("add_cloud", cloud), qgis("add_cloud", cloud, f"PROJ:{custom.format(590)}")
    for step in ("save_project", "open_project"):
        qgis(step, out.with_name("site.qgz"))
    runs = [qgis("run", "thin_random", {"INPUT": each, "OUTPUT": out}) for each in layers]
    assert ["is not its file's" in str(each["warnings"]) for each in runs] == [False, True]


def test_a_failed_run_does_not_show_an_older_file(qgis, scan, copc):
    done = qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": copc, "KEEP": "lots"}, load=True)
    assert "“Points to keep” must be" in done["error"] and not done["added"]


def test_a_file_on_the_map_is_not_replaced(qgis, scan, copc):
    qgis("add_cloud", copc)
    error = qgis("run", "thin_random", {"INPUT": scan, "OUTPUT": copc})["error"]
    assert "is open as the layer 'scan'" in error


def test_a_filtered_cloud_is_refused(qgis, copc, out):
    layer = qgis("add_cloud", copc, subset="Classification = 2")
    assert "has a filter" in qgis("run", "thin_random", {"INPUT": layer, "OUTPUT": out})["error"]


def test_qgis_process_takes_relative_paths(qgis_process, scan, out, by_command):
    values = [f"--INPUT={os.path.relpath(scan, out.parent)}", f"--OUTPUT={out.name}", "--KEEP=7%"]
    done = qgis_process("run", "cloudsift:thin_terrain", *values, cwd=out.parent)
    assert done.returncode == 0, done.stderr
    assert records(out) == by_command("thin", "--method=terrain", "--keep=7%")


def test_a_model_hands_one_result_to_the_next(qgis, qgis_process, scan, out, tmp_path):
    name = qgis("save_model", tmp_path / "both.model3", scan)
    done = qgis_process("run", tmp_path / "both.model3", f"--{name}={out}")
    assert done.returncode == 0, done.stderr
    assert len(laspy.read(out)["Relief"]) == 500


def test_doctor_sees_that_qgis_enabled_it(qgis_process, environment):
    words = [sys.executable, "-m", "cloudsift", "doctor", "--json"]
    findings = json.loads(subprocess.check_output(words, env=environment))["findings"]
    assert [each["fix"] for each in findings if each["name"] == "QGIS"] == [""]


def test_qgis_process_gets_the_plugin_although_the_window_has_another_profile(
    qgis_process, cli, scan, tmp_path, monkeypatch
):
    (tmp_path / "profiles" / "site").mkdir(parents=True)
    (tmp_path / "profiles" / "profiles.ini").write_text("[core]\ndefaultProfile=site\n")
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    monkeypatch.setenv("PATH", "")

    def fixes():
        findings = json.loads(cli("doctor", "--json")[1])["findings"]
        return {each["name"]: each["fix"] for each in findings}

    advice = cli("install-plugin", "--qgis")[1]
    assert (enable := fixes()["qgis_process"]) in advice
    assert qgis_process(*enable.split()[1:], home=tmp_path).returncode == 0
    done = qgis_process("run", "cloudsift:info", f"--INPUT={scan}", home=tmp_path)
    assert "5000" in done.stdout, done.stderr
    assert fixes()["qgis_process"] == "" and "tick cloudsift" in fixes()["QGIS"]
