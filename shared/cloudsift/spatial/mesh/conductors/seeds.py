"""The few points from which a conductor is looked for: those on a line that hangs in the air."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import Point, along, dot, minus, point_at, times

SAMPLED = 16  # one point in so many is tried. They go by hash, so tiles agree on them
# In distances to the farthest neighbour: a line's radius, and that of the empty space around it.
TUBE, CLEAR = 0.12, 0.3
FEWEST_IN_LINE = 3  # of the neighbours
CONE = 0.3  # radius over depth, of the cone in which the ground is looked for

# A point, and the tube in which its line was seen.
SEED = np.dtype([("point", "i8"), ("direction", "f8", 3), ("radius", "f8"), ("reach", "f8")])


def may_be_seeds(points: Array, job: Job) -> Array:
    """A mask of the points that are to be tried."""
    return hash_rows(points, job) < np.uint64(2**64 // SAMPLED)


def find_seeds(tree: Tree, rows: Array, found: Array, line_radii: Array) -> Array:
    """Among some `rows` of the tree. `found` has each one and its nearest neighbours.

    `line_radii` has the radius of the line that all of those form, or 0 if they form none.
    """
    seeds = np.empty(len(found), SEED)
    stack = np.empty(tree.depth + 2, np.int32)
    index = tree.points, tree.nodes, tree.boxes, stack
    count = _list_seeds(*index, rows, found, line_radii, seeds)
    return seeds[:count].copy()


@inline
def across(offset: Point, direction: Point) -> Point:
    """The part of an offset that is square on to a unit vector."""
    return along(offset, direction, -dot(offset, direction))


@inline
def _in_line(points: Array, neighbours: Array, place: Point, direction: Point, reach: float) -> int:
    """How many neighbours lie on a line, or 0 if any lies close beside it."""
    count = 0
    for rank in range(1, len(neighbours)):
        aside = across(minus(point_at(points, neighbours[rank]), place), direction)
        if dot(aside, aside) <= (TUBE * reach) ** 2:
            count += 1
        elif dot(aside, aside) <= (CLEAR * reach) ** 2:
            return 0
    return count


@inline
def _best_line(points: Array, neighbours: Array, place: Point, reach: float) -> tuple[Point, int]:
    """Of the lines from a place to a neighbour, the one with the most others, and their count."""
    best, most = (0.0, 0.0, 0.0), 0
    for rank in range(len(neighbours) - 1, FEWEST_IN_LINE - 1, -1):
        if rank <= most:
            break
        offset = minus(point_at(points, neighbours[rank]), place)
        direction = times(offset, 1 / math.sqrt(dot(offset, offset)))
        count = _in_line(points, neighbours, place, direction, reach)
        if count > most:
            best, most = direction, count
    return best, most


@inline
def _is_flanked(
    points: Array, neighbours: Array, place: Point, direction: Point, reach: float
) -> bool:
    """Whether there are neighbours on both sides of a line, as amid scan lines."""
    side = (0.0, 0.0, 0.0)
    for rank in range(1, len(neighbours)):
        aside = across(minus(point_at(points, neighbours[rank]), place), direction)
        if dot(aside, aside) > (TUBE * reach) ** 2:
            if dot(aside, side) < -0.5 * math.sqrt(dot(aside, aside) * dot(side, side)):
                return True
            side = aside
    return False


@inline
def _is_aloft(
    points: Array, nodes: Array, boxes: Array, stack: Array, place: Point, near: float, far: float
) -> bool:
    """Whether a cone below a place is empty from `near` to `far`, and not beyond."""
    x, y, z = place
    grounded = False
    stack[0], top = len(nodes) - 1, 1
    while top:
        top -= 1
        node = as_int(stack[top])
        depth = z - boxes[node, 2]
        if grounded:
            if z - boxes[node, 5] > far:
                continue
            depth = min(depth, far)
        east = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
        north = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
        if depth <= near or east**2 + north**2 > (CONE * depth) ** 2:
            continue
        if nodes[node, LEFT] >= 0:
            stack[top], stack[top + 1] = nodes[node, LEFT], nodes[node, RIGHT]
            top += 2
            continue
        for point in range(nodes[node, START], nodes[node, STOP]):
            east, north, depth = minus(place, point_at(points, point))
            if depth > near and east**2 + north**2 <= (CONE * depth) ** 2:
                if depth <= far:
                    return False
                grounded = True
    return grounded


@kernel
def _list_seeds(
    points: Array,
    nodes: Array,
    boxes: Array,
    stack: Array,
    rows: Array,
    found: Array,
    line_radii: Array,
    seeds: Array,
) -> int:
    count = 0
    for row in range(len(found)):
        place = point_at(points, rows[row])
        neighbours = found[row]
        offset = minus(point_at(points, neighbours[-1]), place)
        reach = math.sqrt(dot(offset, offset))
        direction, in_line = _best_line(points, neighbours, place, reach)
        radius = TUBE * reach
        if in_line < FEWEST_IN_LINE:
            if not line_radii[row]:
                continue
            # On a dense line, the noise is wider than the usual tube.
            direction, radius = times(offset, 1 / reach), max(radius, line_radii[row])
        elif _is_flanked(points, neighbours, place, direction, reach):
            continue
        if _is_aloft(points, nodes, boxes, stack, place, 2 * radius, max(reach, 4 * radius)):
            seed = seeds[count]
            seed["point"], seed["radius"], seed["reach"] = rows[row], radius, reach
            for axis in range(3):
                seed["direction"][axis] = direction[axis]
            count += 1
    return count
