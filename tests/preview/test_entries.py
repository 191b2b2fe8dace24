"""What is typed into a dialog, dragged in it, or copied from it."""

import json
import os
import shlex

import laspy
import pytest

import cloudsift
import cloudsift_pdal
from cloudsift.errors import ParameterError
from cloudsift.operations.catalog import find, of_verb
from cloudsift.preview import entries, repeating, sliders

SALIENCY, SURFACE = find("thin", "saliency"), find("thin")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("spacing", "0,5", 0.5),
        ("spacing", " 2,5 cm", "2.5cm"),
        ("keep", "12,5%", "12.5%"),
        ("keep", "250,000", 250_000),
        ("keep", "0,125", "12.5%"),
        ("object_size", "1,5", 1.5),
        ("object_size", "1,5m", "1.5m"),
        ("object_size", "1,5; 5", [1.5, 5]),
        ("object_size", "1, 5", [1, 5]),
        ("object_size", "1.5,5", [1.5, 5]),
        ("object_size", "2,5,15", [2, 5, 15]),
        ("viewpoint", "1,5; 2; 3,25", [1.5, 2, 3.25]),
        ("viewpoint", "1,2,3", [1, 2, 3]),
        ("classes", "2,6", [2, 6]),
    ],
)
def test_commas_are_read_as_people_mean_them(name, text, value):
    tidy = entries.tidied(SALIENCY.parameter(name), text)
    for each in (text, tidy):
        assert entries.checked(SALIENCY, {name: each, "units": "m"})[name] == value


@pytest.mark.parametrize(
    ("method", "entered"),
    [
        ("spacing", {"spacing": "30cm"}),
        ("saliency", {"object_size": "2; 5m"}),
        ("random", {"density": "2"}),
        ("random", {"rule": "2: method=terrain tolerance=5cm"}),
    ],
)
def test_a_unit_is_never_guessed(method, entered):
    with pytest.raises(ParameterError, match="choose its units"):
        entries.checked(find("thin", method), entered)
    assert entries.checked(find("thin", method), entered | {"units": "ft"})["units"] == "ft"


def test_suggestions_are_numbers_in_the_units_of_the_cloud():
    given = {"min_spacing": "30.48cm", "units": "ft"}
    assert entries.hint(find("thin", "progressive"), "max_spacing", given, 1) == "5 (suggested)"
    given = {"object_size": [4.0, 8.0]}
    assert entries.hint(SALIENCY, "radius", given, 0.1) == "1; 2 (suggested)"
    assert entries.hint(SURFACE, "tolerance", {}, 1, {"tolerance": 2e-5}) == "0.00002 (suggested)"


@pytest.mark.parametrize("operation", of_verb("thin"), ids=lambda each: each.name)
def test_every_place_of_a_slider_gives_sound_options(operation):
    entered = {"keep": "5%"}
    for place in (0, sliders.STEPS, 77):
        for name in (*operation.plan.controls, *operation.plan.controls[::-1]):
            scale = sliders.Scale.of(operation.parameter(name), 0.003)
            place = sliders.STEPS - place
            entered = sliders.entries_after(operation, entered, name, scale.text_at(place))
            given = entries.checked(operation, entered)
            assert scale.place_of(sliders.value_of(operation, name, given, 0.003, None)) == place
            assert not given.keys() >= {"keep", "tolerance"}


def test_the_copied_command_and_stage_repeat_the_run(scan, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "INPUT.laz").write_bytes(scan.read_bytes())
    entered = {"object_size": "2,5; 6", "graded": True, "viewpoint": "-1,2,300", "units": "m"}
    given = entries.checked(SALIENCY, entered | {"rule": "6: method=cell spacing=50cm"})
    words = shlex.split(repeating.command_text(SALIENCY, given), posix=os.name != "nt")
    assert cli(*(each.strip('"') for each in words[1:]))[0] == 0
    expected = cloudsift.thin(scan, "saliency", **given)
    assert (laspy.read("OUTPUT.laz").gps_time == expected.indices).all()
    stages = json.loads(f"[{repeating.stage_text(SALIENCY, given)}]")
    assert stages == cloudsift_pdal.stages("thin", method="saliency", **given)
    in_memory = {"mesh": True, "boundary": [object(), "a.dxf", object()]}
    assert repeating.command_text(SURFACE, in_memory).endswith(
        "--mesh MESH.ply --boundary BOUNDARY.dxf --boundary a.dxf"
    )
