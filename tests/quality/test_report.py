import html
import json
import re
import shlex

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import cube, write_las
from cloudsift.core.units import Units
from cloudsift.quality.report.quantities import Quantities

ORIGIN = np.array([5e5, 5e6, 100])
RULES = "--rule", "2: method=terrain tolerance=5cm", "--rule", "6: method=surface tolerance=10cm"
TERRAIN = "--method", "terrain", "--tolerance", "5cm"


def height(x, y):
    return np.sin(x / 3) * np.cos(y / 4) - 0.5 * np.exp(-((x - y) ** 2))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Ground with a ditch; the same with a shed, noise and a floating clump; the shed; lines."""
    folder, random = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    x, y = random.uniform(0, 30, (2, 8000))
    ground = np.c_[x, y, height(x, y) + random.normal(0, 0.005, len(x))]
    shed, clump = 4 * cube(3000)[0] + [10, 10, 4], random.normal([25, 5, 9], 0.05, (20, 3))
    for name, parts in {
        "ground": [(ground, 2)],
        "shed": [(shed, 6)],
        "all": [(ground, 2), (shed, 6), (ground[:7] - [0, 0, 5], 7), (clump, 2)],
    }.items():
        xyz = np.concatenate([xyz for xyz, _ in parts]) + ORIGIN
        las = laspy.read(write_las(folder / f"{name}.las", xyz, crs="EPSG:32632"))
        las.classification = np.concatenate([[code] * len(xyz) for xyz, code in parts])
        las.write(folder / f"{name}.las")
    along = np.linspace(2, 28, 14)
    ring = np.array([[3, 3], [27, 3], [27, 27], [15, 18], [3, 27], [3, 3]]) + ORIGIN[:2]
    for name, kind, places in (
        ("ditch", "LineString", np.c_[along, along, height(along, along)] + ORIGIN),
        ("plot", "Polygon", ring[None]),
    ):
        shape = {"type": kind, "coordinates": places.tolist()}
        (folder / f"{name}.geojson").write_text(json.dumps(shape))
    return folder


@pytest.fixture
def report(site, cli, tmp_path, monkeypatch):
    """Thins a file of the site; gives the page's text and what the command printed."""
    monkeypatch.chdir(site)

    def run(source, *options):
        page = tmp_path / "r.html"
        status, output, errors = cli("thin", source, tmp_path / "o.las", *options, "--report", page)
        assert status == 0, errors
        return text_of(page.read_text("utf-8")), output

    return run


def text_of(page):
    """Cells and blocks end in a bar."""
    body = re.sub(r"</(td|th|p|h\d|figcaption)>", "|", page.split("<body>")[1])
    return html.unescape(re.sub(r"<[^>]+>|\n", "", body))


def metres(length):
    value, unit = length.split()
    return float(value) / {"m": 1, "mm": 1000}[unit]


@pytest.mark.parametrize(
    "arguments",
    [
        ("ground.las", *TERRAIN),
        ("ground.las", *TERRAIN, "--confidence", "95%"),
        ("ground.las", *TERRAIN, "--breaklines", "ditch.geojson", "--boundary", "plot.geojson"),
        ("ground.las", *TERRAIN, "--breaklines", "ditch.geojson", "--tile-size", 16),
        ("ground.las", "--method", "terrain", "--keep", "5%"),
        ("ground.las", "--tolerance", "5cm", "--tile-size", 16),
        ("shed.las", "--keep", 300),
        ("all.las", *TERRAIN, "--classes", 2, "--others", "drop", "--drop-clumps", 50),
        ("all.las", *RULES),
        ("all.las", *RULES, "--tile-size", 16),
    ],
    ids=lambda arguments: " ".join(map(str, arguments)),
)
def test_the_headline_and_the_table_agree_with_the_commands_summary(arguments, report):
    text, summary = report(*arguments)
    assert text.startswith("Thinning report|Met: ")
    counts = re.search(r"kept (\S+ of \S+ points)", summary)[1]
    assert text.split("|")[2].startswith(f"{counts} were kept")
    printed = np.array(re.findall(r"error RMS (\S+) m, largest (\S+) m", summary), float)
    headlines = re.findall(r"The RMS error is (\S+ m+) and the largest is (\S+ m+)", text)
    # The tables are measured anew, on the surface that is drawn.
    tables = re.findall(r"\|Points\|.+?\|RMS [a-z ]+\|(.+?)\|.+?\|Largest [a-z ]+\|(.+?)\|", text)
    for found in (headlines, tables):
        lengths = np.array([[metres(each) for each in pair] for pair in found])
        assert len(found) and lengths == pytest.approx(printed, rel=0.006, abs=6e-5)
    assert "built for this report" not in text


def test_a_bound_that_gave_way_is_not_met(report):
    text, output = report("ground.las", *TERRAIN, "--keep", 40, "--json")
    beyond = json.loads(output)["statistics"]["gave_way"]["tolerance"]
    assert text.split("|")[1].startswith("Not met: every point within 50 mm")
    assert f"{beyond:,} points are beyond|NOT MET|" in text
    assert "|keep|at most 40 points|40 points|Met|" in text


def test_a_method_without_a_surface_says_whose_mesh_is_measured(report):
    text, _ = report("ground.las", "--method", "voxel", "--spacing", 1)
    assert "No bound was asked for." in text and "built for this report" in text


def test_points_that_took_no_part_are_counted_by_cause(report):
    text, _ = report("all.las", "--tolerance", "10cm", "--drop-clumps", 50)
    assert "none of the errors: 7 withheld or noise; 20 in floating clumps.|" in text


def test_a_point_outside_the_boundary_is_counted_once(report, site):
    rule = "--method", "terrain", "--classes", 2, "--boundary", "plot.geojson"
    text, _ = report("all.las", *rule)
    counts = re.search(r"errors: (\S+) outside the boundary; (\S+) of other classes", text).groups()
    counts += re.search(r"Original: (\S+) points", text).groups()
    assert sum(int(each.replace(",", "")) for each in counts) == len(laspy.read(site / "all.las"))


def test_points_that_only_edges_hold_are_counted(tmp_path):
    floor = np.random.default_rng(0).uniform(0, 10, (4000, 3)) * [1, 1, 0]
    wire = np.linspace([0, 5, 3], [10, 5, 3], 200)
    source, page = write_las(tmp_path / "a.las", np.r_[floor, wire]), tmp_path / "r.html"
    cloudsift.process("thin", source, tmp_path / "b.las", tolerance=0.05, report=page)
    assert "|200 points are held only by an edge" in text_of(page.read_text("utf-8"))


def test_each_scene_gets_the_measures_and_the_view_that_suit_it(site, tmp_path):
    ground = np.asarray(laspy.read(site / "ground.las").xyz) - ORIGIN
    flat, wall = (
        text_of(cloudsift.compare(xyz, xyz[::10], html=tmp_path / "r.html").outputs["html"])
        for xyz in (ground, ground[:, [0, 2, 1]])
    )
    for words in (
        "Contours|",
        "vertical error|",
        "Net volume|",
        "terrain bounds",
        "Seen from above",
    ):
        assert words in flat and words not in wall
    for words in ("Deviation of normals|", "Seen from the front"):
        assert words in wall and words not in flat


def test_close_ups_are_at_the_worst_point_and_at_the_feature(report, site, tmp_path):
    text, _ = report("ground.las", "--tolerance", "5cm")
    worst, gain = np.array(re.findall(r"At x (\S+), y (\S+), z (\S+),", text), float)
    xyz, kept = (laspy.read(each).xyz for each in (site / "ground.las", tmp_path / "o.las"))
    errors = cloudsift.compare(xyz, kept).fields["SurfaceError"]
    assert worst == pytest.approx(xyz[errors.argmax()], abs=1e-3, rel=0)
    assert abs(np.subtract(*(gain - ORIGIN)[:2])) < 2  # in the ditch
    assert text.count("Tolerance, ± 50 mm") == 2


def test_the_recorded_command_repeats_the_run(report, cli, tmp_path):
    lines = "--breaklines", "ditch.geojson", "--breaklines", "plot.geojson"
    text, summary = report("all.las", *RULES, *lines, "--protect", 7, "--memory", "1GiB")
    assert f"|cloudsift {cloudsift.__version__}|" in text and "(EPSG:32632)" in text
    first, page = ((tmp_path / name).read_bytes() for name in ("o.las", "r.html"))
    words = shlex.split(re.search(r"\|Command\|cloudsift (.+?)\|", text)[1])
    assert cli(*words, "--overwrite")[1] == summary
    assert (tmp_path / "o.las").read_bytes() == first
    assert (tmp_path / "r.html").read_bytes() == page


@pytest.mark.parametrize("points", [1, 2, 3, 30])
@pytest.mark.parametrize("method", ["surface", "terrain", "random"])
def test_a_few_points_on_a_line_get_a_report(points, method, tmp_path):
    source = write_las(tmp_path / "a.las", np.arange(points)[:, None] * [1.0, 0, 0])
    page = tmp_path / "r.html"
    cloudsift.process("thin", source, tmp_path / "b.las", method=method, keep=2, report=page)
    text = text_of(page.read_text("utf-8"))
    assert f"{min(points, 2)} of {points} points were kept" in text
    assert not re.search(r"\b(nan|inf)\b", text)


def test_lengths_are_written_as_a_surveyor_would():
    say = Quantities(Units.named("m"))
    assert [*map(say.length, (0.000788, 0.05, 0.9997, 1234.5))] == [
        "0.8 mm",
        "50 mm",
        "1 m",
        "1,234 m",
    ]
    assert say.beside(0.05002, limit=0.05) == "50.02 mm"
    assert Quantities(Units.named("mm")).power(2e9, 3) == "2 m³"
    assert Quantities(Units.named("ft")).length(0.0125) == "0.0125 ft"
    assert Quantities(None).length(1e-5) == "0.00001"
