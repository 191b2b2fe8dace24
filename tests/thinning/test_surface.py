"""Error-driven thinning: the guarantees, rank, and constraints that conflict."""

import laspy
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, cKDTree

import cloudsift
from clouds import awkward, cube, mask_of, noisy_plane, sorted_rows

both = pytest.mark.parametrize("method", ["surface", "terrain"])


def surface_errors(xyz, kept):
    return cloudsift.compare(xyz, kept).fields["SurfaceError"]


def height_errors(xyz, kept):
    origin = xyz.min(axis=0)
    tin = LinearNDInterpolator((kept - origin)[:, :2], kept[:, 2])
    return np.abs(tin((xyz - origin)[:, :2]) - xyz[:, 2])


ERRORS = {"surface": surface_errors, "terrain": height_errors}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tolerance", [0.004, 0.03, 0.3])
def test_no_point_is_beyond_the_tolerance(seed, tolerance):
    xyz = awkward(seed) + 5e6
    result = cloudsift.thin(xyz, tolerance=tolerance)
    errors = surface_errors(xyz, xyz[result.indices])
    assert errors.max() == result.statistics["error"]["max"] <= tolerance


@pytest.mark.parametrize("raster", [False, True])
@pytest.mark.parametrize("tolerance", [0.01, 0.2])
def test_terrain_holds_in_scipys_triangulation(pits, raster, tolerance):
    xyz = pits.xyz + 5e5
    if raster:  # every four neighbours share a circle
        x, y = np.indices((120, 120)).reshape(2, -1)
        xyz = np.column_stack([x, y, np.sin(x / 9) * np.cos(y / 7) * 2])
    result = cloudsift.thin(xyz, "terrain", tolerance=tolerance)
    assert np.mean(~(height_errors(xyz, xyz[result.indices]) <= tolerance)) <= 0.001 * raster
    assert set(ConvexHull(xyz[:, :2]).vertices) <= set(result.indices)


def test_terrain_counts_the_points_that_share_x_and_y():
    ground = noisy_plane(2000)
    result = cloudsift.thin(np.vstack([ground, ground[:7] + [0, 0, 1]]), "terrain", tolerance=0.01)
    assert result.statistics["gave_way"] == {"tolerance": 7}
    assert "share x and y" in result.notes[0]


def test_key_points_are_flagged_and_nothing_else_changes(scan, tmp_path, cli):
    cli("thin", scan, tmp_path / "keys.laz", "--method", "terrain", "--key-points")
    original, flagged = laspy.read(scan), laspy.read(tmp_path / "keys.laz")
    expected = cloudsift.thin(original.xyz, "terrain")
    assert np.array_equal(np.flatnonzero(flagged.key_point), expected.indices)
    flagged.key_point[:] = 0
    assert flagged.points.array.tobytes() == original.points.array.tobytes()


def test_a_budget_beats_uniform_sampling_on_two_measures(pits):
    result = cloudsift.thin(pits.xyz, keep="5%")
    kept = pits.xyz[result.indices]
    found = cloudsift.compare(pits.xyz, kept, uniform=True).statistics
    assert result.statistics["error"].items() <= found["error"].items()
    assert found["error"]["max"] < 0.3 * found["uniform"]["error"]["max"]
    assert found["error"]["rms"] < 0.5 * found["uniform"]["error"]["rms"]
    even = pits.xyz[cloudsift.thin(pits.xyz, "spacing", keep="5%").indices]
    ours, theirs = (np.nanmean(height_errors(pits.xyz, each) ** 2) for each in (kept, even))
    assert ours**0.5 < 0.7 * theirs**0.5


@both
@pytest.mark.parametrize("goal", [{"tolerance": 0.2}, {"keep": 1500}])
def test_spacings_hold_where_they_can(method, goal, pits):
    result = cloudsift.thin(pits.xyz, method, min_spacing=0.3, max_spacing=3, **goal)
    xyz = pits.xyz[:, : 3 if method == "surface" else 2]
    kept = cKDTree(xyz[result.indices])
    assert kept.query(xyz)[0].max() <= 3
    crowded = np.count_nonzero(kept.query(kept.data, 2)[0][:, 1] < 0.3)
    assert crowded == result.statistics.get("gave_way", {}).get("min_spacing", 0)
    assert crowded <= (6 if method == "terrain" else 0)  # corners of the hull
    assert result.kept_points == goal.get("keep", result.kept_points)


@both
@pytest.mark.parametrize("obstacle", [{"min_spacing": 1}, {"keep": 500}])
def test_a_tolerance_that_gives_way_says_for_how_many(method, obstacle, pits):
    result = cloudsift.thin(pits.xyz, method, tolerance=0.03, **obstacle)
    beyond = np.count_nonzero(ERRORS[method](pits.xyz, pits.xyz[result.indices]) > 0.03)
    assert result.statistics["gave_way"]["tolerance"] == pytest.approx(beyond, abs=1)
    assert next(iter(obstacle)) in result.notes[0].partition("beyond the tolerance, because")[2]


@both
def test_other_conflicts_are_named(method, pits):
    tight = cloudsift.thin(pits.xyz, method, keep=100, max_spacing=1)
    assert (
        tight.kept_points == 100
        and "max_spacing from a kept one, because the option keep" in tight.notes[0]
    )
    wide = cloudsift.thin(pits.xyz, method, keep=20_000, min_spacing=2)
    assert wide.statistics["gave_way"]["keep"] == 20_000 - wide.kept_points


@both
def test_steering_tightens_the_tolerance(method, pits):
    east = pits.xyz[:, 0] > 25
    result = cloudsift.thin(
        pits.xyz, method, tolerance=0.2, steer="east", attributes={"east": east}
    )
    errors = ERRORS[method](pits.xyz, pits.xyz[result.indices])
    assert errors[east].max() <= 0.05 < errors[~east].max() <= 0.2
    by_score = cloudsift.thin(pits.xyz, method, tolerance=0.2, steer="Saliency")
    assert by_score.kept_points > 1.3 * cloudsift.thin(pits.xyz, method, tolerance=0.2).kept_points


def test_strays_are_reported_and_can_be_left_out(pits):
    strays = np.random.default_rng(0).random((300, 3)) * [50, 50, 90] + [0, 0, 10]
    sparse_ground = noisy_plane(300) * 60 + [60, 0, 0]
    xyz = np.vstack([strays, sparse_ground, pits.xyz])
    result = cloudsift.thin(xyz, keep=2000)
    assert (
        result.statistics["shares"]["isolated_kept"] > 0.05 and "drop_isolated" in result.notes[0]
    )
    kept = mask_of(cloudsift.thin(xyz, keep=2000, drop_isolated=True))
    assert kept.sum() == 2000 and kept[:300].sum() < 5 and kept[300:600].sum() > 100


def test_a_tolerance_below_the_resolution_is_met_with_a_warning():
    result = cloudsift.thin(awkward(0), tolerance=1e-7)
    assert result.statistics["error"]["max"] <= 1e-7 and "resolution" in result.notes[0]


def test_ranks_are_a_permutation_whose_every_start_beats_uniform():
    xyz = cube(20_000, noise=0.0005)[0]
    ranks = cloudsift.score(xyz, "rank")
    assert np.array_equal(np.sort(ranks), np.arange(1, 20_001))
    for count in (300, 1000, 4000):
        found = cloudsift.compare(xyz, xyz[ranks <= count], uniform=True).statistics
        assert found["error"]["rms"] < 0.9 * found["uniform"]["error"]["rms"]


def test_ranks_ignore_point_order():
    xyz = awkward(0)
    other = xyz[np.random.default_rng(0).permutation(len(xyz))]
    first, second = (each[cloudsift.score(each, "rank") <= 900] for each in (xyz, other))
    assert np.array_equal(sorted_rows(first), sorted_rows(second))


def test_protected_points_rank_first(pits):
    classes = np.resize([2] * 97 + [6, 7, 18], len(pits.xyz))
    ranks = cloudsift.score(pits.xyz, "rank", classification=classes, protect="6,7")
    first = np.isin(classes, (6, 7))
    assert np.array_equal(np.sort(ranks[first]), np.arange(1, first.sum() + 1))
    assert (ranks[classes == 18] == 2**32 - 1).all()
