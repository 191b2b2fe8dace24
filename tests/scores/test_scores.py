"""Each score against its equations."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import noisy_plane
from cloudsift.core.histogram import Histogram
from cloudsift.scenes import plain_with_pits
from cloudsift.scores.ring import ring_differences
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.thinning.salient_class import mixture_threshold, otsu_threshold


def test_relief_is_the_root_of_the_least_eigenvalue(pits):
    xyz = np.vstack([pits.xyz, [[-50, 0, 0]]])
    relief, tree = cloudsift.score(xyz, "relief", radius=1.0), cKDTree(xyz)
    for i in range(0, 40_000, 401):
        least = np.linalg.eigvalsh(np.cov(xyz[tree.query_ball_point(xyz[i], 1.0)].T, bias=True))[0]
        assert relief[i] == pytest.approx(least**0.5, rel=2e-3)
    assert np.isnan(relief[-1])
    assert relief.parameters == {"field": "relief", "radius": 1.0}


@pytest.mark.parametrize("oriented", [False, True])
@pytest.mark.parametrize(("support", "error"), [(2000, 0.003), (128, 0.025)])
def test_ring_matches_the_exact_sum(job, oriented, support, error):
    random = np.random.default_rng(0)
    xyz = noisy_plane(20_000)
    tilt, sign = np.sin(xyz[:, 0] * 2), random.choice([-1, 1], (len(xyz), 1))
    traits = np.column_stack([np.sin(tilt), 0 * tilt, np.cos(tilt), 0.2 * np.cos(xyz[:, 1] * 3)])
    traits = (traits if oriented else traits * sign).astype(np.float32)
    found = ring_differences(xyz, hash_rows(xyz, job), traits, 0.6, 0.2, oriented, job, support)
    expected = []
    for i in range(0, len(xyz), 200):
        weights = np.exp(-0.5 * ((np.linalg.norm(xyz - xyz[i], axis=1) - 0.6) / 0.2) ** 2)
        agreement = traits[:, :3] @ traits[i, :3]
        turn = 1 if oriented else np.sign(agreement)
        bending = np.average(traits[i, 3] - turn * traits[:, 3], weights=weights)
        expected.append([np.average(1 - turn * agreement, weights=weights), abs(bending)])
    assert np.abs(found[::200] - expected).mean(axis=0).max() < error


def test_saliency_needs_no_orientation():
    scene = plain_with_pits(40_000, seed=2)
    level = cloudsift.score(scene.xyz, "saliency")
    wall = cloudsift.score(scene.xyz[:, [2, 0, 1]], "saliency")
    seen = cloudsift.score(scene.xyz, "saliency", viewpoint=(25, 25, 1000))
    for values in (level, wall, seen):
        assert values[scene.feature].mean() > 0.15 > 0.005 > values[scene.plain].mean()
        assert values.min() >= 0 and values.max() < 2


def test_information_is_equation_one():
    random = np.random.default_rng(0)
    xyz, normals = noisy_plane(2000), random.normal([0, 0, 1], 0.8, (2000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    colors, intensity = random.integers(256, size=(2000, 3)), random.integers(900, size=2000)
    warmth = random.random(2000)
    distance, near = (each[:, 1:] for each in cKDTree(xyz).query(xyz, 6))
    x = np.minimum(distance / 0.08, 1)
    weights = 0.1 * (distance > 0.01) * (8.76 * x**3 - 9.82 * x**2 + 3.09 * x + 0.02)
    weights += 0.7 * (np.arccos((normals[near] * normals[:, None]).sum(axis=2)) / np.pi) ** 2
    weights += 0.2 * np.linalg.norm(colors[near] - colors[:, None], axis=2) / 256
    for values in (intensity, warmth):
        weights += 0.2 * np.abs(values[near] - values[:, None]) / np.ptp(values)
    expected = (distance * (0.05 + weights / 1.4 / 5)).sum(axis=1)
    options = {"base_weight": 0.05, "duplicate_distance": 0.01, "max_distance": 0.08}
    options |= {"attributes": {"Warmth": warmth}, "properties": "warmth", "normals": normals}
    for depth in (1, 256):  # 8-bit colour, and the same in 16 bits
        found = cloudsift.score(
            xyz, "information", colors=colors * depth, intensity=intensity, **options
        )
        assert np.allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("split", [otsu_threshold, mixture_threshold])
def test_thresholds_part_two_populations(split):
    random = np.random.default_rng(0)
    values = np.concatenate([random.normal(0.1, 0.02, 9000), random.normal(0.6, 0.05, 1000)])
    assert np.count_nonzero(values > split(Histogram.of(values))) == pytest.approx(1000, abs=5)


def test_a_field_keeps_its_values_where_points_take_no_part():
    xyz, classes = noisy_plane(2000), np.where(np.arange(2000) % 100, 2, 7)
    old = {"Relief": np.arange(2000.0)}
    again = cloudsift.score(xyz, "relief", classification=classes, attributes=old)
    first = cloudsift.score(xyz, "relief", classification=classes)
    assert np.isnan(first[::100]).all() and np.array_equal(again[::100], old["Relief"][::100])
    assert np.array_equal(again[classes == 2], first[classes == 2])
