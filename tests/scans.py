"""Small scans with the faults of real ones: lines, uneven noise and density, trees and strips."""

import numpy as np

TURN = np.array([[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]])


def in_lines(gap=0.1, step=0.01, noise=0.004, seed=0):
    """A floor of 6 by 6 under a profile scanner. The noise lies along its rays."""
    across, along = np.mgrid[-3:3:step, 0:6:gap].reshape(2, -1)
    rays = np.column_stack([0 * along, across, np.full_like(along, -2.0)])
    lengths = np.linalg.norm(rays, axis=1)
    rays *= 1 + (np.random.default_rng(seed).normal(0, noise, len(rays)) / lengths)[:, None]
    return (rays + np.outer(along, [1, 0, 0])) @ TURN


def rolling(x, y):
    return 0.4 * np.sin(x / 2) * np.cos(y / 3)


def with_noisy_end(seed=0):
    """Ground of 40 by 20. Beyond x = 28 its noise is 4 cm, and not 1."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, 60_000)) * [[40], [20]]
    return np.column_stack([x, y, rolling(x, y) + random.normal(0, np.where(x > 28, 0.04, 0.01))])


def with_dense_band(seed=0):
    """Hummocks of 50 by 50. The fifth of them below x = 10 is scanned eight times as densely."""
    random = np.random.default_rng(seed)
    x, y = np.hstack([random.random((2, 25_000)) * 50, random.random((2, 35_000)) * [[10], [50]]])
    z = 0.5 * np.sin(x / 1.6) * np.sin(y / 1.6) + random.normal(0, 0.03, len(x))
    return np.column_stack([x, y, z])


def with_trees(seed=0):
    """Ground of 40 by 20 and two crowns above it, and a mask of the leaves."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, 30_000)) * [[40], [20]]
    ground = np.column_stack([x, y, rolling(x, y) + random.normal(0, 0.01, len(x))])
    leaves = random.uniform(-2, 2, (12_000, 3))
    leaves = leaves[np.linalg.norm(leaves, axis=1) < 2]
    leaves += np.resize([[10, 10, 6], [20.5, 8, 5]], leaves.shape)
    return np.vstack([ground, leaves]), np.arange(len(ground) + len(leaves)) >= len(ground)


def in_two_strips(offset, seed=0):
    """Points, and the strip of each. They overlap from x = 12 to 20."""
    random, strips = np.random.default_rng(seed), np.repeat([0, 1], 10_000)
    x, y = random.random((2, len(strips))) * 20 + [12 * strips, 0 * strips]
    z = 0.2 * rolling(x, y) + offset * strips + random.normal(0, 0.01, len(x))
    return np.column_stack([x, y, z]), strips
