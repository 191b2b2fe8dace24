"""Coordinate systems, overlap, times and depths through generated pipelines in real PDAL."""

import json
import subprocess
from xml.etree import ElementTree

import laspy
import numpy as np
import pyproj
import pytest

from clouds import DATA, ROOT, needs_data, noisy_plane, write_classes, write_las, write_timed
from cloudsift.core.crs import are_alike
from cloudsift.formats import files
from geokeys import ALASKAN, SPELT_OUT, with_keys

ALL = ("--method", "random", "--keep", "100%")


@pytest.fixture
def piped(pdal, cli, tmp_path):
    """Runs the generated pipeline, and gives the output's path."""

    def run(source, name, *flags):
        status, printed, warnings = cli("pipeline", "thin", source, tmp_path / name, *flags)
        assert status == 0, warnings
        done = pdal(json.loads(printed))
        assert done.returncode == 0, done.stderr
        return tmp_path / name

    return run


@pytest.fixture
def wkt_in_pdal(pdal_program):
    def read(path):
        done = subprocess.run([pdal_program, "info", "--metadata", path], capture_output=True)
        return json.loads(done.stdout)["metadata"]["srs"]["compoundwkt"]

    return read


@pytest.mark.parametrize("code", SPELT_OUT)
def test_pdal_reads_from_the_keys_what_cloudsift_does(code, wkt_in_pdal, tmp_path, job):
    path = with_keys(tmp_path / "a.las", SPELT_OUT[code])
    assert are_alike(files.read(path, job).cloud.wkt(), wkt_in_pdal(path))


@pytest.mark.parametrize(
    ("source", "name"),
    [
        (2222, "b.las"),
        (2236, "b.copc.laz"),
        pytest.param(DATA / "formats" / "las11_pf1_390_vlrs.las", "b.las", marks=needs_data),
    ],
)
def test_a_projection_in_feet_survives_a_pipeline(source, name, piped, wkt_in_pdal, tmp_path):
    if source in SPELT_OUT:
        source = with_keys(tmp_path / "a.las", SPELT_OUT[source] | {3076: 9003})
    before, after = wkt_in_pdal(source), wkt_in_pdal(piped(source, name, *ALL))
    assert are_alike(before, after) and pyproj.CRS(after).is_projected


def test_keys_that_cannot_become_wkt_survive_a_pipeline(piped, tmp_path, job):
    source = with_keys(tmp_path / "a.las", ALASKAN | {3076: 9002})
    before, after = (files.read(each, job).cloud for each in (source, piped(source, "b.las", *ALL)))
    assert before.geo_keys and (after.geo_keys, after.crs) == (before.geo_keys, "")


@pytest.mark.parametrize("name", ["b.las", "b.copc.laz", "b.csv", "b.ply", "b.e57"])
def test_class_12_is_what_the_command_sees(name, piped, cli, tmp_path, job):
    source = write_classes(tmp_path / "a.las", [2, 12, 0, 1])
    flags = ("--method", "random", "--keep", 120, "--protect", 12)
    cli("thin", source, tmp_path / f"command{name}", *flags)
    ours, theirs = (
        files.read(each, job).cloud
        for each in (tmp_path / f"command{name}", piped(source, name, *flags))
    )
    classes = theirs.numbers("Classification")
    assert np.array_equal(classes, ours.numbers("Classification")) and (classes == 12).sum() == 100
    if "copc" in name:
        assert np.array_equal(theirs.numbers("Overlap"), classes == 12)


def test_class_12_from_text_gets_the_flag(piped, cli, tmp_path):
    cli("thin", write_classes(tmp_path / "a.las", [2, 12]), tmp_path / "a.csv", *ALL)
    las = laspy.read(piped(tmp_path / "a.csv", "b.las", *ALL))
    assert np.sum(las.overlap) == 200 and np.array_equal(las.overlap, las.classification == 12)


def merged(pdal, tmp_path):
    stages = json.loads((ROOT / "pipelines" / "merge-then-thin.json").read_text())["pipeline"]
    stages[3]["pdalargs"] = {"method": "random", "keep": "100%"}
    done = pdal(stages)
    assert done.returncode == 0, done.stderr
    return laspy.read(tmp_path / "output.laz"), done.stderr


def test_merged_tiles_keep_class_12_and_the_type_of_time(pdal, tmp_path):
    write_classes(tmp_path / "tile-1.laz", [2, 12], point_format=0)
    write_timed(tmp_path / "tile-2.laz", 4e8 + np.arange(50), 1000, 1, "1.2")
    las, _ = merged(pdal, tmp_path)
    assert np.sum(las.overlap) == 200 and np.array_equal(las.overlap, las.classification == 12)
    assert las.header.global_encoding.gps_time_type == 1


def test_merged_types_of_time_are_warned_of(pdal, tmp_path):
    write_las(tmp_path / "tile-1.laz", noisy_plane(50), "1.4", 6)
    write_timed(tmp_path / "tile-2.laz", 4e8 + np.arange(50), 1000)
    assert "by the week" in merged(pdal, tmp_path)[1]


@pytest.mark.parametrize("name", ["b.las", "b.copc.laz"])
def test_the_time_offset_of_las_1_5_is_applied(name, piped, tmp_path):
    source = write_timed(tmp_path / "a.las", 1000 + np.arange(50), 1400)
    las = laspy.read(piped(source, name, *ALL))
    assert las.header.global_encoding.gps_time_type == 1 and las.gps_time.min() == 400_001_000


def test_depths_stay_depths(piped, tmp_path, job):
    xyz = np.round(noisy_plane(400) * [10, 10, 50] + [5e5, 5.4e6, 12], 3)
    np.savetxt(source := tmp_path / "a.csv", xyz, "%.3f", ",", header="E,N,Depth", comments="")
    shoalest = ("--method", "cell", "--spacing", 1000, "--pick", "shoalest")
    cloud = files.read(piped(source, "b.csv", *shoalest), job).cloud
    assert cloud.depth == "Depth" and cloud.xyz[:, 2].tolist() == [xyz[:, 2].min()]
    options = ("--method", "terrain", "--keep", 20, "--mesh", tmp_path / "b.xml")
    heights = laspy.read(piped(source, "b.las", *options)).xyz[:, 2]
    points = ElementTree.parse(tmp_path / "b.xml").iterfind(".//{*}P")
    assert heights.max() < -11 and np.allclose([float(p.text.split()[2]) for p in points], heights)


@pytest.mark.parametrize(
    "text",
    [
        "ncols 3\nnrows 1\nxllcenter 1\nyllcenter 2\ncellsize 3\n5 -9999 6\n",
        "Point X Y Z\n#1 1 2 5\n2 7 2 6\n",
    ],
)
def test_text_that_pdal_would_misread(text, piped, tmp_path):
    (tmp_path / "a.asc").write_text(text)
    las = laspy.read(piped(tmp_path / "a.asc", "b.las", *ALL))
    assert las.xyz.tolist() == [[1, 2, 5], [7, 2, 6]]


def test_a_table_arrives_as_the_command_reads_it(piped, cli, tmp_path, job):
    rows = [f'00{n},"{n + 1},000.5",{n * n},{n or -9999},{2**62 + n},"a\nb"' for n in range(6)]
    (source := tmp_path / "a.csv").write_text("\n".join(["Point,x,y,z,t_ns,Code", *rows]))
    cloud = files.read(piped(source, "b.csv", *ALL), job).cloud
    assert cloud.xyz.tolist() == [[1000.5 + 1000 * n, n * n, n] for n in range(1, 6)]
    assert cloud.get("t_ns").tolist() == [2**62 + n for n in range(1, 6)]
    warnings = cli("pipeline", "thin", source, tmp_path / "c.csv", *ALL)[2]
    assert all(each in warnings for each in ("such as 000", "z = -9999", "text: Code"))
