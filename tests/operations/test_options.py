"""Budgets, protection and marking; odd clouds and bad options."""

import ast
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cloudsift
from clouds import METHODS, SCORES, awkward, mask_of
from cloudsift.operations.catalog import OPERATIONS
from cloudsift.operations.parameters import Kind

every_method = pytest.mark.parametrize("method", METHODS)
EXACT = {"bilateral", "random", "surface", "terrain"}
ODD_CLOUDS = {
    "one point": np.ones((1, 3)),
    "two points": np.eye(3)[:2],
    "identical": np.full((50_000, 3), 7.5),
    "line": np.linspace([0, 0, 0], [9, 5, 2], 5000),
    "upright line": np.linspace([0, 0, 0], [0, 0, 2], 500),
    "raster": np.stack(np.meshgrid(range(60), range(60), [0]), axis=-1).reshape(-1, 3),
    "no-data marker": np.vstack([awkward(0), [[1e29, 0, -1e29]]]),
}


@every_method
@pytest.mark.parametrize(("keep", "count"), [("2%", 800), (0.1, 4000), (20_000, 20_000)])
def test_keep_is_reached(method, keep, count, pits):
    turn = [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]  # or whole rows of voxels come and go at once
    result = cloudsift.thin(pits.xyz @ turn, method, keep=keep)
    assert result.kept_points == pytest.approx(count, rel=0 if method in EXACT else 0.01)


@pytest.mark.parametrize("given", [{"min_spacing": 0.3}, {"max_spacing": 1.5}])
def test_keep_moves_only_the_spacing_not_given(given, pits):
    result = cloudsift.thin(pits.xyz, "progressive", keep="5%", **given)
    assert result.kept_points == pytest.approx(2000, rel=0.01)
    assert given.items() <= result.parameters.items()


def test_a_budget_out_of_reach_says_why(pits):
    result = cloudsift.thin(pits.xyz, "progressive", keep="50%", min_spacing=1)
    assert "cannot be reached (min_spacing" in result.notes[0]
    result = cloudsift.thin(np.repeat(pits.xyz[:500], 4, axis=0), "spacing", keep="50%")
    assert result.kept_points == 500 and "duplicates" in result.notes[0]


@every_method
@pytest.mark.every_system
def test_a_budget_above_the_count_keeps_all(method):
    result = cloudsift.thin(awkward(0), method, keep=10**6)
    assert result.kept_points == result.input_points
    assert "has only" in result.notes[0]


@every_method
def test_protected_classes_stay_whole_within_the_budget(method, pits):
    classes = np.where(pits.xyz[:, 0] < 3, 6, 2)
    result = cloudsift.thin(pits.xyz, method, keep="20%", protect=[6], classification=classes)
    assert mask_of(result)[classes == 6].all()
    assert result.kept_points == pytest.approx(8000, rel=0 if method in EXACT else 0.01)
    result = cloudsift.thin(pits.xyz, method, keep=10, protect="6", classification=classes)
    assert mask_of(result)[classes == 6].all() and "protected" in str(result.notes)


@every_method
@pytest.mark.parametrize("name", ODD_CLOUDS)
@pytest.mark.parametrize("keep", [None, 1])
def test_odd_clouds_give_a_result(method, name, keep):
    result = cloudsift.thin(ODD_CLOUDS[name], method, keep=keep)
    assert 1 <= result.kept_points <= len(ODD_CLOUDS[name])
    assert keep is None or result.kept_points == 1 or result.notes


@pytest.mark.parametrize("field", SCORES)
@pytest.mark.parametrize("name", ODD_CLOUDS)
def test_odd_clouds_can_be_scored(field, name):
    values = cloudsift.score(ODD_CLOUDS[name], field)
    assert values.shape == (len(ODD_CLOUDS[name]),)
    assert not (values < 0).any() and not np.isinf(values).any()


@every_method
def test_no_points_give_no_points(method):
    assert cloudsift.thin(np.empty((0, 3)), method).indices.tolist() == []
    assert cloudsift.thin(np.full((3, 3), np.nan), method, keep="10%").indices.tolist() == []


@every_method
def test_points_without_coordinates_are_left_out_and_said_to_be(method):
    xyz = awkward(0)
    spoiled = np.vstack([[[np.nan, 0, 0], [0, np.inf, 0]], xyz])
    result = cloudsift.thin(spoiled, method, mark=True)
    assert np.array_equal(result.indices, cloudsift.thin(xyz, method).indices + 2)
    assert np.array_equal(result.fields["Keep"], mask_of(result))
    assert "2 points" in result.notes[0]


@pytest.mark.parametrize("length", [1e-9, 1e30])
@pytest.mark.parametrize("method", ["spacing", "voxel", "saliency"])
def test_absurd_spacings_end(method, length):
    xyz = awkward(0)[:3000] + 5e6
    kept = cloudsift.thin(xyz, method, spacing=length).kept_points
    assert kept == len(np.unique(xyz, axis=0)) if length < 1 else kept < 1300


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "progresive"}, "did you mean 'progressive'"),
        ({"method": "progressive", "min_spaceing": 1}, "did you mean 'min_spacing'"),
        ({"method": "spacing", "spacing": -1}, "spacing must be above 0"),
        ({"method": "spacing", "spacing": float("nan")}, "spacing must be a"),
        ({"method": "spacing", "spacing": 1, "keep": 5}, "cannot be given together"),
        ({"min_spacing": 2, "max_spacing": 1}, "is above max_spacing"),
        ({"method": "voxel", "spacing": 1e-30}, "too small for these coordinates"),
        ({"keep": 0}, "keep must be above 0"),
        ({"keep": "120%"}, "above 100%"),
        ({"keep": 1.0}, "a count such as"),
        ({"keep": "many"}, "a count such as"),
        ({"threads": 1.5}, "whole number"),
        ({"protect": "ground"}, "class codes"),
        ({"protect": 2}, "needs a Classification"),
        ({"method": "field", "field": "Nope"}, "no attribute 'Nope'"),
        ({"intensity": [1, 2]}, "but there are"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(cloudsift.CloudsiftError, match=message):
        cloudsift.thin(awkward(0), **options)


@pytest.mark.parametrize("xyz", [np.zeros((5, 2)), ["points"], [[1, 2, 3], [1]], None])
def test_bad_arrays_name_their_cause(xyz):
    with pytest.raises(cloudsift.CloudError, match=r"shape \(n, 3\)"):
        cloudsift.thin(xyz)


def test_importing_loads_nothing_heavy():
    code = "import sys, cloudsift, cloudsift_pdal, cloudsift.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "scipy", "rich", "laspy"} & set(loaded)


def test_reading_can_begin_before_numba_starts():
    code = "import sys, cloudsift.running.steps.command_line, cloudsift.running.file_to_file; "
    code += "print(*sys.modules)"
    assert "numba" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda each: f"{each.verb}-{each.name}")
def test_a_plan_names_what_is_there(operation):
    assert callable(operation.function())
    assert hasattr(operation.module(), "halo") == operation.plan.is_tiled
    assert not operation.plan.in_tiles or callable(pkgutil.resolve_name(operation.plan.in_tiles))
    for each in operation.parameters:
        assert (each.product is not None) == (each.kind is Kind.OUTPUT), each.name


def test_the_executor_and_the_report_name_no_method():
    """Those of `tiles/surface` and `tiles/terrain` are the methods' own."""
    names = {each.name for each in OPERATIONS} - {"spacing", "field"}  # which are options too
    package = Path(cloudsift.__file__).parent
    paths = [*(package / "running").rglob("*.py"), *(package / "quality/report").glob("*.py")]
    for path in (each for each in paths if each.parent.name not in names):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not names & {each.value for each in nodes if isinstance(each, ast.Constant)}, path
