"""Relief: how far the surroundings of a point depart from a plane (Štroner et al. 2022)."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.geometry.frames import (
    FEWEST_FOR_PLANE,
    FLATNESS_COLUMNS,
    STAGE,
    Frames,
    radius_frames,
)
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.sorting import put_back

FLATTEST = 1 / 200  # of the point spacing: relief below this is the kernels' rounding, or no news


def score(request: Request) -> Outcome:
    return Outcome(
        fields={"Relief": relief(request.xyz, request["radius"], request.hashes, request.job)}
    )


def halo(request: Request) -> float:
    return 2 * request["radius"]


def relief(xyz: Array, radius: float, hashes: Array, job: Job) -> Array:
    """√E3 of equation 1, a length; NaN where too few points lie within `radius` to fit a plane."""
    grid = Grid.build(xyz, radius, hashes, job)
    table = radius_frames(grid, job, FLATNESS_COLUMNS).table
    values = rowwise(STAGE, lambda rows: relief_of(Frames(rows), radius), table, "f4", job)
    return put_back(values, grid.order, job)


def relief_of(frames: Frames, radius: float) -> Array:
    values = np.sqrt(frames.least_variance) * np.float32(radius)
    values[frames.count < FEWEST_FOR_PLANE] = np.nan
    return values


def relief_floor(request: Request) -> float:
    """The least relief that the coordinates can show."""
    return max(request.resolution, FLATTEST * request.point_spacing)
