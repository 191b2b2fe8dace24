"""The best plane through each group of points."""

from itertools import combinations_with_replacement

import numpy as np

from cloudsift.core.arrays import Array


def group_planes(xyz: Array, groups: Array) -> tuple[Array, Array, Array, Array]:
    """For groups numbered from 0: count, centroid, normal (never downward), RMS from the plane."""
    groups = groups.astype(np.intp, copy=False)
    counts = np.bincount(groups)
    members, shares = np.zeros(len(counts), np.intp), 1 / np.maximum(counts, 1)
    members[groups] = np.arange(len(groups))
    offsets = [xyz[:, axis] - xyz[members, axis][groups] for axis in range(3)]
    means = np.column_stack([np.bincount(groups, each) * shares for each in offsets])
    matrices = -means[:, :, None] * means[:, None, :]
    for column, row in combinations_with_replacement(range(3), 2):  # `eigh` reads the lower half
        matrices[:, row, column] += np.bincount(groups, offsets[row] * offsets[column]) * shares
    values, vectors = np.linalg.eigh(matrices)
    normals = vectors[:, :, 0] * np.where(vectors[:, 2:, 0] < 0, -1, 1)
    return counts, xyz[members] + means, normals, np.sqrt(np.maximum(values[:, 0], 0))
