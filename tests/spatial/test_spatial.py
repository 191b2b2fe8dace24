"""Each kernel against a plain reference."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from clouds import awkward, noisy_plane
from cloudsift.core.histogram import Histogram
from cloudsift.operations.parameters import rounded
from cloudsift.spatial.geometry import sampling, scale
from cloudsift.spatial.geometry.frames import radius_frames
from cloudsift.spatial.geometry.normals import estimate_normals
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index import sorting, subdivision
from cloudsift.spatial.index.balls import ball_cells
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree


def test_stable_order_matches_argsort(job, monkeypatch):
    monkeypatch.setattr(sorting, "PIECE", 1000)
    keys = np.random.default_rng(0).integers(0, 2**63, 5000).repeat(2)
    assert np.array_equal(sorting.stable_order(keys, job), np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("stray", [0, 1e9])
@pytest.mark.parametrize("shift", [0, 20, 60])
def test_grid_sorts_by_cell_then_priority(job, stray, shift):
    xyz = np.vstack([awkward(0) - 7, [[stray] * 3]])
    priority = hash_rows(xyz, job) >> np.uint64(shift)
    grid = Grid.build(xyz, 1.5, priority, job)
    cells = np.floor(xyz / 1.5).astype(np.int64)
    assert np.array_equal(grid.order, np.lexsort([priority, *cells.T[::-1]]))
    assert np.array_equal(grid.cells, np.unique(cells, axis=0))
    for cell, ranges in zip(grid.cells, grid.adjacent(0, len(grid.cells)), strict=True):
        touching = np.flatnonzero(np.abs(grid.cells - cell).max(axis=1) <= 1)
        assert np.array_equal(np.concatenate([np.arange(*pair) for pair in ranges]), touching)


@pytest.mark.parametrize("offset", [0, 5e6])
def test_radius_frames_match_eigh(job, offset):
    random = np.random.default_rng(1)
    xyz = random.random((3000, 3)) * [6, 6, 0.3] @ np.linalg.qr(random.random((3, 3)))[0] + offset
    grid = Grid.build(xyz, 0.5, hash_rows(xyz, job), job)
    frames, tree = radius_frames(grid, job), cKDTree(xyz)
    for i in range(0, 3000, 13):
        ball = (xyz[tree.query_ball_point(grid.points[i], 0.5)] - grid.points[i]) / 0.5
        values, vectors = np.linalg.eigh(np.cov(ball.T, bias=True))
        assert frames.count[i] == len(ball)
        assert frames.table[i, 1:4] == pytest.approx(values, abs=1e-6)
        assert abs(frames.normal[i] @ vectors[:, 0]) == pytest.approx(1, abs=1e-4)
        assert frames.height[i] == pytest.approx(ball.mean(axis=0) @ frames.normal[i], abs=1e-5)


def test_a_crowded_spot_is_sampled_without_bias(job):
    xyz = np.random.default_rng(0).normal(0, [0.2, 0.2, 0.01], (200_000, 3))
    frames = radius_frames(Grid.build(xyz, 2.0, hash_rows(xyz, job), job), job)
    assert np.median(frames.count) == pytest.approx(200_000, rel=0.01)
    assert np.median(np.sqrt(frames.least_variance)) * 2 == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize("k", [1, 6, 50])
def test_nearest_neighbours_match_scipy(job, k):
    xyz = awkward(k) + 5e6
    tree = Tree.build(xyz, job)
    assert np.array_equal(tree.points, xyz[tree.order])
    queries = np.vstack([tree.points, np.random.default_rng(0).random((500, 3)) * 60 + 5e6])
    for searched in (tree, tree.subset(np.arange(3, len(xyz), 7), job)):
        found = searched.points[k_nearest(searched, queries, k, job)]
        expected = cKDTree(searched.points).query(queries, range(1, k + 1))[0]
        assert np.allclose(np.linalg.norm(found - queries[:, None], axis=2), expected, 1e-6, 0)


def test_a_tree_built_in_several_tasks_is_right(job):
    xyz = noisy_plane(3 * subdivision.TASK_POINTS)
    xyz[-1] = 1e9  # which leaves the keys no digits for the others
    tree = Tree.build(xyz, job)
    queries = xyz[:300] + 0.01
    assert np.array_equal(
        tree.order[k_nearest(tree, queries, 1, job)[:, 0]], cKDTree(xyz).query(queries)[1]
    )


@pytest.mark.parametrize("shift", [0, -10, [-30, 2**19 - 3, 5e6], [-(2**20) - 9, 0, 1e-9]])
@pytest.mark.parametrize("unit", [1, 1e-12, 1e20])
@pytest.mark.parametrize("stray", [0, 1e9])
def test_a_tree_sorted_by_keys_equals_one_split_by_planes(job, monkeypatch, shift, unit, stray):
    xyz = (np.vstack([awkward(0)[:-1], np.zeros((40, 3)), [[stray] * 3]]) + shift) * unit
    trees = []
    for fewest in (len(xyz) + 1, 1):
        monkeypatch.setattr("cloudsift.spatial.index.tree.FEWEST_FOR_KEYS", fewest)
        trees.append(Tree.build(xyz, job))
    assert np.array_equal(trees[1].points, xyz[trees[1].order])
    assert np.array_equal(np.sort(trees[1].order), np.arange(len(xyz)))
    for name in ("points", "nodes", "boxes"):
        assert np.array_equal(getattr(trees[0], name), getattr(trees[1], name)), name


def test_normals_match_eigh_and_are_unit_on_lines_and_piles(job):
    tree = Tree.build(awkward(0), job)
    normals, found = estimate_normals(tree, job), k_nearest(tree, tree.points, 12, job)
    assert np.allclose(np.linalg.norm(normals, axis=1), 1, atol=1e-5)
    for i in range(0, len(found), 17):
        matrix = np.cov(tree.points[found[i]].T, bias=True)
        values = np.linalg.eigvalsh(matrix)
        assert normals[i] @ matrix @ normals[i] == pytest.approx(values[0], abs=1e-5 * values[2])


@pytest.mark.parametrize(("seed", "finest", "widest"), [(0, 0.3, 0.3), (1, 0.2, 1), (2, 0.01, 9)])
def test_sampling_keeps_both_guarantees(job, seed, finest, widest):
    xyz = awkward(seed) + 5e6
    spacing = finest + (widest - finest) * np.random.default_rng(seed).random(len(xyz)) ** 3
    kept = sample(xyz, spacing, hash_rows(xyz, job), job)
    tree = cKDTree(xyz[kept])
    assert (tree.query(xyz[~kept])[0] <= spacing[~kept] * (1 + 1e-12)).all()
    a, b = tree.query_pairs(widest, output_type="ndarray").T
    apart = np.linalg.norm(tree.data[a] - tree.data[b], axis=1)
    rounding = 1e-8  # of such coordinates: points exactly a spacing apart both stay
    assert (apart >= np.minimum(spacing[kept][a], spacing[kept][b]) - rounding).all()


@pytest.mark.parametrize("block", [2.0, 8.0])
def test_sampling_shows_no_block_pattern(job, block):
    xyz = noisy_plane(300_000)
    spacing = np.full(len(xyz), 0.2)
    spacing[0] = 0.2 * block / 8  # the finest spacing sets the size of the blocks
    kept = xyz[sample(xyz, spacing, hash_rows(xyz, job), job)]
    for axis in (0, 1):
        inner = kept[(kept[:, axis] >= 3.2) & (kept[:, axis] < 25.6), axis]  # rims are denser
        counts = np.histogram(inner % (2 * 0.2 * block), 8)[0]
        assert np.abs(counts / counts.mean() - 1).max() < 0.12


def test_default_spacings_are_sampled_in_one_band():
    for finest in np.arange(100, 1000) / 1000:
        for low, high in ((finest, rounded(5 * finest)), (rounded(finest / 5), finest)):
            assert sampling._bands(low, high, low) == [(low, high)]


def test_ball_cells_match_a_recursive_split(job):
    def cells(members):
        points = xyz[members]
        first = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
        to_first = np.linalg.norm(points - first, axis=1)
        if to_first.max() <= 0.4:
            return [frozenset(members.tolist())]
        nearer = to_first < np.linalg.norm(points - points[to_first.argmax()], axis=1)
        return cells(members[nearer]) + cells(members[~nearer])

    xyz = noisy_plane(3000)
    _, order, starts = ball_cells(xyz, 0.4, job)
    assert {frozenset(cell.tolist()) for cell in np.split(order, starts[1:-1])} == {
        *cells(np.arange(3000))
    }


def test_histogram_percentiles_match_numpy():
    values = np.random.default_rng(0).lognormal(0, 3, 100_000)
    histogram = Histogram.of(np.append(values, [np.nan, np.inf]))
    for percent in (0.1, 50, 99.9):
        expected = np.percentile(values, percent, method="inverted_cdf")
        assert histogram.percentile(percent) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("points", [5000, 400_000])
def test_point_spacing_ignores_duplicates_and_paired_returns(job, points):
    xyz = noisy_plane(points)
    for cloud, expected in ((np.vstack([xyz, xyz]), 0.05), (np.vstack([xyz, xyz + 1e-4]), 0.0354)):
        found = scale.point_spacing(cloud, hash_rows(cloud, job), job, len(cloud))
        assert found == pytest.approx(expected, rel=0.1)
