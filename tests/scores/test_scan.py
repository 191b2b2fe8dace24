"""The model of the scan, on scenes whose spacing, noise and scatter are known."""

import laspy
import numpy as np
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import DATA, cube, needs_data, noisy_plane, write_las
from cloudsift.spatial.geometry.shapes import NEAREST, NEIGHBOURS, Shapes
from cloudsift.spatial.geometry.stations import SCALES, Stations
from cloudsift.spatial.index.tree import Tree
from meshes import ground_with_bush, profile, street
from scans import in_lines, with_noisy_end, with_trees

seeds = pytest.mark.parametrize("seed", range(2))


def model_of(xyz):
    return cloudsift.score(xyz, "scan").fields


def test_shapes_match_an_svd(job):
    tree = Tree.build(ground_with_bush(0, 2000), job)
    gaps, found = cKDTree(tree.points).query(tree.points, NEIGHBOURS)
    near = tree.points[found] - tree.points[found].mean(axis=1, keepdims=True)
    _, spreads, axes = np.linalg.svd(near, full_matrices=False)
    local = np.abs(np.einsum("pkj,paj->pka", near, axes))
    nearest = np.linalg.svd(near[:, :NEAREST] - near[:, :NEAREST].mean(axis=1, keepdims=True))[1]
    shapes = Shapes.around(tree, tree.points, job)
    for ours, plain in (
        (np.column_stack([shapes.length, shapes.width, shapes.thickness]), spreads / 4),
        (np.column_stack([shapes.loneliness, shapes.reach]), gaps[:, [3, -1]]),
        (np.column_stack([shapes.aside, np.abs(shapes.heights)]), local[:, 0, 1:]),
        (shapes.mean_thickness, local[:, :, 2].mean(axis=1)),
        (shapes.breadth, nearest[:, 1] / nearest[:, 0]),
        (np.abs((shapes.normals * axes[:, 2]).sum(axis=1)), 1),
    ):
        assert np.allclose(ours, plain, atol=1e-4)


def test_what_stations_gather_matches_plain_indexing(job):
    stations = Stations.of(Tree.build(noisy_plane(6000), job), job)
    table = np.random.default_rng(0).random((len(stations.around), SCALES), np.float32)
    assert np.allclose(stations.mean(table), table[stations.around].mean(axis=1))
    assert np.allclose(stations.mean(table[:, 0]), table[stations.around, 0].mean(axis=1))
    lowest = stations.quantile(table, np.full(len(table), 2, np.uint8), 0)
    assert np.array_equal(lowest, table[stations.around, 2].min(axis=1))


@pytest.mark.every_system
def test_an_even_plane_has_its_own_spacing_and_one_noise():
    fields = model_of(noisy_plane(20_000, noise=0.004))
    assert list(fields) == ["Spacing", "Noise", "Scatter"] and not fields["Scatter"].any()
    assert np.median(fields["Spacing"]) == pytest.approx(0.05, rel=0.1)
    assert np.unique(fields["Noise"]) == pytest.approx([0.004], rel=0.1)


@pytest.mark.parametrize(("gap", "step"), [(0.05, 0.01), (0.1, 0.01), (0.2, 0.005)])
def test_spacing_and_noise_are_measured_across_scan_lines(gap, step):
    fields = model_of(in_lines(gap, step))
    assert gap / 2 < np.median(fields["Spacing"]) < 1.5 * gap
    assert np.median(fields["Noise"]) == pytest.approx(0.8 * 0.004, rel=0.25)  # the rays slant


@seeds
def test_noise_follows_the_place(seed):
    noise, x = model_of(xyz := with_noisy_end(seed))["Noise"], xyz[:, 0]
    assert np.percentile(noise[x < 26], [2, 98]) == pytest.approx(0.01, rel=0.2)
    assert np.percentile(noise[x > 30], [2, 98]) == pytest.approx(0.04, rel=0.3)


@seeds
def test_crowns_are_scatter(seed):
    xyz, is_leaf = with_trees(seed)
    scatter = model_of(xyz)["Scatter"]
    assert scatter[is_leaf].mean() > 0.95 and not scatter[~is_leaf].any()


def test_edges_wires_profiles_and_thick_sheets_are_neither_scatter_nor_noise():
    thick = noisy_plane(30_000, noise=0.07)
    for xyz, noise in ((cube(20_000, noise=0.001)[0], 0.001), (street()[0], 0.003), (thick, 0.07)):
        fields = model_of(xyz)
        assert not fields["Scatter"].any() and fields["Noise"].max() < 1.6 * noise
    assert not model_of(profile(0))["Scatter"].any()


def test_the_model_ignores_order_duplicates_and_threads():
    xyz = with_trees()[0]
    order = np.random.default_rng(0).permutation(len(xyz))
    first = model_of(xyz)
    second = cloudsift.score(np.vstack([xyz[order], xyz[:500]]), "scan", threads=1).fields
    for name, values in first.items():
        assert np.array_equal(second[name][: len(xyz)], values[order])


@pytest.mark.parametrize("points", [1, 2, 5, 30, 500])
def test_a_few_points_get_finite_values_and_no_scatter(points):
    fields = model_of(noisy_plane(points))
    assert all(np.isfinite(each).all() for each in fields.values()) and not fields["Scatter"].any()


def test_tiles_give_the_same_model(tmp_path):
    source, outputs = write_las(tmp_path / "in.laz", with_trees()[0] + [5e5, 5e6, 0]), []
    for name, more in (("whole.las", {}), ("tiled.las", {"tile_size": 20})):
        cloudsift.process("score", source, tmp_path / name, field="scan", **more)
        outputs.append(laspy.read(tmp_path / name))
    for name in ("Spacing", "Noise", "Scatter"):
        assert np.mean(outputs[0][name] == outputs[1][name]) > 0.999


@pytest.mark.slow
@needs_data
def test_scatter_on_real_scans_is_the_trees():
    town = cloudsift.read(DATA / "scenes/town_canals.laz")
    scatter, classes = model_of(town)["Scatter"], town.get("Classification")
    ground = town.xyz[classes == 2]
    heights = town.xyz[:, 2] - ground[cKDTree(ground[:, :2]).query(town.xyz[:, :2])[1], 2]
    assert scatter[(classes == 1) & (heights > 3)].mean() > 0.8
    assert scatter[classes == 6].mean() < 0.1 and scatter[classes == 2].mean() < 0.03
    for name in ("building_cornice.pcd", "pump_pipes.e57", "rock_outcrop_rgb.laz"):
        assert model_of(cloudsift.read(DATA / "scenes" / name))["Scatter"].mean() < 0.02
