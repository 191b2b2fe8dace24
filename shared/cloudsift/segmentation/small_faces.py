"""Faces too narrow for the paper's neighbourhood, such as roofs in an airborne scan.

In so few neighbours, the variance of curvature is mostly noise. So a point counts as surface here
if its neighbourhood is as thin as the cloud's plain surfaces are, and regions grow by normals.
"""

import math
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.segmentation.classes import HEIGHT, RADIUS, SURFACE, THICKNESS, Patches, fit_planes
from cloudsift.segmentation.regions import by_size, flatten, root_of
from cloudsift.spatial.simd.compiled import as_int, kernel

# A neighbourhood is thin up to IN_NOISE times the plain surfaces' thickness, but always at
# ALWAYS_THIN of its radius and never above NEVER_THIN, which leaves foliage out of a noisy scan.
IN_NOISE, ALWAYS_THIN, NEVER_THIN = 3, 0.03, 0.08
NARROWEST = 0.35  # breadth over length: a single scan line is flat too, but is no face
DEGREES = 12  # between the normals of neighbours on one face
FEWEST_SHARE = 0.5  # of min_points, since a small face is mostly rim, which rejoins it later
PROBES = 20_000


def add_small_faces(
    patches: Patches, classes: Array, labels: Array, loose: Array, count: int, fewest: int, job: Job
) -> Array:
    """New labels. `loose` points on the faces found get the finer plane and the class SURFACE."""
    count = min(count, patches.neighbours.shape[1])
    planes, breadths = fit_planes(patches, loose, count, job)
    plain = np.flatnonzero(labels > 0)
    plain = plain[:: max(1, len(plain) // PROBES)]
    noise = np.median(fit_planes(patches, plain, count, job)[0][:, THICKNESS]) if len(plain) else 0
    radii = planes[:, RADIUS]
    limits = np.clip(IN_NOISE * noise, ALWAYS_THIN * radii, NEVER_THIN * radii)
    thin = (planes[:, THICKNESS] <= limits) & (breadths >= NARROWEST)
    rows, planes, limits = loose[thin], planes[thin], limits[thin]
    slots = np.full(len(labels), -1, np.int32)
    slots[rows] = parents = np.arange(len(rows), dtype=np.int32)
    about = (rows, slots, planes, limits, count, math.cos(math.radians(DEGREES)))
    job.call(
        "growing small faces", partial(_unite, patches.points, patches.neighbours, about, parents)
    )
    job.call("growing small faces", lambda: flatten(parents))
    large = np.bincount(parents, minlength=len(rows))[parents] >= FEWEST_SHARE * fewest
    rows, labels = rows[large], labels.astype(np.int64)
    labels[rows] = labels.max(initial=0) + 1 + parents[large]
    patches.planes[rows], classes[rows] = planes[large], SURFACE
    return by_size(labels)


@kernel
def _unite(
    points: Array,
    neighbours: Array,
    about: tuple[Array, Array, Array, Array, int, float],
    parents: Array,
) -> None:
    rows, slots, planes, limits, count, cosine = about
    for slot in range(len(rows)):
        i = as_int(rows[slot])
        for rank in range(1, count):
            j = as_int(neighbours[i, rank])
            other = as_int(slots[j])
            if other < 0:
                continue
            agreement, height = 0.0, -float(planes[slot, HEIGHT])
            for axis in range(3):
                agreement += planes[slot, axis] * planes[other, axis]
                height += (points[j, axis] - points[i, axis]) * planes[slot, axis]
            if abs(agreement) >= cosine and abs(height) <= 2 * limits[slot]:
                first, second = root_of(parents, slot), root_of(parents, other)
                parents[max(first, second)] = min(first, second)
