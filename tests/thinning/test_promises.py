"""The five promises, for every method."""

import threading

import numpy as np
import pytest

import cloudsift
from clouds import METHODS, SCORES, awkward, mask_of, sorted_rows

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@pytest.mark.parametrize("seed", range(2))
def test_output_is_original_points_in_order(method, seed):
    xyz = awkward(seed)
    before = xyz.copy()
    result = cloudsift.thin(xyz, method)
    assert np.array_equal(xyz, before)
    assert 0 < len(result.indices) < len(xyz)
    assert (np.diff(result.indices) > 0).all()
    assert result.indices[0] >= 0 and result.indices[-1] < len(xyz)
    assert result.positions is None


@every_method
@pytest.mark.parametrize("seed", range(3))
def test_point_order_changes_nothing(method, seed):
    xyz, random = awkward(seed), np.random.default_rng(seed)
    intensity, shuffle = random.integers(99, size=len(xyz)), random.permutation(len(xyz))
    options = ({}, {"keep": "15%"}, {"keep": "93%"})[seed]
    first = cloudsift.thin(xyz, method, intensity=intensity, **options)
    second = cloudsift.thin(xyz[shuffle], method, intensity=intensity[shuffle], **options)
    assert np.array_equal(
        sorted_rows(xyz[first.indices]), sorted_rows(xyz[shuffle][second.indices])
    )
    assert first.parameters == second.parameters


@every_method
def test_thread_count_changes_nothing(method):
    xyz = np.vstack([awkward(seed) + np.array([20 * seed, 0, 0]) for seed in range(17)])
    one, two = (cloudsift.thin(xyz, method, threads=threads) for threads in (1, 2))
    assert np.array_equal(one.indices, two.indices)


@pytest.mark.parametrize("field", SCORES)
def test_scores_ignore_order_and_threads(field):
    xyz = awkward(0)
    shuffle = np.random.default_rng(0).permutation(len(xyz))
    first = cloudsift.score(xyz, field, threads=1)
    assert np.array_equal(first[shuffle], cloudsift.score(xyz[shuffle], field), equal_nan=True)


@every_method
def test_the_reported_values_repeat_the_run(method, pits):
    result = cloudsift.thin(pits.xyz, method)
    assert np.array_equal(cloudsift.thin(pits.xyz, **result.parameters).indices, result.indices)


@every_method
@pytest.mark.parametrize(("factor", "offset"), [(1, 5e6), (1000, 0), (0.001, -5e3)])
def test_any_place_and_any_unit(method, factor, offset, pits):
    here = mask_of(cloudsift.thin(pits.xyz, method))
    there = mask_of(cloudsift.thin(pits.xyz * factor + offset, method))
    # A level plain may straddle two layers of voxels, and by chance a TIN's count varies by 2%.
    slack = {"voxel": 0.15, "terrain": 0.08}.get(method, 0.05)
    assert there.mean() == pytest.approx(here.mean(), rel=slack)
    assert there[pits.feature].mean() == pytest.approx(here[pits.feature].mean(), rel=0.15)


@every_method
def test_a_far_stray_changes_little(method, pits):
    with_stray = cloudsift.thin(np.vstack([pits.xyz, [[1e6, -1e6, 1e6]]]), method)
    assert with_stray.kept_points == pytest.approx(
        cloudsift.thin(pits.xyz, method).kept_points, rel=0.08
    )


@every_method
def test_work_reports_progress_and_stops_at_the_next_report(method, pits):
    reports = []
    cloudsift.thin(pits.xyz, method, progress=lambda *report: reports.append(report))
    assert all(stage and 0 <= done <= 1 for stage, done in reports)
    cancel, seen = threading.Event(), []

    def cancel_soon(*report):
        seen.append(report)
        if len(seen) == min(len(reports) // 2, 40):
            cancel.set()

    with pytest.raises(cloudsift.CancelledError):
        cloudsift.thin(pits.xyz, method, progress=cancel_soon, cancel=cancel)
    assert len(seen) == min(len(reports) // 2, 40)


def test_cancelling_does_not_wait_for_a_running_task():
    from cloudsift.core.job import Job

    cancel, release, finished = threading.Event(), threading.Event(), threading.Event()
    with pytest.raises(cloudsift.CancelledError):
        Job(cancel=cancel).call("waiting", lambda: (cancel.set(), release.wait(20), finished.set()))
    assert not finished.is_set()
    release.set()
    assert finished.wait(20)
