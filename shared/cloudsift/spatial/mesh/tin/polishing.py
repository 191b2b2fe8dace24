"""Moving and removing the vertices of a TIN.

Each vertex is taken out in turn. It stays out if the tolerance still holds. If not, it goes back
in, or a point near it does that serves better.
"""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.greedy import FREE, VERTEX, Heights, measure, slopes
from cloudsift.spatial.mesh.tin.mesh import HOLLOW, RIM, Mesh, dig, fill, in_span
from cloudsift.spatial.mesh.tin.predicates import offset, squared_length, turn
from cloudsift.spatial.mesh.tin.removal import close_star, find_star
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine, scratch

TRIES = 3  # points that are tried in place of a vertex
NEAR = 0.3  # the least weight that the vertex has at any of them
MOST_SIDES = 64  # of a star that is worked on
PAIRS = 2 * MOST_SIDES + 2
BEYOND = 1e9  # the cost of a point beyond the tolerance


@inline
def _cost(error: float, tolerance: float) -> float:
    """Under a tolerance, large errors count most: room to spare lets a neighbour go."""
    if not tolerance:
        return error * error
    share = error * error / (tolerance * tolerance)
    return BEYOND if share > 1 else share * share * share


@inline
def _cost_of_hollow(mesh: Mesh, heights: Heights, tolerance: float) -> float:
    total = 0.0
    for slot in range(mesh.counts[HOLLOW]):
        point = as_int(mesh.first[mesh.hollow[slot]])
        while point >= 0:
            total += _cost(heights.errors[point] * heights.weights[point], tolerance)
            point = as_int(mesh.following[point])
    return total


@inline
def _choose(mesh: Mesh, heights: Heights, vertex: int, tolerance: float, chosen: Array) -> None:
    """Points near the vertex that lie about where the star's points would like it to be."""
    xy, losses = mesh.xy, scratch(TRIES, np.float64)
    losses[:], chosen[:] = np.inf, -1
    pull, stiffness, squares, count, aim = 0.0, 1e-300, 0.0, 0, 0.0
    for choosing in range(2):
        for slot in range(mesh.counts[HOLLOW]):
            a, b = as_int(mesh.rim[slot, 0]), as_int(mesh.rim[slot, 1])
            whole, point = 1 / turn(xy, a, b, vertex), as_int(mesh.first[mesh.hollow[slot]])
            while point >= 0:
                nearness, error = turn(xy, a, b, point) * whole, heights.errors[point]
                if not choosing:
                    weight = nearness * (error * error if tolerance else 1.0)
                    pull, stiffness = pull + weight * error, stiffness + weight * nearness
                    squares, count = squares + error * error, count + 1
                elif nearness > NEAR and heights.states[point] == FREE and in_span(mesh, point):
                    loss = (error - aim) ** 2 + squares / count * (1 - nearness) ** 2
                    place = TRIES - 1
                    if loss < losses[place]:
                        while place and loss < losses[place - 1]:
                            losses[place], chosen[place] = losses[place - 1], chosen[place - 1]
                            place -= 1
                        losses[place], chosen[place] = loss, point
                point = as_int(mesh.following[point])
        aim = pull / stiffness * (0.5 if tolerance else 1.0)


@routine
def _change_from(mesh: Mesh, heights: Heights, new: int, tolerance: float) -> float:
    """What inserting a point would add to the cost. Nothing is changed."""
    if not dig(mesh, new):
        return np.inf
    xy, z, count = mesh.xy, heights.z, mesh.counts[RIM]
    if count > MOST_SIDES or count != mesh.counts[HOLLOW] + 2:  # or it is on the hull, or a vertex
        return np.inf
    spokes, planes = scratch(PAIRS, np.int64), scratch(PAIRS, np.float64)
    for slot in range(count):
        a, b = as_int(mesh.rim[slot, 0]), as_int(mesh.rim[slot, 1])
        if math.sqrt(squared_length(xy, a, new)) * heights.unit <= heights.min_spacing:
            return np.inf
        spokes[2 * slot], spokes[2 * slot + 1] = offset(xy, a, new)
        planes[2 * slot], planes[2 * slot + 1] = slopes(mesh, z, new, a, b)
    spokes[2 * count], spokes[2 * count + 1] = spokes[0], spokes[1]
    change, at = 0.0, 0
    for slot in range(mesh.counts[HOLLOW]):
        point = as_int(mesh.first[mesh.hollow[slot]])
        while point >= 0:
            x, y = offset(xy, point, new)
            while (spokes[at] * y - spokes[at + 1] * x) | (
                spokes[at + 3] * x - spokes[at + 2] * y
            ) < 0:
                at = at + 2 if at + 2 < 2 * count else 0
            error, weight = (
                z[point] - z[new] - planes[at] * x - planes[at + 1] * y,
                heights.weights[point],
            )
            change += _cost(error * weight, tolerance) - _cost(
                heights.errors[point] * weight, tolerance
            )
            point = as_int(mesh.following[point])
    return change


@kernel
def polish(mesh: Mesh, heights: Heights, vertices: Array, tolerance: float) -> int:
    """Returns how many were removed. A tolerance of 0 only lowers the squared errors."""
    chosen, removed = scratch(TRIES, np.int64), 0
    for listed in vertices:
        vertex = as_int(listed)
        if not find_star(mesh, vertex) or mesh.counts[RIM] > MOST_SIDES:
            continue
        _choose(mesh, heights, vertex, tolerance, chosen)
        before = _cost_of_hollow(mesh, heights, tolerance)
        close_star(mesh)
        heights.states[vertex] = FREE
        for slot in range(mesh.counts[HOLLOW]):
            measure(mesh, heights, as_int(mesh.hollow[slot]), False)
        best, least = vertex, before - _cost_of_hollow(mesh, heights, tolerance)
        if tolerance and least > -BEYOND / 2:
            removed += 1
            continue
        for point in chosen:
            change = _change_from(mesh, heights, point, tolerance) if point >= 0 else np.inf
            if change < least:
                best, least = point, change
        if not dig(mesh, best):  # a tie among circles leads out of the span: it stays out
            removed += 1
            continue
        fill(mesh, best)
        heights.states[best] = VERTEX
        for slot in range(mesh.counts[RIM]):
            measure(mesh, heights, as_int(mesh.hollow[slot]), False)
    return removed
