"""Where neighbouring surfaces meet (section 4)."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.segmentation.classes import HEIGHT, RADIUS, Patches
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.simd.compiled import kernel

TOUCHING = 8  # a point is at a crease if another surface is among this many of its neighbours


def intersect(
    patches: Patches, labels: Array, anchors: Array, min_angle: float, job: Job
) -> tuple[Array, dict[str, Array]]:
    """Points on creases, then corners; with their segments and the edge point each came from."""
    sources = np.flatnonzero((anchors >= 0) & (labels == 0))
    met = np.empty((len(sources), 3), np.int32)

    def work(start: int, stop: int) -> None:
        _find_surfaces(patches.neighbours, labels, anchors, sources[start:stop], met[start:stop])

    job.ranges("intersecting surfaces", len(sources), work)
    sine = math.sin(math.radians(min_angle))
    creases = _solve(patches, sources[met[:, 1] >= 0], met[met[:, 1] >= 0, :2], sine)
    corners = _solve(patches, sources[met[:, 2] >= 0], met[met[:, 2] >= 0], sine**2)
    spacing = 2 * patches.planes[corners[1], RADIUS]
    distinct = sample(corners[0], spacing, hash_rows(corners[0], job), job)
    xyz, source, surfaces = (each[distinct] for each in corners)
    segments = np.vstack([np.pad(labels[creases[2]], ((0, 0), (0, 1))), labels[surfaces]])
    fields = {f"Segment{letter}": segments[:, i] for i, letter in enumerate("ABC")}
    fields["Corner"] = (segments[:, 2] > 0).astype(np.uint8)
    fields["EdgePoint"] = np.concatenate([creases[1], source])
    return np.vstack([creases[0], xyz]), fields


def _solve(
    patches: Patches, sources: Array, surfaces: Array, least: float
) -> tuple[Array, Array, Array]:
    """Equations 9 to 15. Two planes get a third, across their line, which gives equation 17."""
    normals = patches.planes[surfaces, :3].astype(np.float64)
    offsets = patches.points[surfaces] - patches.points[sources, None]
    levels = (normals * offsets).sum(axis=2) + patches.planes[surfaces, HEIGHT]
    if surfaces.shape[1] == 2:
        line = np.cross(normals[:, 0], normals[:, 1])
        line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-12)
        normals = np.concatenate([normals, line[:, None]], axis=1)
        levels = np.column_stack([levels, (line * offsets.mean(axis=1)).sum(axis=1)])
    steep = np.flatnonzero(np.abs(np.linalg.det(normals)) >= least)
    found = np.linalg.solve(normals[steep], levels[steep, :, None])[..., 0]
    near = np.linalg.norm(found, axis=1) <= 2 * patches.planes[sources[steep], RADIUS]
    kept = steep[near]
    return found[near] + patches.points[sources[kept]], sources[kept], surfaces[kept]


@kernel
def _find_surfaces(
    neighbours: Array, labels: Array, anchors: Array, sources: Array, met: Array
) -> None:
    """Anchors of the point's own segment and of up to two others."""
    for row in range(len(sources)):
        met[row, 0], met[row, 1], met[row, 2] = anchors[sources[row]], -1, -1
        count = 1
        for rank in range(neighbours.shape[1]):
            if count == 3 or (count == 1 and rank >= TOUCHING):
                break
            anchor = anchors[neighbours[sources[row], rank]]
            if anchor >= 0 and labels[met[row, 0]] != labels[anchor] != labels[met[row, count - 1]]:
                met[row, count] = anchor
                count += 1
