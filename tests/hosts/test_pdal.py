"""In real PDAL."""

import json
import os

import laspy
import numpy as np
import pytest

import cloudsift_pdal
from clouds import METHODS, RELEASES, ROOT, SCORES, write_classes, write_las
from cloudsift.formats.model import read_model


def distinct_pipelines():
    """Today's and those of each release, but each text only once."""
    paths = [path for each in (*RELEASES, ROOT) for path in sorted(each.glob("pipelines/*.json"))]
    return list({path.read_text(): path for path in paths}.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    distinct_pipelines(),
    ids=lambda path: path.stem if path.parents[1] == ROOT else f"{path.parts[-3]}-{path.stem}",
)
def test_ready_and_released_pipelines_run(path, pdal, scan, tmp_path):
    las = laspy.read(scan)
    las.write(tmp_path / "input.laz")
    las[:20_000].write(tmp_path / "tile-1.laz")
    las[20_000:].write(tmp_path / "tile-2.laz")
    las[np.arange(0, len(las), 9)].write(tmp_path / "thinned.laz")
    done = pdal(json.loads(path.read_text()))
    assert done.returncode == 0, done.stderr
    if path.stem == "train":
        assert read_model(tmp_path / "saliency.model").state["step"] > 0
        return
    output = laspy.read(tmp_path / "output.laz")
    assert np.array_equal(output.header.scales, las.header.scales)
    assert 0 < len(output) < len(las) or list(output.point_format.extra_dimension_names)


def test_every_method_has_a_ready_pipeline():
    ready = {path.stem for path in ROOT.glob("pipelines/*.json")}
    assert {f"thin-{method}" for method in METHODS} <= ready


@pytest.mark.parametrize(
    "options",
    [
        *(f"thin --method {method}" for method in METHODS),
        "thin --method progressive --keep 7% --protect 6 --mark",
        "thin --method voxel --centroid",
        "thin --tolerance 0.05",
        "thin --tolerance 0.03 --confidence 95% --drop-clumps 20",
        "thin --method terrain --tolerance 0.03 --confidence 90%",
        "thin --method terrain --classes 2 --others drop",
        "thin --method cell --pick greatest:Intensity --rule 6:method=random --mark",
        "thin --method random --density 2 --whole-pulses",
        "thin --keep 10% --hold color,Classification",
        "segment --curvatures",
        *(f"score --field {field}" for field in (*SCORES, "rank")),
    ],
)
def test_pdal_and_the_command_agree(options, pdal, cli, scan, tmp_path):
    verb, *flags = options.split()
    summary = json.loads(cli(verb, scan, tmp_path / "command.laz", *flags, "--json")[1])
    done = pdal(json.loads(cli("pipeline", verb, scan, "pdal.laz", *flags)[1]))
    assert done.returncode == 0, done.stderr
    ours, theirs = laspy.read(tmp_path / "command.laz"), laspy.read(tmp_path / "pdal.laz")
    assert np.allclose(ours.xyz, theirs.xyz, rtol=0, atol=0.0011 * ("--centroid" in flags))
    for name in ("gps_time", *summary["fields"]):
        assert np.array_equal(ours[name], theirs[name], equal_nan=True)
    stage = json.loads((tmp_path / "metadata.json").read_text())["stages"]["filters.python"]
    assert summary["parameters"].items() <= stage["cloudsift"]["parameters"].items()


@pytest.mark.parametrize(
    ("verb", "pdalargs", "message"),
    [
        ("thin", {"min_spacng": 1}, "did you mean 'min_spacing'?"),
        ("thin", {"methd": "voxel"}, "did you mean 'method'?"),
        ("thin", {"method": "voxel", "centroid": True}, "filters.range"),
        ("thin", {"mesh": True}, "must name a file"),
        ("score", {"field": "relief"}, '"add_dimension": ["Relief=float"]'),
    ],
)
def test_a_bad_stage_fails_and_says_why(verb, pdalargs, message, pdal, scan, tmp_path):
    stage = cloudsift_pdal.stages(verb)[0] | {"pdalargs": pdalargs}
    stage.pop("add_dimension", None)
    done = pdal([str(scan), stage, {"type": "writers.null"}])
    assert done.returncode != 0 and message in done.stderr


def test_a_dimension_that_pdal_adds_has_no_values_to_keep(pdal, cli, tmp_path):
    scan = write_classes(tmp_path / "in.las", [2] * 9 + [7])
    assert (
        pdal(json.loads(cli("pipeline", "score", scan, "out.las", "--field=relief")[1])).returncode
        == 0
    )
    assert np.isnan(laspy.read(tmp_path / "out.las").Relief[9::10]).all()


def test_a_stage_needs_no_arguments_and_takes_an_empty_view(pdal, scan):
    stage = cloudsift_pdal.stages("thin")[0]
    del stage["pdalargs"]
    nothing = {"type": "filters.range", "limits": "Z[-9:-8]"}
    assert pdal([str(scan), stage, nothing, stage, {"type": "writers.null"}]).returncode == 0


def test_doctor_finds_a_working_pdal(pdal_program, cli, monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(pdal_program), prepend=os.pathsep)
    assert "runs cloudsift stages" in cli("doctor")[1]


def test_key_points_set_the_las_flag(pdal, cli, scan, tmp_path):
    flags = ("--method", "terrain", "--key-points")
    cli("thin", scan, tmp_path / "command.laz", *flags)
    assert pdal(json.loads(cli("pipeline", "thin", scan, "pdal.laz", *flags)[1])).returncode == 0
    ours, theirs = laspy.read(tmp_path / "command.laz"), laspy.read(tmp_path / "pdal.laz")
    assert np.array_equal(ours.raw_classification, theirs.raw_classification)
    assert 0 < np.sum(theirs.key_point) < len(theirs)


@pytest.mark.parametrize("method", ["surface", "terrain"])
def test_a_stage_writes_the_commands_mesh(method, pdal, cli, scan, tmp_path):
    flags = ("--method", method, "--mesh")
    cli("thin", scan, tmp_path / "command.laz", *flags, tmp_path / "command.ply")
    done = pdal(json.loads(cli("pipeline", "thin", scan, "pdal.laz", *flags, "pdal.ply")[1]))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "pdal.ply").read_bytes() == (tmp_path / "command.ply").read_bytes()


def test_compare_gives_metadata_an_error_field_and_a_report(pdal, cli, scan, tmp_path):
    cli("thin", scan, tmp_path / "thinned.laz")
    expected = json.loads(cli("compare", scan, tmp_path / "thinned.laz", "--uniform", "--json")[1])
    arguments = scan, "thinned.laz", "errors.laz", "--html", "r.html"
    pdal(json.loads(cli("pipeline", "compare", *arguments)[1]))
    assert "Close-up A" in (tmp_path / "r.html").read_text("utf-8")
    stage = json.loads((tmp_path / "metadata.json").read_text())["stages"]["filters.python"]
    assert stage["cloudsift"]["statistics"] == expected["statistics"]
    errors = laspy.read(tmp_path / "errors.laz").SurfaceError
    assert errors.max() == expected["statistics"]["error"]["max"]


@pytest.mark.parametrize(
    ("crs", "step", "origin"),
    [("EPSG:2992", 0.001, [6e5, 8e5, 0]), ("EPSG:4326", [1e-8, 1e-8, 0.001], [8, 50, 0])],
)
def test_units_come_from_the_crs(crs, step, origin, pdal, cli, pits, tmp_path):
    source = write_las(tmp_path / "in.laz", pits.xyz * step * 1000 + origin, crs=crs, scale=step)
    flags = ("--method", "spacing", "--spacing", "50cm")
    cli("thin", source, tmp_path / "command.laz", *flags)
    done = pdal(json.loads(cli("pipeline", "thin", source, "pdal.laz", *flags)[1]))
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    ours, theirs = laspy.read(tmp_path / "command.laz"), laspy.read(tmp_path / "pdal.laz")
    assert np.array_equal(ours.gps_time, theirs.gps_time)
