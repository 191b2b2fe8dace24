"""Each method shows its paper's claim on a scene whose answer is known."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import cube, mask_of, masonry, needs_data, noisy_plane, real
from cloudsift.cloud import Cloud
from cloudsift.formats import files
from cloudsift.operations.catalog import find
from cloudsift.running.runner import prepare, run
from cloudsift.scenes import painted_wall, plain_with_pits
from cloudsift.scores import information
from cloudsift.thinning.denoising import IN_NOISE, ODDNESS, denoise


@pytest.mark.parametrize(("ratio", "most"), [(2, 0.71), (3, 0.55), (5, 0.45)])
def test_progressive_keeps_joints_with_far_fewer_points(ratio, most):
    xyz, to_joint = masonry()
    uniform = mask_of(cloudsift.thin(xyz, "spacing", spacing=0.01))
    kept = mask_of(cloudsift.thin(xyz, "progressive", min_spacing=0.01, max_spacing=0.01 * ratio))
    joint = to_joint < 0.015
    assert kept.sum() < most * uniform.sum()
    assert kept[joint].sum() > uniform[joint].sum() / 1.25**2
    gaps = [
        np.median(cKDTree(xyz[each]).query(xyz[each & joint], 2)[0][:, 1])
        for each in (kept, uniform)
    ]
    assert gaps[0] < 1.25 * gaps[1]


def test_progressive_is_not_misled_by_a_few_exact_planes():
    xyz = masonry()[0]
    with_plane = np.vstack([xyz, noisy_plane(3000, noise=0) * 0.1 + 5])
    counts = [cloudsift.thin(each, "progressive").kept_points for each in (xyz, with_plane)]
    assert counts[1] == pytest.approx(counts[0], rel=0.1)


def test_progressive_gives_a_true_plane_the_widest_spacing_and_keeps_sparse_points():
    plane, sparse = noisy_plane(10_000, noise=0), np.arange(1, 21)[:, None] * [0, 0, 0.25] + 1
    kept = cloudsift.thin(np.vstack([plane, sparse]), "progressive", min_spacing=0.1, radius=0.2)
    on_plane = plane[kept.indices[:-20]]
    assert np.array_equal(kept.indices[-20:], 10_000 + np.arange(20))
    assert np.median(cKDTree(on_plane).query(on_plane, 2)[0][:, 1]) >= 0.5


@pytest.mark.parametrize("split", ["otsu", "mixture"])
@pytest.mark.parametrize("spacing", [1, 2, 5, 10])
def test_saliency_keeps_features_at_every_spacing(spacing, split):
    scene = plain_with_pits(100_000, seed=3)
    kept = mask_of(cloudsift.thin(scene.xyz, "saliency", spacing=spacing, split=split))
    assert kept[scene.feature].mean() > 0.9
    assert kept[scene.plain].mean() < 1.5 * (0.25 / spacing) ** 2 + 0.005


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0, 0.001, 0.01])
def test_a_noisy_plane_has_no_salient_class(seed, noise):
    result = cloudsift.thin(noisy_plane(40_000, seed, noise), "saliency", spacing=0.4)
    assert result.statistics["salient_points"] == 0
    assert result.kept_points == pytest.approx(40_000 / 64, rel=0.2)


def test_graded_saliency_falls_smoothly(pits):
    result = cloudsift.thin(pits.xyz, "saliency", graded=True)
    kept = mask_of(result)
    values = cloudsift.score(pits.xyz, "saliency") / result.parameters["threshold"]
    bands = [np.digitize(values, [0.5, 1.2, 1.8]) == band for band in range(4)]
    shares = [kept[band].mean() for band in bands]
    assert shares[3] > 2 * shares[2] > 4 * shares[0]
    # The second band is a thin rim with some 70 kept points: too few to order it by its share.
    gaps = [cKDTree(pits.xyz[kept]).query(pits.xyz[band])[0].mean() for band in bands]
    assert all(finer < 0.9 * wider for wider, finer in pairwise(gaps))


@pytest.mark.parametrize("given_normals", [True, False])
def test_bilateral_keeps_a_cubes_edges_and_evens_its_faces(given_normals):
    xyz, normals, to_edge = cube(60_000)
    kept = mask_of(cloudsift.thin(xyz, "bilateral", normals=normals if given_normals else None))
    assert kept[to_edge < 0.01].mean() > 1.8 * kept[to_edge > 0.1].mean()

    def unevenness(chosen):
        gaps = cKDTree(xyz[chosen]).query(xyz[chosen & (to_edge > 0.1)], 2)[0][:, 1]
        return gaps.std() / gaps.mean()

    assert unevenness(kept) < 0.7 * unevenness(mask_of(cloudsift.thin(xyz, "random", keep="20%")))


def test_bilateral_keeps_a_painted_line():
    xyz = noisy_plane(40_000)
    line = np.abs(xyz[:, 0] - 5) < 0.04
    colors = np.where(line[:, None], 250, 40) * np.ones(3)
    kept = mask_of(cloudsift.thin(xyz, "bilateral", keep="10%", colors=colors))
    assert kept[line].mean() > 0.4


def test_rounds_reach_the_score_of_culling_one_by_one():
    xyz, normals, _ = cube(900, seed=1)
    options = {"max_distance": 1.0, "duplicate_distance": 0}

    def scores(members):
        return cloudsift.score(xyz[members], "information", normals=normals[members], **options)

    left = np.arange(900)
    while len(left) > 225:
        left = np.delete(left, scores(left).argmin())
    in_rounds = cloudsift.thin(xyz, "bilateral", keep=225, normals=normals, **options).indices
    assert scores(in_rounds).sum() >= 0.98 * scores(left).sum()


def test_voxel_matches_a_plain_grouping(pits):
    xyz = pits.xyz - 20
    _, voxel = np.unique(np.floor(xyz / 2), axis=0, return_inverse=True)
    voxel = voxel.ravel()
    centroids = np.column_stack([np.bincount(voxel, a) / np.bincount(voxel) for a in xyz.T])
    result = cloudsift.thin(xyz, "voxel", spacing=2, centroid=True)
    assert np.array_equal(np.sort(voxel[result.indices]), np.arange(len(centroids)))
    assert np.allclose(result.positions, centroids[voxel[result.indices]])
    away = np.linalg.norm(xyz - centroids[voxel], axis=1)
    assert (away[result.indices[np.argsort(voxel[result.indices])]][voxel] <= away + 1e-12).all()


@pytest.mark.parametrize("invert", [False, True])
def test_field_follows_an_attribute(invert):
    xyz = noisy_plane(20_000)
    high = xyz[:, 0] > 3.5
    result = cloudsift.thin(xyz, "field", field="worth", attributes={"Worth": high}, invert=invert)
    assert mask_of(result)[high != invert].mean() > 8 * mask_of(result)[high == invert].mean()


@pytest.mark.slow
@needs_data
@real("scenes/*.laz")
@pytest.mark.parametrize("method", ["progressive", "saliency", "bilateral"])
def test_defaults_suit_real_scenes(path, method, job):
    result = run(find("thin", method), files.read(path, job).cloud, {}, job)
    assert 0.005 < result.kept_points / result.input_points < 0.7


def test_bilateral_beats_spacing_on_noisy_colours_and_the_papers_formula():
    xyz, colors = painted_wall(40_000)

    def errors(method, **options):
        kept = cloudsift.thin(xyz, method, keep="10%", colors=colors, **options).indices
        found = cloudsift.compare(xyz, xyz[kept], colors=colors).statistics
        return np.array([found["color_error"]["rms"], found["error"]["rms"]])

    even, denoised = errors("spacing"), errors("bilateral")
    assert (denoised < [0.9, 1] * even).all()
    assert denoised[0] < 0.85 * errors("bilateral", denoise=0)[0]


def test_denoising_matches_plain_means(job):
    xyz, colors = painted_wall(2000)
    intensity = np.where(np.arange(2000) % 50, colors[:, 0], np.nan)
    cloud = Cloud.from_arrays(xyz, {"Kind": xyz[:, 0] > 0.5}, colors, intensity=intensity)
    operation = find("thin", "bilateral")
    request = prepare(operation, cloud, operation.check({"properties": "Kind"}), job)
    subject = information.prepare(request, 0.2)
    raw, near = subject.traits, cKDTree(subject.tree.points).query(subject.tree.points, 8)[1]
    denoise(request, subject)
    assert np.array_equal(subject.traits[:, 6], raw[:, 6])
    for name in ("normal", "intensity", "colour"):
        own, others = (each[..., subject.measured[name]] for each in (raw[:, None], raw[near]))
        others = (
            others * np.sign((own * others).sum(2, keepdims=True)) if name == "normal" else others
        )
        gaps = np.linalg.norm(others - own, axis=2)
        alike = gaps <= IN_NOISE * np.nanmedian(gaps[:, -1])
        alike[:, 0] = True
        means = others.mean(axis=1, where=alike[..., None])
        means /= np.linalg.norm(means, axis=1, keepdims=True) if name == "normal" else 1
        assert np.allclose(
            subject.traits[:, subject.measured[name]], means, atol=1e-5, equal_nan=True
        )
    squares = ((others - means[:, None]) ** 2).sum(axis=2)
    oddness = squares[:, 0] / (squares[:, 0] + squares.mean(axis=1, where=alike) + 1e-12)
    assert np.allclose(subject.trust[subject.tree.order], 1 - ODDNESS * oddness, atol=1e-4)
