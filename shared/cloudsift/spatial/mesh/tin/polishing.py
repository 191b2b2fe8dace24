"""Moving and removing the vertices of a TIN.

Each vertex is taken out in turn. It stays out if it is not worth its price. If it is, it goes back
in, or a point near it does that serves better.
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.tin.greedy import FREE, VERTEX, Heights, measure, slopes
from cloudsift.spatial.mesh.tin.mesh import CAVITY, LINK, Mesh, fill_cavity, find_cavity
from cloudsift.spatial.mesh.tin.predicates import offset, orient2d, squared_length
from cloudsift.spatial.mesh.tin.removal import close_star, find_star
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, routine, scratch
from cloudsift.spatial.simd.lanes import WIDTH, lane_bits, load, lowest_bit, minimum

TRIES = 3  # points that are tried in place of a vertex
NEAR = 0.3  # the least weight that the vertex has at any of them
MOST_EDGES = 64  # of a star that is worked on
# A fan is six rows: x and y of each sector's first spoke and of its second, and its two slopes.
FAN_SIZE, ALONG, ACROSS = 6 * MOST_EDGES, np.uint64(4 * MOST_EDGES), np.uint64(5 * MOST_EDGES)
BEYOND = 1e9  # the cost of a point beyond a bound


class Costs(NamedTuple):
    """What errors and vertices cost."""

    unit: float
    """Of errors."""
    powers: tuple[float, float, float]
    """The weights of an error's second, fourth and sixth powers."""
    is_bound: bool = False
    """Whether no error may exceed one unit."""
    price: float = -np.inf
    """A vertex goes if that costs at most this, plus `slack` for each of its points."""
    slack: float = 0.0
    moves: bool = True

    @classmethod
    def within(cls, tolerance: float) -> "Costs":
        """Large errors count most: room to spare lets a neighbour go."""
        return cls(tolerance, (0.0, 0.0, 1.0), is_bound=True, price=BEYOND / 2)


@inline
def _cost(heights: Heights, point: int, error: float, costs: Costs) -> float:
    error *= heights.weights[point]
    share = error * error * (1 / (costs.unit * costs.unit))
    second, fourth, sixth = costs.powers
    cost = share * (second + share * (fourth + share * sixth))
    return BEYOND if costs.is_bound & (share > 1) else cost * heights.areas[point]


@inline
def _cost_of_cavity(mesh: Mesh, heights: Heights, costs: Costs) -> tuple[float, int]:
    """Also the count of its points."""
    total, count = 0.0, 0
    for slot in range(mesh.counts[CAVITY]):
        point = as_int(mesh.first_point[mesh.cavity[slot]])
        while point >= 0:
            at = as_unsigned(point)
            total += _cost(heights, at, heights.errors[at], costs)
            count += 1
            point = as_int(mesh.next_point[at])
    return total, count


@inline
def _choose(mesh: Mesh, heights: Heights, vertex: int, by_largest: bool, chosen: Array) -> None:
    """Points near the vertex that lie about where the star's points would like it to be."""
    xy = mesh.xy
    losses = scratch(TRIES, np.float64)
    losses[:] = np.inf
    chosen[:] = -1
    pull = squares = aim = 0.0
    stiffness = 1e-300
    count = 0
    for choosing in range(2):
        for slot in range(mesh.counts[CAVITY]):
            a, b = as_int(mesh.link[slot].start), as_int(mesh.link[slot].end)
            whole = 1 / orient2d(xy, a, b, vertex)
            point = as_int(mesh.first_point[mesh.cavity[slot]])
            while point >= 0:
                nearness = orient2d(xy, a, b, point) * whole
                error = heights.errors[point]
                if not choosing:
                    weight = nearness * (error * error if by_largest else 1.0)
                    pull += weight * error
                    stiffness += weight * nearness
                    squares += error * error
                    count += 1
                elif nearness > NEAR and heights.states[point] == FREE:
                    loss = (error - aim) ** 2 + squares / count * (1 - nearness) ** 2
                    rank = TRIES - 1
                    if loss < losses[rank]:
                        while rank and loss < losses[rank - 1]:
                            losses[rank], chosen[rank] = losses[rank - 1], chosen[rank - 1]
                            rank -= 1
                        losses[rank], chosen[rank] = loss, point
                point = as_int(mesh.next_point[point])
        aim = pull / stiffness * (0.5 if by_largest else 1.0)


@inline
def _sector(fans: Array, count: int, x: float, y: float) -> int:
    """The first whose two spokes have an offset between them."""
    found = np.uint64(1) << as_unsigned(count - 1)
    for first in range(0, count, WIDTH):
        past_start = load(fans, first) * y - load(fans, first + MOST_EDGES) * x
        end_x, end_y = load(fans, first + 2 * MOST_EDGES), load(fans, first + 3 * MOST_EDGES)
        short_of_end = end_y * x - end_x * y
        found |= lane_bits(minimum(past_start, short_of_end) >= 0.0) << as_unsigned(first)
    return as_unsigned(lowest_bit(found))


@routine
def _change_from(mesh: Mesh, heights: Heights, new: int, costs: Costs) -> float:
    """What inserting a point would add to the cost. Nothing is changed."""
    if not find_cavity(mesh, new):
        return np.inf
    xy, z = mesh.xy, heights.z
    count = mesh.counts[LINK]
    if count > MOST_EDGES or count != mesh.counts[CAVITY] + 2:  # or it is on the hull, or a vertex
        return np.inf
    # A lane for each sector of the fan, so that finding a point's takes no branch.
    fans = scratch(FAN_SIZE, np.float64)
    for slot in range((count + WIDTH - 1) // WIDTH * WIDTH):
        edge = mesh.link[min(slot, count - 1)]
        a, b = as_int(edge.start), as_int(edge.end)
        if math.sqrt(squared_length(xy, a, new)) * heights.unit <= heights.min_spacing:
            return np.inf
        fans[slot], fans[MOST_EDGES + slot] = offset(xy, a, new)
        fans[2 * MOST_EDGES + slot], fans[3 * MOST_EDGES + slot] = offset(xy, b, new)
        if slot < count:
            fans[4 * MOST_EDGES + slot], fans[5 * MOST_EDGES + slot] = slopes(mesh, z, new, a, b)
    change = 0.0
    for slot in range(mesh.counts[CAVITY]):
        point = as_int(mesh.first_point[mesh.cavity[slot]])
        while point >= 0:
            at = as_unsigned(point)
            east, north = offset(xy, at, new)
            x, y = float(east), float(north)
            sector = _sector(fans, count, x, y)
            error = z[at] - z[new] - fans[sector + ALONG] * x - fans[sector + ACROSS] * y
            cost = _cost(heights, at, error, costs)
            if cost == BEYOND:
                return np.inf
            change += cost - _cost(heights, at, heights.errors[at], costs)
            point = as_int(mesh.next_point[at])
    return change


@kernel
def polish(mesh: Mesh, heights: Heights, vertices: Array, costs: Costs, worth: Array) -> None:
    """`worth` gets what each vertex that was tried saves."""
    chosen = scratch(TRIES, np.int64)
    for listed in vertices:
        vertex = as_int(listed)
        if not find_star(mesh, vertex) or mesh.counts[LINK] > MOST_EDGES:
            continue
        chosen[:] = -1
        if costs.moves:
            _choose(mesh, heights, vertex, costs.powers[0] == 0, chosen)
        before, count = _cost_of_cavity(mesh, heights, costs)
        close_star(mesh)
        heights.states[vertex] = FREE
        for slot in range(mesh.counts[CAVITY]):
            measure(mesh, heights, as_int(mesh.cavity[slot]), False)
        best = vertex
        least = before - _cost_of_cavity(mesh, heights, costs)[0]
        price = costs.price + count * costs.slack
        if costs.is_bound and -least <= price:  # under a bound, one that can go does
            chosen[:] = -1
        for point in chosen:
            change = _change_from(mesh, heights, point, costs) if point >= 0 else np.inf
            if change < least:
                best, least = point, change
        worth[vertex] = worth[best] = min(-least, 1e30)
        # It also stays out if it no longer fits, as just beside a line.
        if -least <= price or not find_cavity(mesh, best):
            continue
        fill_cavity(mesh, best)
        heights.states[best] = VERTEX
        for slot in range(mesh.counts[LINK]):
            measure(mesh, heights, as_int(mesh.cavity[slot]), False)
