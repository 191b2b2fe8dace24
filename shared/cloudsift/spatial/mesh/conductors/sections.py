"""A section: a short stretch of a line, and of all that lies beside it, seen along the line.

Conductors show as a few dots with nothing around them. Scan lines show as a row that goes on.

       .   .   .   .                   .  .  .  .  .  .  .  .  .  .  .  .  .  .
        conductors                                   scan lines
"""

import math
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.conductors.seeds import across
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine
from cloudsift.spatial.simd.vectors import Point, along, dot, minus, point_at, times

MOST_LINES, MOST_POINTS = 12, 4096
FEWEST_ON_LINE = 3  # fewer are strays
MOST_STRAYS = 0.15  # of a section's points
FEWEST_FOR_NOISE, MOST_FOR_SHAPE = 8, 32
# A tube's radius is the greater of these. The noise is the RMS distance from the axis.
RADIUS_IN_NOISE, RADIUS_IN_SPACINGS = 3.5, 0.2
REACH_IN_SPACINGS, REACH_IN_RADII = 8.0, 12.0  # and so is its reach
THICKEST = 2.0  # noise over spacing. A thicker line is a pipe or a branch, and has a surface
FLAT = 0.25  # thickness over width. A thick line that is flatter is a ribbon, or two lines
CATCH = 1.5  # in radii, around a line's first point, which is itself off the axis
APART = 2.5  # in radii, between two lines
CLEARANCE = 1.5  # in wire radii: no face spans a wider gap
PARALLEL = 0.98  # a cosine


class Tube(NamedTuple):
    """The space that holds a straight stretch of a line."""

    centre: Point
    direction: Point
    radius: float
    reach: float
    """Half its length."""


class Sections(NamedTuple):
    """A tree, with room for one section at a time."""

    points: Array
    nodes: Array
    boxes: Array
    stack: Array
    wire_radii: Array
    members: Array
    """The section's points."""
    lines: Array
    """The line of each."""
    centres: Array
    """Of each line."""
    directions: Array
    sizes: Array

    @classmethod
    def of(cls, tree: Tree, wire_radii: Array) -> "Sections":
        stack = np.empty(tree.depth + 2, np.int32)
        members, lines = np.empty((2, MOST_POINTS), np.int32)
        centres, directions = np.empty((2, MOST_LINES, 3))
        index = tree.points, tree.nodes, tree.boxes, stack
        return cls(*index, wire_radii, members, lines, centres, directions, np.empty(MOST_LINES))


@inline
def _squared_aside(place: Point, centre: Point, direction: Point) -> float:
    aside = across(minus(place, centre), direction)
    return dot(aside, aside)


@inline
def _write(table: Array, row: int, vector: Point) -> None:
    table[row, 0], table[row, 1], table[row, 2] = vector


@inline
def _may_meet(boxes: Array, node: int, tube: Tube) -> bool:
    low, high = point_at(boxes, node), (boxes[node, 3], boxes[node, 4], boxes[node, 5])
    half = times(minus(high, low), 0.5)
    middle = along(low, half, 1.0)
    offset = minus(middle, tube.centre)
    for axis in range(3):
        if abs(offset[axis]) > half[axis] + tube.radius + tube.reach * abs(tube.direction[axis]):
            return False
    widest = tube.radius + math.sqrt(dot(half, half))
    return _squared_aside(middle, tube.centre, tube.direction) <= widest**2


@inline
def _line_at(sections: Sections, place: Point, tube: Tube, lines: int, catch: float) -> int:
    """The first of so many lines that passes within `catch` of a place, or else `lines`."""
    for line in range(lines):
        if _squared_aside(place, point_at(sections.centres, line), tube.direction) <= catch**2:
            return line
    return lines


@routine
def _gather(
    sections: Sections, tube: Tube, catch: float, own: int, count: int, lines: int
) -> tuple[int, int]:
    """Add a tube's points that are on its `own` line. A point on none of the `lines` starts one.

    Returns the new counts of points and of lines. Both are 0 if there is no room.
    """
    nodes, stack = sections.nodes, sections.stack
    stack[0], top = len(nodes) - 1, 1
    while top:
        top -= 1
        node = as_int(stack[top])
        if not _may_meet(sections.boxes, node, tube):
            continue
        if nodes[node, LEFT] >= 0:
            stack[top], stack[top + 1] = nodes[node, LEFT], nodes[node, RIGHT]
            top += 2
            continue
        for point in range(nodes[node, START], nodes[node, STOP]):
            place = point_at(sections.points, point)
            ahead = dot(minus(place, tube.centre), tube.direction)
            aside = _squared_aside(place, tube.centre, tube.direction)
            if abs(ahead) > tube.reach or aside > tube.radius**2:
                continue
            line = _line_at(sections, place, tube, lines, catch)
            if line == MOST_LINES or count == MOST_POINTS:
                return 0, 0
            if line == lines:
                lines += 1
                _write(sections.centres, line, along(place, tube.direction, -ahead))
            elif line == own:
                sections.members[count], sections.lines[count] = point, line
                count += 1
    return count, lines


@inline
def _gather_first(sections: Sections, tube: Tube) -> int:
    """Start a section with a tube's points as its first line, and return their count."""
    _write(sections.centres, 0, tube.centre)
    return _gather(sections, tube, np.inf, as_int(0), as_int(0), as_int(1))[0]


@routine
def _fit(sections: Sections, count: int, line: int, tube: Tube) -> tuple[Tube, int, float]:
    """The least squares tube of a line, its number of points, and their spacing.

    The radius and reach are those that the points call for.
    """
    size, low, high, noise = 0, np.inf, -np.inf, 0.0
    total = moment = (0.0, 0.0, 0.0)
    for row in range(count):
        if sections.lines[row] == line:
            offset = minus(point_at(sections.points, sections.members[row]), tube.centre)
            ahead = dot(offset, tube.direction)
            size, low, high = size + 1, min(low, ahead), max(high, ahead)
            total, moment = along(total, offset, 1.0), along(moment, offset, ahead)
    if size < FEWEST_ON_LINE or high <= low:
        return tube, 0, 0.0
    mean = times(total, 1 / size)
    moment = along(moment, total, -dot(mean, tube.direction))
    centre = along(tube.centre, mean, 1.0)
    direction = times(moment, 1 / math.sqrt(dot(moment, moment)))
    for row in range(count):
        if sections.lines[row] == line:
            place = point_at(sections.points, sections.members[row])
            noise += _squared_aside(place, centre, direction)
    spacing = (high - low) / (size - 1)
    radius = max(RADIUS_IN_NOISE * math.sqrt(noise / (size - 2)), RADIUS_IN_SPACINGS * spacing)
    reach = max(REACH_IN_SPACINGS * spacing, REACH_IN_RADII * radius)
    return Tube(centre, direction, radius, reach), size, spacing


@inline
def _is_flat(sections: Sections, count: int, tube: Tube) -> bool:
    """Whether the points spread to either side of a tube's axis, but hardly above and below."""
    total, squares = 0.0, 0.0  # the trace of their scatter matrix, and that of its square
    for row in range(count):
        offset = minus(point_at(sections.points, sections.members[row]), tube.centre)
        aside = across(offset, tube.direction)
        total += dot(aside, aside)
        for other in range(count):
            offset = minus(point_at(sections.points, sections.members[other]), tube.centre)
            squares += dot(aside, offset) ** 2
    return squares * (1 + FLAT**2) ** 2 > total**2 * (1 + FLAT**4)


@kernel
def fit_line(sections: Sections, tube: Tube, widest: float) -> tuple[Tube, bool]:
    """The tube that suits the points in a given one, and whether they make a thin line.

    Its radius is at most `widest`. A tube that took in the next line would grow to hold them all.
    """
    count = _gather_first(sections, tube)
    fitted, size, spacing = _fit(sections, count, as_int(0), tube)
    radius = min(fitted.radius, widest) if size >= FEWEST_FOR_NOISE else tube.radius
    is_thin = size > 0 and fitted.radius <= RADIUS_IN_NOISE * THICKEST * spacing
    if is_thin and size >= FEWEST_FOR_NOISE and fitted.radius > spacing:
        is_thin = not _is_flat(sections, min(count, MOST_FOR_SHAPE), fitted)
    # A direction is not to be trusted far beyond the points that gave it.
    return Tube(fitted.centre, fitted.direction, radius, min(fitted.reach, 2 * tube.reach)), is_thin


@inline
def _gather_all(sections: Sections, tube: Tube) -> tuple[int, int]:
    """Go from line to line, as long as the next is within the clearance. Returns as `_gather`."""
    count, clearance = _gather_first(sections, tube), 0.0
    for row in range(count):
        clearance += CLEARANCE * sections.wire_radii[sections.members[row]] / count
    clearance = max(clearance, 2 * APART * tube.radius)
    line, count, lines = as_int(0), as_int(0), as_int(1)
    while line < lines:
        around = Tube(point_at(sections.centres, line), tube.direction, clearance, tube.reach)
        count, lines = _gather(sections, around, CATCH * tube.radius, line, count, lines)
        line += 1
    return count, lines


@kernel
def cut(sections: Sections, tube: Tube) -> tuple[int, float]:
    """Fill in the section at a tube, and return its count of points and its width.

    The count is 0 unless it has only a few thin, parallel lines, with clear space around them.
    """
    count, lines = _gather_all(sections, tube)
    width, on_lines = 0.0, 0
    for line in range(lines):
        fitted, size, _ = _fit(sections, count, line, tube)
        sections.sizes[line] = size
        if not size:
            continue
        on_lines += size
        direction = fitted.direction if size >= FEWEST_FOR_NOISE else tube.direction
        if dot(direction, tube.direction) < PARALLEL:
            return 0, 0.0
        _write(sections.centres, line, fitted.centre)
        _write(sections.directions, line, direction)
        for other in range(line):
            if sections.sizes[other]:
                centre = point_at(sections.centres, other)
                gap = math.sqrt(_squared_aside(fitted.centre, centre, tube.direction))
                if gap < APART * tube.radius:
                    return 0, 0.0
                width = max(width, gap)
    return (count if count - on_lines <= MOST_STRAYS * count else 0), width
