"""Learned saliency."""

import json
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("torch")

import cloudsift
from clouds import each_release, mask_of
from cloudsift.cloud import Cloud
from cloudsift.formats.model import SHIPPED, ModelFiles, model_bytes, read_model
from cloudsift.operations.catalog import INFO
from cloudsift.operations.learning import TRAIN
from cloudsift.running.runner import prepare
from cloudsift.scenes import plain_with_pits
from cloudsift.scores.learned import training
from cloudsift.scores.learned.network import Network, torch
from cloudsift.scores.learned.pretraining import pretrain, smooth_window
from cloudsift.scores.learned.windows import Windows, reconstruction_error, shell_of

SMALL = {"object_size": 2, "window": 8, "features": 2}


@pytest.fixture(scope="module")
def model(tmp_path_factory, pits):
    path = tmp_path_factory.mktemp("model") / "pits.model"
    cloudsift.train(pits.xyz, path, steps=5, **SMALL)
    return path


def test_the_network_has_the_papers_parameter_count():
    assert sum(each.size for each in Network(16, 0, "cpu").weights().values()) == 353_697


@pytest.mark.parametrize("convert", [np.array, torch.tensor])
def test_the_loss_of_a_case_worked_by_hand(convert):
    # Occupied: 0.9 and 0.5. The voxel with one point is ignored. Empty: 0.2. So 1 − 1.4 / 2.2.
    predicted, counts = convert([[[[0.9, 0.5, 0.7, 0.2]]]]), convert([[[[2, 5, 1, 0]]]])
    assert float(reconstruction_error(predicted, counts)[0]) == pytest.approx(4 / 11)


def test_windows_match_a_histogram_and_hide_their_core(pits, job):
    windows = Windows(prepare(INFO, Cloud(pits.xyz), {}, job), 1.0, 16)
    centres = np.array([0, 5000, 20_000])
    for centre, counts in zip(windows.points[centres], windows.counts(centres), strict=True):
        expected = np.histogramdd(pits.xyz - centre, 16, [(-8, 8)] * 3)[0]
        assert np.mean((counts != np.minimum(expected, 2))[expected > 0]) < 0.02
    assert shell_of(np.full((1, 16, 16, 16), 2)).sum() == 16**3 - 10**3


def test_the_plane_baseline_finds_pits_and_can_steer_thinning():
    scene = plain_with_pits(60_000, gully=False)
    scores = cloudsift.score(scene.xyz, "anomaly", detector="plane", object_size=1.5)
    assert scores[scene.feature].mean() > 1.7 * scores[scene.plain].mean()
    options = {"salient_from": "Anomaly", "attributes": {"Anomaly": scores}}
    kept = mask_of(cloudsift.thin(scene.xyz, "saliency", **options))
    assert kept[scene.feature].mean() > 3 * kept[scene.plain].mean()


def rolling(seed):
    """Pits and a gully in ground that slopes by up to 30°."""
    scene = plain_with_pits(100_000, seed)
    x, y = scene.xyz[:, :2].T
    scene.xyz[:, 2] += 0.3 * x + 4 * np.sin(x / 16) * np.cos(y / 22)
    return scene


@pytest.mark.parametrize("seed", range(2))
def test_the_shipped_model_beats_the_plane_and_takes_no_rim_for_a_feature(seed):
    scene = rolling(seed)
    learned = cloudsift.score(scene.xyz, "anomaly")
    plane = cloudsift.score(scene.xyz, "anomaly", detector="plane")
    ratios = [each[scene.feature].mean() / each[scene.plain].mean() for each in (learned, plane)]
    assert "training" not in learned.statistics and ratios[0] > 2 * ratios[1]
    plan = scene.xyz[:, :2]
    rim = scene.plain & (np.minimum(plan, plan.max() - plan).min(axis=1) < 2)
    assert learned[rim].mean() < 0.2 * learned[scene.feature].mean()
    assert SHIPPED.stat().st_size < 2e6


def test_a_wall_scores_as_ground_does():
    scene = rolling(0)
    scores = cloudsift.score(scene.xyz[:, [0, 2, 1]], "anomaly")
    assert scores[scene.feature].mean() > 5 * scores[scene.plain].mean()


@pytest.mark.slow
def test_training_goes_on_from_the_shipped_model(pits, tmp_path):
    cloudsift.train(pits.xyz, tmp_path / "m", steps=2)
    shipped = cloudsift.score(pits.xyz, "anomaly")
    for options in ({"model": tmp_path / "m"}, {"steps": 2}):
        further = cloudsift.score(pits.xyz, "anomaly", **options)
        assert 0 < np.abs(further - shipped).mean() < 0.2 * shipped.mean()


@pytest.mark.slow
def test_pretraining_is_seeded_and_learns():
    first, again, later = (pretrain(steps) for steps in (2, 2, 40))
    assert model_bytes(first) == model_bytes(again)
    assert first.settings == read_model(SHIPPED).settings
    random, network = np.random.default_rng(9), Network(8, 0, "cpu", levelled=True)
    windows, errors = np.stack([smooth_window(random) for _ in range(16)]), []
    for model in (first, later, read_model(SHIPPED)):
        network.load(model.arrays["best"])
        errors.append(network.errors(windows).mean())
    assert errors[0] > errors[1] > errors[2]


def test_levelled_windows_match_a_histogram_along_the_plane(job):
    xyz = rolling(0).xyz
    windows = Windows(prepare(INFO, Cloud(xyz), {}, job), 1.0, 16, levelled=True)
    centres = np.array([7000, 30_000, 60_000])
    for centre, counts in zip(windows.points[centres], windows.counts(centres), strict=True):
        ball = windows.points[np.linalg.norm(windows.points - centre, axis=1) < 8]
        normal = np.linalg.svd(ball - ball.mean(axis=0), full_matrices=False)[2][2]
        normal *= np.sign(normal[2])
        east = np.cross([0, 1, 0], normal) / np.hypot(normal[0], normal[2])
        places = (xyz - centre) @ np.array([east, np.cross(normal, east), normal]).T
        places[:, 2] += 0.5 - (ball.mean(axis=0) - centre) @ normal
        expected = np.histogramdd(places, 16, [(-8, 8)] * 3)[0]
        assert np.mean((counts != np.minimum(expected, 2))[expected > 0]) < 0.02


@pytest.mark.slow
def test_training_lowers_the_held_out_loss(pits, tmp_path):
    losses = [
        cloudsift.train(
            pits.xyz, tmp_path / "m", steps=steps, **SMALL | {"features": 4}
        ).statistics["training"]["held_out_loss"]
        for steps in (1, 300)
    ]
    assert losses[1] < losses[0] - 0.1


def test_training_stops_early_on_the_saliency_ratio(pits, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "CHECK_EVERY", 1)
    monkeypatch.setattr(Network, "learn", lambda self, _: self.restore(self.weights(), 1))
    regions = {"salient_region": "0,20,50,30", "plain_region": "0,0,50,5"}
    found = cloudsift.train(pits.xyz, tmp_path / "m", **SMALL, **regions).statistics["training"]
    assert found["stopped_by"] == "no improvement" and found["steps"] == 1 + training.PATIENCE
    assert found["validation_ratio"] > 0


def test_an_interrupted_training_resumes_to_the_same_model(pits, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "CHECK_EVERY", 4)
    cloudsift.train(pits.xyz, tmp_path / "whole", steps=12, **SMALL)
    cancel, options = threading.Event(), {"steps": 12, **SMALL}

    def stop_halfway(stage, done):
        if stage == "training" and done >= 0.5:
            cancel.set()

    with pytest.raises(cloudsift.CancelledError):
        cloudsift.train(pits.xyz, tmp_path / "m", progress=stop_halfway, cancel=cancel, **options)
    assert not (tmp_path / "m").exists()
    assert "resumed from step 4" in cloudsift.train(pits.xyz, tmp_path / "m", **options).notes[0]
    assert (tmp_path / "m").read_bytes() == (tmp_path / "whole").read_bytes()
    assert not (tmp_path / "m.checkpoint").exists()


def test_a_checkpoint_of_format_1_is_resumed_in_upright_windows(pits, tmp_path, job):
    given = TRAIN.check({"model": tmp_path / "m", "steps": 2, **SMALL})
    request = prepare(TRAIN, Cloud(pits.xyz), given, job)
    request.models = ModelFiles()
    training.fit(request, Windows(request, 1.0, 8), request.models)
    with zipfile.ZipFile(tmp_path / "m.checkpoint") as archive:
        assert json.loads(archive.read("model.json"))["version"] == 1
    assert (
        "resumed from step 2"
        in cloudsift.train(pits.xyz, tmp_path / "m", steps=4, **SMALL).notes[0]
    )
    assert "levelled" not in read_model(tmp_path / "m").settings


def test_a_model_carries_its_parameters(model, pits):
    scores = cloudsift.score(pits.xyz, "anomaly", model=model)
    assert (
        SMALL.items() <= scores.parameters.items()
        and SMALL.items() <= read_model(model).settings.items()
    )
    assert 0 <= scores.min() < scores.max() <= 1


@each_release
def test_a_released_model_gives_its_scores(release):
    pinned = np.load(release / "anomaly.npz")
    scores = cloudsift.score(pinned["xyz"], "anomaly", model=release / "anomaly.model")
    assert pinned["scores"].std() > 0.01
    assert np.allclose(scores, pinned["scores"], atol=1e-4)


def test_the_model_is_written_once_and_a_failed_write_keeps_the_checkpoint(
    pits, tmp_path, monkeypatch
):
    written, replace = [], Path.replace

    def full_disk(partial, target):
        written.append(target.name)
        if written == ["m.checkpoint", "m"]:
            raise OSError("No space left on device")
        return replace(partial, target)

    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(cloudsift.FileError, match="No space"):
        cloudsift.train(pits.xyz, tmp_path / "m", steps=2, **SMALL)
    assert os.listdir(tmp_path) == ["m.checkpoint"]
    cloudsift.train(pits.xyz, tmp_path / "m", steps=2, **SMALL)
    assert written[2:].count("m") == 1 and os.listdir(tmp_path) == ["m"]


def test_faults_get_one_line(model, scan, tmp_path, cli):
    def complaint(*options):
        status, _, errors = cli("score", scan, tmp_path / "out.laz", "--field", "anomaly", *options)
        assert status != 0 and errors.count("\n") == 1
        return errors

    (damaged := tmp_path / "damaged").write_bytes(model.read_bytes()[:-300])
    assert "is damaged" in complaint("--model", damaged)
    with zipfile.ZipFile(newer := tmp_path / "newer", "w") as archive:
        archive.writestr("model.json", json.dumps({"format": "cloudsift model", "version": 3}))
    assert "needs a newer cloudsift" in complaint("--model", newer)
    assert "make --object-size at least 0.8" in complaint("--object-size", 0.3)


def test_without_torch_the_plane_works_and_the_network_says_what_to_install(scan, tmp_path):
    code = "import sys; sys.modules['torch'] = None; import cloudsift.__main__"
    command = [
        sys.executable,
        "-c",
        code,
        "score",
        scan,
        tmp_path / "out.laz",
        "--field",
        "anomaly",
    ]
    errors = subprocess.run(command, capture_output=True, text=True).stderr
    assert errors.splitlines()[-1] == "cloudsift: error: this needs torch: pip install torch"
    subprocess.run([*command, "--detector", "plane"], check=True)
