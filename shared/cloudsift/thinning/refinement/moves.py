"""Trying other points in a vertex's place, to see which lowers the summed error of its patch most.

A trial starts from each point's present triangle and keeps its plane. That is an estimate, several
times cheaper than measuring again; what is promised or reported is always measured in full.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh import facets
from cloudsift.spatial.mesh.facets import NEAR_SIZE, Triangle, corner, to_segment
from cloudsift.spatial.mesh.surface_error import surround
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import (
    WIDE,
    Lanes,
    any_lane,
    double,
    load_wide,
    minimum,
    sqrt,
    total,
    where,
)
from cloudsift.spatial.simd.packets import wide_points
from cloudsift.spatial.simd.vectors import Vector, dot, point_at
from cloudsift.thinning.refinement.survey import Survey

CANDIDATES = 8
GAINS = CANDIDATES + 1  # the last is for staying put
MOST_MEMBERS = 96
TRIAL_NEIGHBOURS, TRIAL_SWAPS = 8, 2
TASK_VERTICES = 2048


def best_moves(
    points: Array,
    weights: Array,
    survey: Survey,
    badness: Array,
    free: Array,
    knee: float,
    salt: int,
    job: Job,
) -> tuple[Array, Array]:
    """Where each vertex is best put, and what dropping it would then cost; infinity if not `free`.

    Rows of positive `badness` are candidates. An error e costs e² (1 + e / knee). A move takes
    effect at once for the later vertices of its task, and for other tasks afterwards.
    """
    starts, members = survey.patches(job)
    moved, worth = survey.vertices.copy(), np.full(len(free), np.inf)
    cloud = (points, weights, survey.rows, survey.neighbours, badness, starts, members)

    def work(start: int, stop: int) -> None:
        buffers = np.empty((WIDE, survey.neighbours.shape[1] - 1), np.int32), np.empty((WIDE, 3))
        vertices = (survey.vertices, moved, free, worth)
        _move_vertices(cloud, vertices, start, stop, 1 / knee, salt, *buffers)

    job.ranges("moving points", len(free), work, TASK_VERTICES)
    return moved, worth


@inline
def _shortlist(
    patch: Array, vertex: int, neighbours: Array, badness: Array, salt: int, rows: Array
) -> int:
    """The worst of the rows nearest to the vertex, and others spread evenly among them."""
    owned, worst = 0, -1
    for row in patch:
        if neighbours[row, 0] == vertex and badness[row] > 0:
            owned += 1
            worst = row if worst < 0 or badness[row] > badness[worst] else worst
    rows[0], count = worst, min(owned, 1)
    credit = (salt * 40503 + vertex * 7919) % max(owned - 1, 1)
    for row in patch:
        if neighbours[row, 0] == vertex and badness[row] > 0 and row != worst:
            credit += CANDIDATES - 1
            if credit >= owned - 1 and count < CANDIDATES:
                credit -= owned - 1
                rows[count] = row
                count += 1
    return count


@inline
def _error_with(
    point: Vector, near: Array, count: int, base: tuple[Lanes, Triangle, Lanes, Vector]
) -> Lanes:
    """Squared error once `point` joins the neighbours, leaving aside the nearest of those."""
    error, triangle, holds, (du, dv, level) = base
    enters = holds & (dot(point, point) - du * point[0] - dv * point[1] < level)
    if any_lane(enters):
        triangle = facets.swap_in(triangle, point, enters)
        triangle = facets.tighten(
            triangle, enters, near, min(count, TRIAL_NEIGHBOURS), as_int(TRIAL_SWAPS)
        )
        error = where(enters, facets.to_triangle(triangle), error)
    if any_lane(where(holds, 0.0, error) > 0.0):
        for rank in range(min(count, TRIAL_NEIGHBOURS)):
            error = where(holds, error, minimum(to_segment(point, corner(near, rank)), error))
    return minimum(dot(point, point), error)


@inline
def _penalty(squared: Lanes, unit: Lanes, steepness: float) -> float:
    squared = double(squared) * unit * unit
    return total(squared + squared * sqrt(squared) * steepness)


@kernel
def _move_vertices(
    cloud: tuple[Array, Array, Array, Array, Array, Array, Array],
    vertices: tuple[Array, Array, Array, Array],
    start: int,
    stop: int,
    steepness: float,
    salt: int,
    found: Array,
    queries: Array,
) -> None:
    points, weights, rows, neighbours, badness, starts, members = cloud
    before, moved, free, worth = vertices
    near, weight = scratch(NEAR_SIZE, np.float32), scratch(WIDE, np.float64)
    listed, gains = scratch(GAINS, np.int64), scratch(GAINS, np.float64)
    for vertex in range(start, stop):
        if not free[vertex]:
            continue
        patch = members[starts[vertex] : starts[vertex + 1]]
        count = _shortlist(patch, vertex, neighbours, badness, salt, listed)
        for candidate in range(count + 1):
            listed[candidate] = rows[listed[candidate]] if candidate < count else before[vertex]
            gains[candidate] = 0
        sampled, whole = min(len(patch), MOST_MEMBERS), len(patch) <= MOST_MEMBERS
        for first in range(0, sampled, WIDE):
            for slot in range(WIDE):
                member = min(first + slot, sampled - 1)
                row = as_unsigned(patch[member if whole else member * len(patch) // sampled])
                point = as_unsigned(rows[row])
                weight[slot] = weights[point] if first + slot < sampled else 0.0
                queries[slot, 0], queries[slot, 1], queries[slot, 2] = point_at(points, point)
                passed = False  # the vertex itself, which is left out
                for rank in range(found.shape[1]):
                    passed |= neighbours[row, rank] == vertex
                    other = as_unsigned(neighbours[row, as_unsigned(rank + passed)])
                    is_ours = other - as_unsigned(start) < as_unsigned(stop - start)
                    found[slot, rank] = moved[other] if is_ours else before[other]
            _add_gains(points, queries, weight, found, listed[: count + 1], steepness, near, gains)
        chosen = count
        for candidate in range(count):
            chosen = candidate if gains[candidate] > gains[chosen] else chosen
        moved[vertex], worth[vertex] = listed[chosen], gains[chosen] * len(patch) / max(sampled, 1)


@inline
def _add_gains(
    points: Array,
    queries: Array,
    weight: Array,
    found: Array,
    listed: Array,
    steepness: float,
    near: Array,
    gains: Array,
) -> None:
    """What each listed point saves the queries, against having only the neighbours found."""
    here = wide_points(queries, as_int(0))
    frame, reach = surround(points, found, as_int(0), here, near)
    error, nearest, triangle, holds = facets.facet(near, found.shape[1])
    base = (error, triangle, holds, facets.lifted_plane(triangle))
    unit, scale = reach * load_wide(weight, 0), 1.0 / reach
    without = _penalty(error, unit, steepness)
    for candidate in range(len(listed)):
        j = listed[candidate]
        offset = (points[j, 0] - here[0], points[j, 1] - here[1], points[j, 2] - here[2])
        point = facets.in_frame(frame, facets.narrowed(offset, scale))
        error = minimum(_error_with(point, near, found.shape[1], base), nearest)
        gains[candidate] += without - _penalty(error, unit, steepness)
