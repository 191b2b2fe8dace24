"""A preview shows what a run gives, and does no work twice."""

import threading
import time
from dataclasses import replace
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import pytest

import cloudsift
from cloudsift.operations.catalog import find, of_verb
from cloudsift.preview import findings, part, sliders
from cloudsift.preview.engine import Preview
from cloudsift.preview.entries import checked
from cloudsift.preview.part import Part
from cloudsift.preview.worker import Worker
from cloudsift.scenes import plain_with_pits

SPACING = 0.25


@pytest.fixture(scope="module")
def cloud():
    xyz = plain_with_pits(12_000, seed=3).xyz + [5e5, 5e6, 100]
    classes = np.where(np.arange(len(xyz)) % 9, 2, 6)
    classes[::200] = 7
    return cloudsift.Cloud.from_arrays(xyz, colors=xyz % 7 * 30, classification=classes)


def answer(worker):
    end = time.monotonic() + 200
    while (status := worker.wait(0.1)).is_busy:
        assert time.monotonic() < end
    return status


@pytest.mark.parametrize("operation", of_verb("thin"), ids=lambda each: each.name)
@pytest.mark.parametrize("others", [{}, {"classes": "2", "drop_clumps": "3", "up": "y"}])
def test_after_any_moves_a_trial_is_what_a_fresh_run_gives(operation, others, cloud, job):
    if operation.plan.works_in_plan:
        others = {name: each for name, each in others.items() if name != "up"}
    preview, entered = Preview(Part.of(cloud), SPACING, job), dict(others)
    random = np.random.default_rng(len(operation.name))
    for name in [*operation.plan.controls] * (1 if operation.plan.builds else 2):
        scale = sliders.Scale.of(operation.parameter(name), SPACING)
        text = scale.text_at(int(random.integers(50, 130)))
        entered = sliders.entries_after(operation, entered, name, text)
        trial = preview.trial(operation, given := checked(operation, entered))
        expected = cloudsift.thin(cloud, operation.name, **given)
        assert np.array_equal(trial.result.indices, expected.indices), entered
        assert trial.result.parameters == expected.parameters
        assert trial.result.notes == expected.notes


def test_other_options_start_afresh_and_write_nothing(cloud, job, tmp_path):
    preview, method = Preview(Part.of(cloud), SPACING, job), find("thin", "saliency")
    for given in (
        {},
        {"use_noise": True},
        {"noise": 0.1, "object_size": [2.0, 5.0]},
        {"scatter_spacing": 1.0, "keep": "20%"},
        {"rule": ["6: method=progressive"], "object_size": 3.0},
        {"rule": ["6: method=progressive"], "object_size": 4.0},
    ):
        trial = preview.trial(method, given | {"picture": str(tmp_path / "a.png"), "mark": True})
        assert np.array_equal(trial.xyz, cloudsift.thin(cloud, "saliency", **given).cloud.xyz)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("method", "score", "name", "values"),
    [
        ("progressive", "thinning.progressive.relief", "max_spacing", (2.0, 3.0)),
        ("saliency", "scores.saliency.saliency", "threshold", (0.1, 0.3)),
        ("bilateral", "thinning.bilateral.cull", "keep", ("10%", "30%")),
    ],
)
def test_the_score_is_worked_out_once(method, score, name, values, cloud, job):
    operation, preview = find("thin", method), Preview(Part.of(cloud), SPACING, job)
    with patch(f"cloudsift.{score}", wraps=resolve_name(f"cloudsift.{score}")) as scoring:
        roughly = preview.has_stand_in(operation, {})
        trials = [preview.trial(operation, {name: each}, roughly) for each in values]
    assert scoring.call_count == 1 and len(trials[0].xyz) != len(trials[1].xyz)
    assert np.array_equal(trials[0].steering.values, trials[1].steering.values)


def test_the_stand_in_is_marked_and_is_like_the_truth(cloud, job):
    whole, method = Part.of(cloud), find("thin", "bilateral")
    preview = Preview(whole, SPACING, job)
    rough, true = (preview.measured(preview.trial(method, {}, each)) for each in (True, False))
    assert len(rough.xyz) == len(true.xyz)
    assert rough.errors["error"]["rms"] == pytest.approx(true.errors["error"]["rms"], rel=0.2)
    assert "stand-in" in findings.count_text(rough, whole)
    assert "stand-in" not in findings.count_text(true, whole)
    assert not preview.has_stand_in(method, {"group": True})


def test_the_stand_in_takes_new_weights_as_if_it_began_with_them(cloud, job):
    whole, method = Part.of(cloud), find("thin", "bilateral")
    used, fresh = Preview(whole, SPACING, job), Preview(whole, SPACING, job)
    given = {"properties": ["Classification"]}
    used.trial(method, given, roughly=True)
    given |= {"normal_weight": 3.0, "base_weight": 0.01}
    first, second = (each.trial(method, given, roughly=True) for each in (used, fresh))
    assert np.allclose(first.steering.values, second.steering.values, rtol=1e-4)
    assert np.isin(first.result.indices, second.result.indices).mean() > 0.99


def test_the_worker_ends_on_the_latest_options_with_the_error_that_compare_finds(cloud):
    worker, method = Worker(Part.of(cloud), SPACING), find("thin", "bilateral")
    for keep in range(500, 1501, 100):
        worker.ask(method, given := {"keep": keep, "units": "m"})
    trial = answer(worker).trial
    expected = cloudsift.thin(cloud, "bilateral", **given)
    assert trial.given is given and np.array_equal(trial.result.indices, expected.indices)
    error = cloudsift.compare(cloud, expected.cloud).statistics["error"]
    assert trial.errors["error"] == error
    assert f"RMS {1000 * error['rms']:.3g} mm" in findings.error_text(trial)
    worker.ask(find("thin", "field"), {"field": "Nope"})
    assert "no attribute 'Nope'" in str((status := answer(worker)).problem) and not status.trial
    worker.ask(find("thin", "terrain"), {"tolerance": 0.05})
    assert "height above the TIN" in findings.error_text(answer(worker).trial)
    worker.ask(method, {})
    worker.close()
    for thread in threading.enumerate():
        if thread.name == "cloudsift preview":
            thread.join(100)
            assert not thread.is_alive()


def test_a_large_cloud_is_previewed_on_a_square_at_its_own_density(cloud, job, monkeypatch):
    monkeypatch.setattr(part, "MOST_SHOWN", 5000)
    monkeypatch.setattr(part, "PART_POINTS", 3000)
    wall = replace(cloud, xyz=cloud.xyz[:, [0, 2, 1]].copy())
    middle, other = Part.of(wall), Part.of(wall, 1)
    low, high = middle.cloud.xyz.min(axis=0), middle.cloud.xyz.max(axis=0)

    def inside(xyz):
        return ((xyz >= low) & (xyz <= high))[:, ::2].all(axis=1).sum()

    assert inside(wall.xyz) == len(middle.cloud) == 3000 and inside(middle.around) == 0
    assert inside(other.cloud.xyz) < 3000 and not np.shares_memory(middle.cloud.xyz, wall.xyz)
    preview = Preview(middle, 0.123, job)
    trial = preview.trial(find("thin", "random"), {"keep": 2000})
    assert findings.count_text(trial, middle).endswith("(16.7%) here; about 2,000 in all")
    assert preview.trial(find("thin", "spacing"), {}).values["spacing"] == 0.369


def test_the_chart_has_the_threshold_among_the_scores_of_the_points(cloud, job):
    given = {"units": "ft", "z_units": "m", "use_noise": True}
    steering = Preview(Part.of(cloud), SPACING, job).trial(find("thin", "saliency"), given).steering
    assert np.allclose(steering.frame.backward(steering.xyz), cloud.xyz, rtol=0, atol=1e-6)
    assert np.array_equal(steering.values, cloudsift.score(cloud, "saliency", **given))
    chart = findings.ScoreChart.of(steering)
    assert chart.low + chart.threshold * (chart.high - chart.low) == pytest.approx(
        steering.threshold
    )
    colours = chart.colours(np.array([-1, 99, np.nan]))
    assert colours.tolist() == [[70, 30, 110], [255, 235, 50], [128] * 3]


def test_the_table_of_a_comparison_has_units(cloud):
    result = cloudsift.compare(
        cloud, cloud.subset(np.arange(0, 12_000, 8)), uniform=True, units="ft"
    )
    headings, *rows = findings.comparison_table(result)
    table = {name: cells for name, *cells in rows}
    assert headings[1:] == ["Thinned", "Even spacing"] and table["Points"][0] == "1,500 (12.5%)"
    assert table["Distance to the mesh, RMS"][0] == f"{result.statistics['error']['rms']:.3g} ft"
    assert table["Net change of volume"][1].endswith("ft³")
