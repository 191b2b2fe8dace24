"""Centre against surround: mean differences over a Gaussian ring (Arav et al. 2022, eq. 1, 2)."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.frames import gather
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.sorting import put_back, take
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import (
    WIDE,
    Lanes,
    absolute,
    like,
    load_wide,
    maximum,
    sqrt,
    where,
)
from cloudsift.spatial.simd.packets import offsets, write_column
from cloudsift.spatial.simd.vectors import Vector, dot

REACH = 3.0  # ring widths beyond the peak
SUPPORT = 128  # points that a cell lends, which keeps the cost the same for any object size


def ring_differences(
    xyz: Array,
    hashes: Array,
    traits: Array,
    peak: float,
    width: float,
    oriented: bool,
    job: Job,
    support: int = SUPPORT,
) -> Array:
    """Columns dn and dκ, for `traits` of float32 normal and κ. A zero normal takes no part.

    Unless `oriented`, each neighbour's normal, and its κ with it, is turned to the centre's.
    """
    grid = Grid.build(xyz, peak + REACH * width, hashes, job)
    traits = take(traits, grid.order, job)
    differences = np.empty((len(xyz), 2), np.float32)
    shape = (1 / grid.size, peak / grid.size, grid.size / width, -2.0 if oriented else 0.0)

    def work(runs: Array, around: Array) -> None:
        buffers = np.empty((27 * support, 8), np.float32), np.empty(27 * support, np.int32)
        _compare(grid.points, grid.starts, runs, around, traits, shape, *buffers, differences)

    grid.over_points("comparing with the surroundings", work, job)
    return put_back(differences, grid.order, job)


@inline
def _gaussian(deviations: Lanes) -> Lanes:
    """exp(−x²/2) to half a percent of its peak, as the 64th power of a series."""
    value = maximum(1.0 - deviations * deviations * (1 / 128), 0.9)  # the floor averts subnormals
    for _ in range(6):
        value = value * value
    return value


@inline
def _load_traits(traits: Array, start: int, stop: int) -> tuple[Vector, Lanes]:
    packet = scratch(64, np.float32)
    for slot in range(WIDE):
        for column in range(4):
            packet[column * WIDE + slot] = traits[min(start + slot, stop - 1), column]
    normal = load_wide(packet, 0), load_wide(packet, WIDE), load_wide(packet, 2 * WIDE)
    return normal, load_wide(packet, 3 * WIDE)


@kernel
def _compare(
    points: Array,
    starts: Array,
    runs: Array,
    around: Array,
    traits: Array,
    shape: tuple[float, float, float, float],
    near: Array,
    sources: Array,
    differences: Array,
) -> None:
    scale, peak, sharpness, turn_below = shape
    for cell in range(len(around)):
        origin = as_int(starts[around[cell, 4, 0]])
        found = gather(points, starts, around[cell], origin, scale, len(near) // 27, near, sources)
        for j in range(found):
            for column in range(4):
                near[j, 4 + column] = traits[sources[j], column]
            if near[j, 4] == 0 and near[j, 5] == 0 and near[j, 6] == 0:
                near[j, 3] = 0
        stop = as_int(runs[cell + 1])
        for start in range(runs[cell], stop, WIDE):
            x, y, z = offsets(points, start, stop, origin, scale)
            (nx, ny, nz), curvature = _load_traits(traits, start, stop)
            total = turned = bent = like(x, 0.0)
            for j in range(found):
                offset = (near[j, 0] - x, near[j, 1] - y, near[j, 2] - z)
                squared = dot(offset, offset)
                weight = _gaussian((sqrt(squared) - peak) * sharpness) * near[j, 3]
                weight = where(squared <= 1.0, weight, 0.0)
                agreement = nx * near[j, 4] + ny * near[j, 5] + nz * near[j, 6]
                signed = where(agreement < turn_below, 0.0 - weight, weight)
                total += weight
                turned += weight - signed * agreement
                bent += signed * near[j, 7]
            has_ring = total > 0.0
            write_column(differences, start, stop, 0, where(has_ring, turned / total, 0.0))
            bending = absolute(curvature - bent / total)
            write_column(differences, start, stop, 1, where(has_ring, bending, 0.0))
