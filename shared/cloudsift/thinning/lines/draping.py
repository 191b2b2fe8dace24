"""Giving lines the heights of the ground."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import PLAN, Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import k_nearest, over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.lines.segments import Segments

STAGE = "draping lines"
NEIGHBOURS = 12
MOST_SAMPLES = 3_000_000
SPARSER = 1 / 32  # the step between samples beyond the cloud, as a share of their distance from it
SAME_PLACE = 1e-4  # of the distance to the farthest neighbour
RIDGE = 1e-3  # holds the plane level across neighbours that lie in one line
SHARE_OF_TOLERANCE = 0.5  # the rest is left to the faces beside a line
NOISE_IN_PROFILE = 2.0  # in deviations of the points, which a fitted height seldom strays by


class Ground(NamedTuple):
    """What the nearest points say of some places."""

    distances: Array
    """To the nearest, in plan."""
    heights: Array
    lowest: Array
    highest: Array

    @classmethod
    def unknown(cls, places: int) -> "Ground":
        return cls(*np.full((4, places), np.inf))

    def misses(self, z: Array) -> Array:
        """How far these heights lie above or below all of the nearest points."""
        return np.maximum(self.lowest - z, z - self.highest)

    @classmethod
    def at(cls, places: Array, xyz: Array, stage: str, job: Job) -> "Ground":
        """Heights are those of a plane through the nearest points, which evens out the noise."""
        tree, ground = Tree.build(xyz * PLAN, job), cls.unknown(len(places))
        z, places = xyz[tree.order, 2], places * PLAN

        def work(part: slice, found: Array) -> None:
            x, y = (tree.points[found, axis] - places[part, axis, None] for axis in range(2))
            squares, heights = x * x + y * y, z[found]
            low, high = heights.min(axis=1), heights.max(axis=1)
            weights = 1 / (squares + squares.max(axis=1, keepdims=True) / NEIGHBOURS + 1e-100)
            fitted = _plane_at_origin(x, y, heights, weights / weights.sum(axis=1, keepdims=True))
            ground.distances[part] = np.sqrt(squares.min(axis=1))
            # A vertex in the very place of a point keeps that out of the TIN, so it stands in.
            is_on = squares[:, 0] < SAME_PLACE**2 * squares[:, -1]
            ground.heights[part] = np.where(is_on, heights[:, 0], fitted.clip(low, high))
            ground.lowest[part], ground.highest[part] = low, high

        over_neighbours(tree, places, NEIGHBOURS, stage, work, job)
        return ground


def _plane_at_origin(x: Array, y: Array, z: Array, weights: Array) -> Array:
    def mean(values: Array) -> Array:
        return np.einsum("nk,nk->n", values, weights)

    middle = mean(x), mean(y), mean(z)
    x, y, z = (each - centre[:, None] for each, centre in zip((x, y, z), middle, strict=True))
    xx, xy, yy, xz, yz = mean(x * x), mean(x * y), mean(y * y), mean(x * z), mean(y * z)
    ridge = RIDGE * (xx + yy) + 1e-100
    xx, yy = xx + ridge, yy + ridge
    rise = (xz * yy - yz * xy) * middle[0] + (yz * xx - xz * xy) * middle[1]
    return middle[2] - rise / (xx * yy - xy * xy)


def across_gaps(places: Array, shore: PlanTin, job: Job) -> tuple[Array, Array]:
    """Heights on the TIN of the points beside gaps, or beyond it that of the nearest.

    Also how far beyond it each place lies.
    """
    places = places * PLAN
    heights, beyond = -shore.locate(places, job)[0].astype(float), np.zeros(len(places))
    # `locate` is precise only for small differences.
    heights -= shore.locate(places + np.nan_to_num(heights)[:, None] * (1 - PLAN), job)[0]
    if len(rows := np.flatnonzero(np.isnan(heights))):
        tree = Tree.build(shore.points * PLAN, job)
        nearest = shore.points[tree.order[k_nearest(tree, places[rows], 1, job)[:, 0]]]
        heights[rows], beyond[rows] = nearest[:, 2], np.hypot(*(nearest - places[rows]).T[:2])
    return heights, beyond


def survey(constraints: Constraints, places: Array, stage: str) -> tuple[Ground, float]:
    """The ground at these places, and how far from it a draped line may lie."""
    tolerance, job = _drape_tolerance(constraints), constraints.request.job
    return Ground.at(places, constraints.distinct.tree.points, stage, job), tolerance


def _drape_tolerance(constraints: Constraints) -> float:
    tolerance, noise = constraints.tolerance(), NOISE_IN_PROFILE * constraints.deviation
    if not tolerance or constraints.request["noise"]:
        return min(noise, SHARE_OF_TOLERANCE * tolerance or noise)
    return SHARE_OF_TOLERANCE * tolerance


def samples_along(segments: Segments, spacing: float, box: Array) -> tuple[Array, Array]:
    """Places from end to end of each, and their segments. A held one gets only its middle.

    They lie `spacing` apart over the cloud, which is in `box`, and ever farther apart beyond it.
    """
    rows, starts, widths, distances = _stretches(segments, spacing, box)
    wanted = segments.lengths[rows] * widths / np.maximum(spacing, SPARSER * distances)
    is_held = segments.is_held[rows]
    wanted /= max(wanted[~is_held].sum() / MOST_SAMPLES, 1)
    steps = np.where(is_held, 2, np.maximum(np.ceil(wanted), 1)).astype(np.intp)
    counts = steps + (starts + widths == 1)  # the last stretch of a segment has its end too
    of = np.repeat(np.arange(len(steps)), counts)
    numbers = np.arange(len(of)) - (np.cumsum(counts) - counts)[of]
    return segments.places(rows[of], starts[of] + widths[of] * (numbers / steps[of])), rows[of]


def _stretches(segments: Segments, spacing: float, box: Array) -> list[Array]:
    """Halves draped segments until each part lies near the box, or is short for its distance.

    Gives each part's segment, its start and width as shares of that, and its distance.
    """

    def beyond(rows: Array, shares: Array) -> Array:
        xy = segments.places(rows, shares)[:, :2]
        return np.hypot(*(xy - xy.clip(*box[:, :2])).T)

    lengths, found = segments.lengths * ~segments.is_held, list[list[Array]]()
    rows, starts, width = np.arange(len(lengths)), np.zeros(len(lengths)), 1.0
    while len(rows):
        farthest = np.maximum(beyond(rows, starts), beyond(rows, starts + width))
        least = farthest - width * lengths[rows]
        is_done = (SPARSER * farthest <= spacing) | (2 * least >= farthest)
        found.append([each[is_done] for each in (rows, starts, np.full(len(rows), width), least)])
        rows, starts, width = rows[~is_done], starts[~is_done], width / 2
        rows, starts = np.tile(rows, 2), np.append(starts, starts + width)
    columns = [np.concatenate(each) for each in zip(*found, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    return [each[order] for each in columns]


def simplified(samples: Array, rows: Array, kinds: Array, tolerance: float) -> Segments:
    """Douglas and Peucker's, by height. `rows` are the samples' segments, which have `kinds`."""
    is_vertex = (np.diff(rows, prepend=-1) != 0) | (np.diff(rows, append=-1) != 0)
    z, open_rows = samples[:, 2], np.flatnonzero(~is_vertex)
    while len(open_rows):
        vertices = np.flatnonzero(is_vertex)
        errors = np.abs(z[open_rows] - np.interp(open_rows, vertices, z[vertices]))
        starts = np.flatnonzero(np.diff(np.searchsorted(vertices, open_rows), prepend=-1))
        sizes = np.diff(starts, append=len(errors))
        largest = np.repeat(np.maximum.reduceat(errors, starts), sizes)
        worst = np.flatnonzero((errors == largest) & (largest > tolerance))
        worst = worst[np.diff(np.searchsorted(starts, worst, "right"), prepend=-1) != 0]
        is_vertex[open_rows[worst]] = True
        open_rows = open_rows[(largest > tolerance) & ~is_vertex[open_rows]]
    points, rows = samples[is_vertex], rows[is_vertex]
    first = np.flatnonzero(rows[1:] == rows[:-1])
    return Segments(np.stack([points[first], points[first + 1]], axis=1), kinds[rows[first]])
