"""Growing regions over surface points (figure 4), and giving the others back to them."""

import math
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.segmentation.classes import HEIGHT, RADIUS, SURFACE, THICKNESS, Patches
from cloudsift.spatial.simd.compiled import as_int, inline, kernel

STEP = 1 << 18
REJOIN_ROUNDS = 4
FARTHEST_ANCHOR = 4.0  # in radii of its neighbourhood
FIT_IN_THICKNESSES, FIT_SLOPE = 3.0, 0.1


def grow_regions(patches: Patches, classes: Array, fewest: int, job: Job) -> Array:
    """A label for each point: from 1 for the largest region, 0 for none."""
    parents = np.arange(len(classes), dtype=np.int32)
    for start in range(0, len(classes), STEP):
        with job.stage("growing regions", start / len(classes)):
            stop = min(start + STEP, len(classes))
            job.call("", partial(_unite, patches.neighbours, classes, parents, start, stop))
    job.call("growing regions", lambda: flatten(parents))
    sizes = np.bincount(parents[classes == SURFACE], minlength=len(classes))
    return by_size(np.where(sizes[parents] >= max(fewest, 1), parents + 1, 0))


def by_size(labels: Array) -> Array:
    """Numbered anew, from 1 for the most frequent; 0 stays."""
    sizes = np.bincount(labels, minlength=1)
    used = np.flatnonzero(sizes[1:]) + 1
    numbers = np.zeros(len(sizes), np.uint32)
    numbers[used[np.argsort(-sizes[used], kind="stable")]] = np.arange(1, len(used) + 1)
    return numbers[labels]


def rejoin(patches: Patches, labels: Array, job: Job, earlier: Array | int = -1) -> Array:
    """For each point, its anchor: the labelled point whose plane it lies on, or -1.

    `earlier` anchors stand.
    """
    anchors = np.where(labels > 0, np.arange(len(labels)), earlier).astype(np.int32)
    loose = np.flatnonzero(anchors < 0)
    chosen = np.empty(len(loose), np.int32)

    def work(start: int, stop: int) -> None:
        tables = (patches.points, patches.neighbours, patches.planes, anchors)
        _choose_anchors(*tables, loose[start:stop], chosen[start:stop])

    for _ in range(REJOIN_ROUNDS):
        job.ranges("rejoining edges", len(loose), work, 1 << 14)
        anchors[loose] = chosen
    return anchors


@inline
def root_of(parents: Array, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = as_int(parents[i])
    return i


@kernel
def _unite(neighbours: Array, classes: Array, parents: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        root = root_of(parents, i)
        for rank in range(neighbours.shape[1] if classes[i] == SURFACE else 0):
            j = as_int(neighbours[i, rank])
            if classes[j] != SURFACE:
                break
            if parents[j] != root:
                other = root_of(parents, j)
                parents[max(root, other)] = min(root, other)
                parents[j] = root = min(root, other)


@kernel
def flatten(parents: Array) -> None:
    for i in range(len(parents)):  # a parent always comes before its child
        parents[i] = parents[parents[i]]


@kernel
def _choose_anchors(
    points: Array, neighbours: Array, planes: Array, anchors: Array, loose: Array, chosen: Array
) -> None:
    for row in range(len(loose)):
        i, best, least = loose[row], -1, np.inf
        for rank in range(neighbours.shape[1]):
            anchor = as_int(anchors[neighbours[i, rank]])
            if anchor < 0:
                continue
            height, squared = -float(planes[anchor, HEIGHT]), 0.0
            for axis in range(3):
                offset = points[i, axis] - points[anchor, axis]
                height, squared = height + offset * planes[anchor, axis], squared + offset * offset
            slack = FIT_SLOPE * math.sqrt(squared)
            fits = abs(height) <= FIT_IN_THICKNESSES * planes[anchor, THICKNESS] + slack
            near = squared <= (FARTHEST_ANCHOR * planes[anchor, RADIUS]) ** 2
            if fits and near and abs(height) + slack / 2 < least:
                best, least = anchor, abs(height) + slack / 2
        chosen[row] = best
