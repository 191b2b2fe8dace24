"""`drop_clumps` takes what floats, and nothing that is merely sparse."""

import laspy
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

import cloudsift
from clouds import METHODS, mask_of, noisy_plane, write_las
from cloudsift.spatial.geometry import clumps
from cloudsift.spatial.index.tree import Tree

GROUND = 10_000


def littered(seed=0, sizes=(1, 3, 12, 25, 25, 39)):
    """Ground 5 m wide, then clumps above and below it."""
    random = np.random.default_rng(seed)
    middles = np.column_stack(
        [np.linspace(0.5, 4.5, len(sizes)), random.uniform(1, 4, len(sizes)), [1, -1] * 3]
    )
    floating = np.repeat(middles, sizes, axis=0) + random.normal(0, 0.03, (sum(sizes), 3))
    return np.vstack([noisy_plane(GROUND, seed), floating])


def left_out(xyz, count, **options):
    return ~mask_of(cloudsift.thin(xyz, "random", keep="100%", drop_clumps=count, **options))


@pytest.mark.parametrize("seed", range(2))
def test_groups_equal_a_plain_reference(seed, job):
    random = np.random.default_rng(seed)
    blobs = [
        random.normal(random.uniform(0, 30, 3), random.uniform(0.02, 1), (size, 3))
        for size in random.integers(1, 60, 80)
    ]
    tree, spacing = Tree.build(np.vstack(blobs), job), 0.1
    gaps, found = cKDTree(tree.points).query(tree.points, clumps.NEIGHBOURS)
    limits = 4 * np.maximum(spacing, gaps[:, -1] * clumps.SPACING_PER_REACH)
    rows, ranks = np.nonzero(gaps <= np.minimum(limits[:, None], limits[found]))
    labels = connected_components(coo_matrix((rows + 1, (rows, found[rows, ranks]))))[1]
    expected, index = np.flatnonzero(np.bincount(labels)[labels] < 40), np.arange(len(labels))
    for tiles in (1, 3):  # here each point's tile is drawn at random
        owners = random.integers(tiles, size=len(index))
        parts = [
            clumps.SmallGroups.among(tree, index, owners == each, 40, spacing, job)
            for each in range(tiles)
        ]
        small, groups = clumps.joined(parts, 40)
        assert len(small) > 100 and np.array_equal(small, expected)
        assert len({*zip(groups, labels[small], strict=True)}) == len({*groups})


@pytest.mark.parametrize("method", METHODS)
def test_no_method_keeps_a_clump(method):
    result = cloudsift.thin(littered(), method, keep=1000, drop_clumps=40)
    assert result.indices.max() < GROUND
    assert result.statistics["clump_points_left_out"] == 105
    assert "105 points in clumps of fewer than 40 were left out" in result.notes
    exact = method in ("surface", "terrain", "bilateral", "random")
    assert result.kept_points == pytest.approx(1000, abs=0 if exact else 50)


def test_only_smaller_groups_go_and_protected_points_stay():
    xyz = littered()
    assert np.array_equal(np.flatnonzero(left_out(xyz, 25)), GROUND + np.arange(16))
    classes = np.where(np.arange(len(xyz)) >= len(xyz) - 5, 6, 2)
    gone = left_out(xyz, 40, classification=classes, protect=6)
    assert np.array_equal(np.flatnonzero(gone), GROUND + np.arange(100))


def test_a_cloud_of_nothing_but_clumps_stays():
    result = cloudsift.thin(littered(), "random", keep="100%", drop_clumps=10**6)
    assert result.kept_points == GROUND + 105 and "no group has" in result.notes[0]


def sparse_field(random):
    return np.vstack([noisy_plane(40_000), random.uniform([10, -20, 0], [50, 30, 0.01], (800, 3))])


def survey_lines(random):
    x, y = random.uniform(0, 200, 8000), 20.0 * random.integers(8, size=8000)
    return np.column_stack([x, y, 0.02 * x + random.normal(0, 0.02, 8000)])


def shadowed_rings(random):
    ranges = 1.6 / np.tan(np.radians(np.arange(2, 60, 0.5)))
    reach, turn = (each.ravel() for each in np.meshgrid(ranges, np.radians(np.arange(0, 90, 0.2))))
    xyz = np.column_stack([reach * np.cos(turn), reach * np.sin(turn), 0 * turn])
    is_lit = (reach < 25) | (np.degrees(turn) % 12 < 6)  # the far rings are in pieces of 30 points
    return (xyz + random.normal(0, 0.003, xyz.shape))[is_lit]


@pytest.mark.parametrize("scene", [sparse_field, survey_lines, shadowed_rings])
def test_sparse_ground_is_no_clump(scene):
    assert not left_out(scene(np.random.default_rng(0)), 50).any()


@pytest.mark.parametrize("method", ["random --keep 100%", "cell --pick highest"])
def test_tiles_leave_out_the_same_points(method, cli, tmp_path):
    random = np.random.default_rng(1)
    on_corners = [
        random.normal([x, 2, 2], 0.04, (size, 3)) for x, size in ((0, 39), (2, 40), (4, 30))
    ]
    far = random.normal([40, 9, 9], 0.05, (9, 3))
    xyz = np.vstack([littered(), *on_corners, far, far, random.uniform(-3, 8, (25, 3))])
    source, kept = write_las(tmp_path / "in.las", random.permutation(xyz)), []
    for name, tiles in (("whole.las", ()), ("tiles.las", ("--tile-size", 2))):
        options = ("--method", *method.split(), "--drop-clumps", 40, *tiles)
        status, _, errors = cli("thin", source, tmp_path / name, *options)
        assert status == 0 and "in clumps" in errors
        kept.append(laspy.read(tmp_path / name).xyz)
    assert np.array_equal(*kept)
    near = [(np.linalg.norm(kept[0] - [x, 2, 2], axis=1) < 0.3).any() for x in (0, 2, 4)]
    assert near == [False, True, False]
