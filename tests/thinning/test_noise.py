"""Following the surface and not the noise, on scenes whose true surface is known."""

import numpy as np
import pytest

import cloudsift
from clouds import noisy_plane
from cloudsift.scenes import houses_and_trees
from cloudsift.thinning.meshing import blunders
from meshes import distances_to, ground_with_bush, heights_on

HEIGHTS = {
    "slope": lambda x, y: 0.05 * x + 0.1 * np.cos(y / 5),
    "waves": lambda x, y: 0.25 * np.sin(x / 3) * np.cos(y / 4),
    "heap": lambda x, y: np.clip((9 - np.hypot(x - 15, y - 15)) * 0.4, 0, 2),
}


def sampled(name, points, noise, seed=0):
    random = np.random.default_rng(seed)
    x, y = random.uniform(*((0, 30) if noise else (1, 29)), (2, points))
    return np.column_stack([x, y, HEIGHTS[name](x, y) + random.normal(0, noise, points)])


def thick_wall(noise=0.02):
    """Its noise is greater than its point spacing."""
    random = np.random.default_rng(0)
    x, z = random.uniform(0, 2.5, (2, 40_000))
    return np.column_stack([x, random.normal(0, noise, len(x)), z])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("method", ["surface", "terrain"])
@pytest.mark.parametrize(("name", "noise"), [("slope", 0.01), ("waves", 0.04), ("heap", 0.025)])
def test_by_default_the_true_error_is_a_third_of_the_noise(method, name, noise):
    xyz, truth = sampled(name, 60_000, noise), sampled(name, 1500, 0, seed=1)
    result = cloudsift.thin(xyz, method, mesh=True)
    mesh = result.outputs["mesh"]
    if method == "terrain":
        errors = heights_on(mesh.vertices[mesh.faces], truth[:, :2]) - truth[:, 2]
    else:
        errors = distances_to(mesh, truth)
    assert rms(errors) < noise / 3 and result.kept_points < 0.03 * len(xyz)
    assert result.statistics["noise"] == pytest.approx(noise, rel=0.1)
    assert result.statistics["error"]["max"] <= result.parameters["tolerance"]
    assert not result.notes


@pytest.mark.parametrize("method", ["surface", "terrain"])
def test_the_reported_values_repeat_a_default_run(method):
    xyz = sampled("heap", 20_000, 0.02)
    first = cloudsift.thin(xyz, method)
    assert np.array_equal(cloudsift.thin(xyz, **first.parameters).indices, first.indices)


@pytest.mark.parametrize("options", [{}, {"keep": "5%"}, {"tolerance": 0.1}])
def test_a_thick_wall_is_a_sheet_and_is_kept_in_its_middle(options):
    result = cloudsift.thin(xyz := thick_wall(), **options)
    assert result.statistics["noise"] == pytest.approx(0.02, rel=0.1)
    assert np.median(np.abs(xyz[result.indices, 1])) < 0.01 and not result.notes
    assert "tolerance" in options or rms(xyz[result.indices, 1]) < 0.013


def test_a_bush_is_still_called_vegetation():
    assert any("vegetation" in note for note in cloudsift.thin(ground_with_bush(0)).notes)


@pytest.mark.parametrize("method", ["surface", "terrain"])
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"tolerance": 0.03}, "confidence=95%"),
        ({"tolerance": 0.012, "confidence": 95}, "lower the option confidence"),
        ({"tolerance": 0.03, "confidence": 95}, None),
        ({"tolerance": 0.06}, None),
    ],
)
def test_a_tolerance_within_the_noise_gets_a_warning(method, options, advice):
    notes = cloudsift.thin(noisy_plane(8000, noise=0.01), method, **options).notes
    assert [advice in note for note in notes] == ([True] if advice else [])


def test_the_default_keeps_a_kerb_sharp():
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 10, (2, 40_000))
    xyz = np.column_stack([x, y, 0.15 * (y > 4 + 0.2 * x) + random.normal(0, 0.005, len(x))])
    mesh = cloudsift.thin(xyz, "terrain", mesh=True).outputs["mesh"]
    x = np.linspace(0.5, 9.5, 200)
    for aside, height in ((-0.15, 0.0), (0.15, 0.15)):
        line = np.column_stack([x, 4 + 0.2 * x + aside])
        assert np.abs(heights_on(mesh.vertices[mesh.faces], line) - height).max() < 0.03


def test_with_few_points_a_budget_does_as_well_as_a_tolerance():
    errors = []
    for seed in range(12):  # with 50 vertices, one run is a matter of luck
        xyz = sampled("heap", 40_000, 0.01, seed)
        bounded = cloudsift.thin(xyz, "terrain", tolerance=0.15)
        counted = cloudsift.thin(xyz, "terrain", keep=bounded.kept_points)
        errors.append([each.statistics["error"]["rms"] for each in (counted, bounded)])
    counted, bounded = np.median(errors, axis=0)
    assert counted <= bounded


@pytest.mark.parametrize("keep", ["2%", "10%"])
def test_a_budget_leaves_no_blunder_that_uniform_sampling_avoids(keep):
    xyz = sampled("waves", 30_000, 0.01)
    xyz[::3000, 2] += np.linspace(1, 4, 10)
    ours = cloudsift.thin(xyz, keep=keep).statistics["error"]
    even = xyz[cloudsift.thin(xyz, "spacing", keep=keep).indices]
    theirs = cloudsift.compare(xyz, even).statistics["error"]
    assert ours["max"] <= theirs["max"] and ours["rms"] <= theirs["rms"]


def test_points_spent_early_are_taken_back_for_blunders(monkeypatch):
    xyz, filled = houses_and_trees()[0], []
    fill = blunders._fill

    def record(refiner, *given):
        filled.append((refiner, added := fill(refiner, *given)))
        return added

    monkeypatch.setattr(blunders, "_fill", record)
    monkeypatch.setattr(blunders, "LITTLE", 0)
    late = cloudsift.thin(xyz, keep=3000)
    filled.clear()
    monkeypatch.setattr(blunders, "LITTLE", 1)
    early = cloudsift.thin(xyz, keep=3000)
    refiner, spare = filled[0]
    assert early.kept_points == late.kept_points == 3000
    assert not refiner.kept[spare].all()
    assert early.statistics["error"]["rms"] <= 1.1 * late.statistics["error"]["rms"]
