"""Local frames: the principal components of the points around each point."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.moments import (
    MOMENTS_SIZE,
    Moments,
    add_moments,
    covariance,
    no_moments,
    scaled,
    set_aside,
    taken_up,
)
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDE, WIDTH, double, like, where
from cloudsift.spatial.simd.packets import offsets, write_column
from cloudsift.spatial.simd.vectors import Vector, choose, dot, minus, point_at

# A cell lends at most this many points to its neighbours, weighted to stand for the rest, so a
# dense spot costs linear time. On a surface, results are exact up to about 800 neighbours.
CELL_SAMPLE = 256
FEWEST_FOR_PLANE = 5
STAGE = "fitting planes"

FLATNESS_COLUMNS, FRAME_COLUMNS = 2, 9


@dataclass(frozen=True)
class Frames:
    """One float32 row for each point. Lengths are in units of the search radius."""

    table: Array

    @property
    def count(self) -> Array:
        return self.table[:, 0]

    @property
    def least_variance(self) -> Array:
        """The smallest eigenvalue: the variance about the fitted plane."""
        return self.table[:, 1]

    @property
    def middle_variance(self) -> Array:
        return self.table[:, 2]

    @property
    def normal(self) -> Array:
        return self.table[:, 4:7]

    @property
    def height(self) -> Array:
        """How far the centroid lies from the point along the normal."""
        return self.table[:, 7]

    @property
    def sideways(self) -> Array:
        """The squared distance from the point to the centroid within the plane."""
        return self.table[:, 8]


def radius_frames(grid: Grid, job: Job, columns: int = FRAME_COLUMNS) -> Frames:
    """Frames of the balls of radius `grid.size`, in grid order.

    The grid's priority must be random, as the first points of a crowded cell are its sample.
    """
    table = np.empty((len(grid.points), columns), np.float32)

    def work(runs: Array, around: Array) -> None:
        near = np.empty((27 * CELL_SAMPLE, 4), np.float32)
        _fit_balls(grid.points, grid.starts, runs, around, 1 / grid.size, near, table)

    grid.over_points(STAGE, work, job)
    return Frames(table)


@inline
def gather(
    points: Array,
    starts: Array,
    around: Array,
    origin: int,
    scale: float,
    most: int,
    near: Array,
    sources: Array,
) -> int:
    """Fill `near` with scaled offsets from point `origin` and weights, for the cells `around`.

    `sources`, unless empty, gets the index of each point. Returns how many there are.
    """
    x, y, z = points[origin, 0], points[origin, 1], points[origin, 2]
    found = np.uint64(0)
    for column in range(9):
        for cell in range(around[column, 0], around[column, 1]):
            count = starts[cell + 1] - starts[cell]
            weight = count / most if count > most else 1.0
            for j in range(np.uint64(starts[cell]), np.uint64(starts[cell] + min(count, most))):
                near[found, 0] = (points[j, 0] - x) * scale
                near[found, 1] = (points[j, 1] - y) * scale
                near[found, 2] = (points[j, 2] - z) * scale
                near[found, 3] = weight
                if len(sources):
                    sources[found] = j
                found += np.uint64(1)
    return as_int(found)


@inline
def _write_frames(table: Array, start: int, stop: int, moments: Moments) -> None:
    centroid, matrix = covariance(moments)
    low, middle, high = eigenvalues(matrix)
    write_column(table, start, stop, 0, double(moments[0]))
    write_column(table, start, stop, 1, low)
    if table.shape[1] == FRAME_COLUMNS:
        normal = eigenvector(matrix, low)
        height = dot(normal, centroid)
        sideways = dot(centroid, centroid) - height * height
        rest = (middle, high, normal[0], normal[1], normal[2], height, sideways)
        for column in range(len(rest)):
            write_column(table, start, stop, 2 + column, rest[column])


@inline
def _ball_moments(near: Array, found: int, here: Vector) -> Moments:
    """Multiplying is the bottleneck, so the sums are rescaled only where the weight changes."""
    zero, one = like(here[0], 0.0), like(here[0], 1.0)
    moments, j, weight = no_moments(zero), as_unsigned(0), np.float32(1)
    while j < as_unsigned(found):
        moments, weight = scaled(moments, weight / near[j, 3]), near[j, 3]
        while j < as_unsigned(found) and near[j, 3] == weight:
            offset = minus(point_at(near, j), here)
            inside = dot(offset, offset) <= 1.0
            offset = choose(inside, offset, (zero, zero, zero))
            moments = add_moments(moments, offset, where(inside, one, zero))
            j += as_unsigned(1)
    return scaled(moments, weight)


@kernel
def _fit_balls(
    points: Array,
    starts: Array,
    runs: Array,
    around: Array,
    scale: float,
    near: Array,
    table: Array,
) -> None:
    sums = scratch(MOMENTS_SIZE, np.float32)
    for cell in range(len(around)):
        origin = as_int(starts[around[cell, 4, 0]])  # the same whichever task has the cell
        found = gather(points, starts, around[cell], origin, scale, CELL_SAMPLE, near, runs[:0])
        stop = as_int(runs[cell + 1])
        for start in range(runs[cell], stop, WIDE):
            set_aside(_ball_moments(near, found, offsets(points, start, stop, origin, scale)), sums)
            for first in range(start, min(start + WIDE, stop), WIDTH):
                _write_frames(table, first, stop, taken_up(sums, first - start))
