"""The measure by which `surface` works in tiles."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import nnls

from meshes import local_errors


def plain_error(point, kept):
    """The definition, by trying every triangle."""

    def distance(corners):  # to their convex hull
        weights = nnls(np.vstack([corners.T, np.full(len(corners), 1e4)]), [0, 0, 0, 1e4])[0]
        return np.linalg.norm(weights @ corners)

    near = kept[np.argsort(np.linalg.norm(kept - point, axis=1))[:12]] - point
    flat = near @ np.linalg.svd(near - near.mean(axis=0))[2][:2].T
    triples = np.array(list(combinations(range(12), 3)))
    systems = np.concatenate([flat[triples].transpose(0, 2, 1), np.ones((220, 1, 3))], axis=1)
    weights = np.linalg.inv(systems)[:, :, 2]
    lifts = np.where(
        (weights >= 0).all(axis=1), (weights * (near**2).sum(1)[triples]).sum(1), np.inf
    )
    if np.isinf(lifts.min()):
        return min(distance(near[list(pair)]) for pair in combinations(range(12), 2))
    return min(distance(near[triples[lifts.argmin()]]), np.linalg.norm(near[0]))


@pytest.mark.parametrize("thickness", [0.02, 1])
def test_the_measure_matches_its_definition(thickness):
    xyz = np.random.default_rng(0).random((700, 3)) * [1, 1, thickness]
    expected = [plain_error(point, xyz[:200]) for point in xyz[200:]]
    assert np.allclose(local_errors(xyz, xyz[:200])[200:], expected, atol=2e-6)
