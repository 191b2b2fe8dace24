"""Non-parametric curvature (Arav et al. 2022, equations 6 and 7)."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.frames import FEWEST_FOR_PLANE, Frames, radius_frames
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.sorting import put_back

RIM_OFFSET = 0.25  # of the radius; the centroid of a half disc lies 0.42 from its centre


def curvature_of(frames: Frames) -> Array:
    """κ over the radius, signed by the normal; 0 at rims and occlusions."""
    return np.where(frames.sideways > RIM_OFFSET**2, np.float32(0), frames.height)


def unsigned_curvature(xyz: Array, radius: float, hashes: Array, job: Job) -> Array:
    """NaN where too few points lie within `radius`."""
    grid = Grid.build(xyz, radius, hashes, job)
    frames = radius_frames(grid, job)
    values = np.abs(curvature_of(frames))
    values[frames.count < FEWEST_FOR_PLANE] = np.nan
    return put_back(values, grid.order, job)
