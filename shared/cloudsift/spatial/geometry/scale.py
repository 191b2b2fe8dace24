"""The lengths that a cloud has of itself, from which every default is taken."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree

# Duplicates and paired returns spoil the nearest distance, but hardly the sixteenth.
NEIGHBOURS = 16
SAMPLE_POINTS = 1 << 17
PROBES = 1 << 13
MODEL_HALO = 40  # point spacings; the scan's model at a place depends on the points within this
STAGE = "measuring the cloud"


def random_share(
    xyz: Array, hashes: Array, count: int, points: int, job: Job
) -> tuple[Array, float]:
    """About `count` of a cloud of `points`, picked by hash, and the share that they are.

    `xyz` may be the cloud, or just its points of lowest hash.
    """
    share = min(1.0, count / max(points, 1))
    if share == 1:
        return xyz, share

    def pick(start: int, stop: int) -> Array:
        return xyz[start:stop].compress(hashes[start:stop] < np.uint64(share * 2.0**64), axis=0)

    return np.concatenate(job.ranges(STAGE, len(xyz), pick, LIGHT_STEP)), share


def sample_size(points: int) -> int:
    return min(max(SAMPLE_POINTS, points // 16), 16 * SAMPLE_POINTS)


def point_spacing(xyz: Array, hashes: Array, job: Job, points: int) -> float:
    """The side of the square of surface that the typical distinct point has to itself.

    A cloud with no two distinct points has no scale; it gets 1.
    """
    sample, share = random_share(xyz, hashes, sample_size(points), points, job)
    tree = Tree.build(sample, job)
    if not (distinct := tree.first_of_equals()).all():
        tree = tree.subset(np.flatnonzero(distinct), job)
    if len(tree.points) < 2:
        return 1.0
    # In a handful of points, a wide neighbourhood would reach any stray.
    k = min(NEIGHBOURS, max(1, (len(tree.points) - 1) // 2))
    probes = np.ascontiguousarray(tree.points[:: max(1, len(tree.points) // PROBES)])
    reach = np.sort(neighbour_distances(tree, probes, k + 1, job))[(len(probes) - 1) // 2]
    return float(reach) * math.sqrt(math.pi * share / k)


def resolution(xyz: Array, hashes: Array, job: Job, spacing: float, points: int) -> float:
    """The step to which coordinates were rounded, read from the values so that all hosts agree.

    The step of a regular raster is its spacing, not its precision: hence the upper limit.
    """
    sample, _ = random_share(xyz, hashes, SAMPLE_POINTS // 2, points, job)

    def least_step(values: Array) -> float:
        gaps = np.diff(np.sort(values))
        return float(np.where(gaps > 0, gaps, np.inf).min(initial=spacing / 8))

    return min(job.each(STAGE, sample.T, least_step))
