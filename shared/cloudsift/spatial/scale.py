"""The lengths that a cloud has of itself, from which every default is taken."""

import math

import numpy as np

from cloudsift.arrays import Array
from cloudsift.job import Job
from cloudsift.spatial.neighbours import neighbour_distances
from cloudsift.spatial.tree import Tree

# Duplicates and paired returns spoil the nearest distance, but hardly the sixteenth.
NEIGHBOURS = 16
SAMPLE_POINTS = 1 << 17
PROBES = 1 << 13


def random_share(xyz: Array, hashes: Array, count: int, points: int) -> tuple[Array, float]:
    """About `count` of a cloud of `points`, picked by hash, and the share that they are.

    `xyz` may be the cloud, or just its points of lowest hash.
    """
    share = min(1.0, count / max(points, 1))
    if share == 1:
        return xyz, share
    return xyz.take(np.flatnonzero(hashes < np.uint64(share * 2.0**64)), axis=0), share


def sample_size(points: int) -> int:
    return min(max(SAMPLE_POINTS, points // 16), 16 * SAMPLE_POINTS)


def point_spacing(xyz: Array, hashes: Array, job: Job, points: int) -> float:
    """The side of the square of surface that the typical distinct point has to itself.

    A cloud with no two distinct points has no scale; it gets 1.
    """
    sample, share = random_share(xyz, hashes, sample_size(points), points)
    tree = Tree.build(sample, job)
    tree = tree.subset(np.flatnonzero(tree.first_of_equals()), job)
    if len(tree.points) < 2:
        return 1.0
    # In a handful of points, a wide neighbourhood would reach any stray.
    k = min(NEIGHBOURS, max(1, (len(tree.points) - 1) // 2))
    probes = np.ascontiguousarray(tree.points[:: max(1, len(tree.points) // PROBES)])
    reach = np.sort(neighbour_distances(tree, probes, k + 1, job))[(len(probes) - 1) // 2]
    return float(reach) * math.sqrt(math.pi * share / k)


def resolution(xyz: Array, hashes: Array, spacing: float, points: int) -> float:
    """The step to which coordinates were rounded, read from the values so that all hosts agree.

    The step of a regular raster is its spacing, not its precision: hence the upper limit.
    """
    sample, _ = random_share(xyz, hashes, SAMPLE_POINTS // 2, points)
    gaps = np.diff(np.sort(sample.T.copy(), axis=1), axis=1)
    return float(gaps.min(where=gaps > 0, initial=spacing / 8))
