"""Saliency at several sizes."""

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import mask_of, write_las
from cloudsift.errors import ParameterError

SIZES = [1.0, 8.0]


@pytest.fixture(scope="module")
def ground():
    """Small stones in the west, and one wide mound in the east; and masks of each."""
    random = np.random.default_rng(0)
    x, y = (random.random((60_000, 2)) * [48, 24]).T
    to_stone = np.hypot(x % 6 - 3, y % 6 - 3) + 9 * (x > 18)
    to_mound = np.hypot(x - 36, y - 12)
    z = 0.25 * np.exp(-((to_stone / 0.35) ** 2)) + 1.5 * np.exp(-((to_mound / 3) ** 2))
    return (
        np.column_stack([x, y, z + random.normal(0, 0.004, len(x))]),
        to_stone < 0.3,
        to_mound < 2,
    )


def test_a_point_is_salient_if_it_is_so_at_any_size(ground):
    xyz, stones, mound = ground
    both = cloudsift.thin(xyz, "saliency", object_size=SIZES, spacing=1)
    alone = [cloudsift.thin(xyz, "saliency", object_size=each, spacing=1) for each in SIZES]
    for name in ("radius", "threshold", "noise"):
        assert both.parameters[name] == [each.parameters[name] for each in alone]
    scores = [cloudsift.score(xyz, "saliency", object_size=each) for each in SIZES]
    salient = (both.parameters["threshold"] < np.array(scores).T).any(axis=1)
    assert abs(both.statistics["salient_points"] - salient.sum()) <= 1
    kept = mask_of(both)
    assert mask_of(alone[0])[mound].mean() < 0.2
    assert kept[stones].mean() > 0.9 and kept[mound].mean() > 0.9
    several = cloudsift.score(xyz, "saliency", object_size="1,8")
    assert np.array_equal(several, np.maximum(*scores))


@pytest.mark.parametrize("given", [{}, {"keep": "6%"}, {"graded": True}])
def test_the_reported_values_repeat_the_run(given, ground):
    first = cloudsift.thin(ground[0], "saliency", object_size="1m,800cm", **given)
    values = {name: each for name, each in first.parameters.items() if name != "keep"}
    assert np.array_equal(cloudsift.thin(ground[0], **values).indices, first.indices)
    assert "keep" not in given or first.kept_points == pytest.approx(3600, rel=0.02)


def test_tiles_keep_the_same_points(ground, cli, tmp_path):
    scan = write_las(tmp_path / "in.las", ground[0])
    for name, tiles in (("whole", ()), ("tiles", ("--tile-size", 24))):
        options = "--method", "saliency", "--object-size", "1,4", "--graded", *tiles
        assert cli("thin", scan, tmp_path / f"{name}.las", *options)[0] == 0
    whole, tiled = (laspy.read(tmp_path / f"{name}.las").gps_time for name in ("whole", "tiles"))
    assert np.array_equal(whole, tiled)


def test_lists_must_match_the_sizes():
    for given in ({"radius": "1,2"}, {"object_size": "1,2,3", "threshold": [0.1, 0.2]}):
        with pytest.raises(ParameterError, match="one for each object_size"):
            cloudsift.thin(np.eye(3), "saliency", **given)
