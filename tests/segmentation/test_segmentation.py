"""Segmentation, edge protection and grouping."""

import csv

import laspy
import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import cloudsift
from clouds import awkward, cube, mask_of, noisy_plane, sorted_rows, write_las
from cloudsift.scenes import houses_and_trees


def to_edges(xyz):
    """Distance to the nearest edge of the unit cube."""
    return np.linalg.norm(np.sort(np.abs(np.minimum(xyz, 1 - xyz)), axis=1)[:, :2], axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_box_far_away_comes_apart(seed):
    xyz, normals, _ = cube(30_000, seed, noise=0.002)
    turn = Rotation.random(random_state=seed).as_matrix()
    result = cloudsift.segment(xyz @ turn + 5e6)
    labels, faces = (
        result.fields["Segment"],
        np.unique(normals, axis=0, return_inverse=True)[1].ravel(),
    )
    majority = np.array([np.bincount(labels[faces == face]).argmax() for face in range(6)])
    assert result.statistics["segments"] == 6 and sorted(majority) == [1, 2, 3, 4, 5, 6]
    assert np.mean(labels == majority[faces]) >= 0.95
    made = result.outputs["intersections"]
    found, corners = (made.xyz - 5e6) @ turn.T, made.get("Corner") == 1
    assert to_edges(found).mean() < 0.5 * to_edges(xyz[made.get("EdgePoint")]).mean()
    assert np.abs(found[corners] - np.round(found[corners])).max() < 0.02
    assert len(np.unique(np.round(found[corners]) + 0.0, axis=0)) == corners.sum() == 8


def test_classes_and_regions_match_the_equations():
    xyz = np.vstack([cube(4000, noise=0.002)[0], noisy_plane(900) + 2])
    near = cKDTree(xyz).query(xyz, 30)[1]
    offsets = xyz[near] - xyz[near].mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / 30)
    off_centre = (np.einsum("ni,nij->nj", offsets[:, 0], vectors) ** 2 / values)[:, 1:].sum(axis=1)
    classes = np.where(
        (values[:, 0] / values.sum(axis=1))[near].var(axis=1) > 1e-4, 1, 2 * (off_centre > 1)
    )
    fields = cloudsift.segment(xyz, neighbours=30, min_points=1).fields
    assert np.array_equal(fields["SurfaceClass"], classes)
    rows, ranks = np.nonzero(np.cumprod(classes[near] == 0, axis=1))
    links = coo_matrix((np.ones(len(rows)), (rows, near[rows, ranks])), (len(xyz),) * 2)
    pairs = np.unique(
        np.array([connected_components(links)[1], fields["Segment"]])[:, classes == 0], axis=1
    )
    assert len(set(pairs[0])) == len(set(pairs[1])) == pairs.shape[1]


def test_a_cylinder_gives_its_axis_and_radius():
    random = np.random.default_rng(0)
    angle, along = random.random((2, 20_000)) * [[2 * np.pi], [3]]
    xyz = np.column_stack([np.cos(angle) / 2, np.sin(angle) / 2, along]) + random.normal(
        0, 5e-4, (20_000, 3)
    )
    turn = Rotation.random(random_state=1).as_matrix()
    fields = cloudsift.segment(xyz @ turn, curvatures=True).fields
    axes = np.column_stack([fields[f"MinDirection{axis}"] for axis in "XYZ"])
    assert np.percentile(np.degrees(np.arccos(np.abs(axes @ turn[2]).clip(0, 1))), 90) < 2
    assert np.median(fields["MaxCurvature"]) == pytest.approx(2, rel=0.1)
    assert np.median(fields["MinCurvature"]) < 0.2


def test_the_rim_of_an_open_plane_is_boundary():
    xyz = noisy_plane(10_000)
    fields, to_rim = cloudsift.segment(xyz).fields, np.minimum(xyz, 5 - xyz)[:, :2].min(axis=1)
    assert np.mean(fields["SurfaceClass"][to_rim < 0.02] == 2) > 0.95
    assert (fields["SurfaceClass"][to_rim > 0.3] == 0).all() and np.mean(
        fields["Segment"] == 1
    ) > 0.99


@pytest.mark.parametrize(
    "xyz", [np.ones((1, 3)), np.ones((900, 3)), np.linspace(0, [1, 2, 3], 900), awkward(0)]
)
def test_odd_clouds_are_segmented_whatever_their_order(xyz):
    shuffle = np.random.default_rng(0).permutation(len(xyz))
    first, second = (
        cloudsift.segment(each, curvatures=True).fields for each in (xyz, xyz[shuffle])
    )
    rows = [np.column_stack([a, *b.values()]) for a, b in ((xyz, first), (xyz[shuffle], second))]
    assert np.array_equal(*map(sorted_rows, rows))


def test_the_command_writes_fields_a_table_and_intersections(tmp_path, cli):
    source = write_las(tmp_path / "box.laz", cube(20_000, noise=0.001)[0] * 10 + 5e5)
    extras = ("--table", tmp_path / "t.csv", "--intersections", tmp_path / "lines.laz")
    assert cli("segment", source, tmp_path / "out.laz", *extras)[0] == 0
    rows, labels = (
        list(csv.DictReader((tmp_path / "t.csv").open())),
        laspy.read(tmp_path / "out.laz").Segment,
    )
    assert [int(row["points"]) for row in rows] == np.bincount(labels)[1:].tolist()
    assert all(float(row["rms"]) == pytest.approx(0.01, rel=0.2) for row in rows)
    assert laspy.read(tmp_path / "lines.laz").Corner.sum() == 8


def test_thinning_can_keep_edges_whole():
    xyz, _, to_edge = cube(30_000, noise=0.001)
    kept = mask_of(cloudsift.thin(xyz, "spacing", spacing=0.1, keep_edges=True))
    assert kept[to_edge < 0.02].all() and kept[to_edge > 0.15].mean() < 0.05


def test_groups_sum_to_the_input_and_merge_like_with_like():
    xyz = noisy_plane(20_000, noise=0.004)
    colors = np.where(xyz[:, :1] > 3.5, 250, 10) * np.ones(3)
    result = cloudsift.thin(xyz, "bilateral", keep="5%", group=True, colors=colors)
    sizes, roughness = (result.fields[name][result.indices] for name in ("GroupSize", "Roughness"))
    assert len(sizes) == 1000 and sizes.sum() == 20_000 and sizes.min() >= 1
    assert np.allclose(sizes @ result.positions / 20_000, xyz.mean(axis=0))
    assert np.array_equal(result.positions[:, 0] > 3.5, xyz[result.indices, 0] > 3.5)
    assert np.median(roughness[sizes > 15]) == pytest.approx(0.004, rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_narrow_roofs_come_apart_and_crowns_stay_out(seed):
    xyz, parts = houses_and_trees(seed)
    labels = cloudsift.segment(xyz).fields["Segment"]
    majority = np.array([np.bincount(labels[parts == part]).argmax() for part in range(19)])
    assert len(set(majority)) == 19 and majority.all()
    assert np.mean(labels[parts > 0] == majority[parts[parts > 0]]) > 0.85
    assert np.mean(labels[parts < 0] > 0) < 0.03


@pytest.mark.parametrize("given", [{"neighbours": 50}, {"edge_variance": 1e-4}])
def test_a_given_neighbourhood_or_threshold_is_the_only_one(given):
    xyz, parts = houses_and_trees()
    papers = cloudsift.segment(xyz, fine_neighbours=0).fields["Segment"]
    assert np.array_equal(cloudsift.segment(xyz, **given).fields["Segment"], papers)
    assert np.mean(papers[parts > 0] > 0) < 0.8
