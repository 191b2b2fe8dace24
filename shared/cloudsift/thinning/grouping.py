"""Grouping: each culled point merges with the kept point near it that it is most like."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.scores.information import NEIGHBOURS, Subject, Weights, property_weight
from cloudsift.spatial.geometry.planes import group_planes
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.simd.compiled import as_int, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance


def merge(subject: Subject, kept: Array, job: Job) -> tuple[Array, Array, Array]:
    """For each of the ascending tree positions `kept`: its group's size, centroid and roughness."""
    points, groups = subject.tree.points, np.empty(len(subject.tree.points), np.intp)

    def work(part: slice, found: Array) -> None:
        _join(points, subject.traits, subject.weights, kept, part.start, found, groups)

    over_neighbours(subject.tree.subset(kept, job), points, NEIGHBOURS, "grouping", work, job)
    groups[kept] = np.arange(len(kept))
    sizes, centroids, _, roughness = job.call("grouping", lambda: group_planes(points, groups))
    return sizes, centroids, roughness


@kernel
def _join(
    points: Array,
    traits: Array,
    weights: Weights,
    kept: Array,
    start: int,
    found: Array,
    groups: Array,
) -> None:
    for row in range(len(found)):
        i, least = start + row, np.inf
        for rank in range(found.shape[1]):
            j = as_int(kept[found[row, rank]])
            distance = math.sqrt(squared_distance(points, j, point_at(points, i)))
            lost = distance * (
                weights.base + weights.distance / 4 + property_weight(traits, i, j, weights)
            )
            if lost < least:
                groups[i], least = found[row, rank], lost
