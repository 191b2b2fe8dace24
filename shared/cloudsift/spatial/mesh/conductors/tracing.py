"""Following a line from its seed, section by section, to find the conductors along it."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.conductors.sections import PARALLEL, Sections, Tube, cut, fit_line

SETTLING = 5  # fits, from a seed's neighbours to a tube of full length
WIDENING = 1.5  # the most that a radius grows from its seed's, and again along the line
STEP = 0.5  # in reaches. Sections overlap, so that one that fails leaves no gap
SHRINKING = 0.9  # of the reach, in a step. Or a chance cluster of points would end the line
MOST_FAILURES = 6  # in a row: enough to pass an insulator
# The scan lines on a small roof are clear of all else too, but they are short.
SHORTEST_IN_REACHES, SHORTEST_IN_WIDTHS = 4.0, 4.0


class Conductors(NamedTuple):
    """Arrays have a row for each point on a conductor."""

    points: Array
    directions: Array
    radii: Array
    """Of its tube."""
    reaches: Array

    @classmethod
    def concatenate(cls, parts: list["Conductors"]) -> "Conductors":
        """A point that is in several parts takes its row from the first."""
        none = cls(np.empty(0, np.int32), np.empty((0, 3)), np.empty(0), np.empty(0))
        columns = [np.concatenate(each) for each in zip(none, *parts, strict=True)]
        first = np.unique(columns[0], return_index=True)[1]
        return cls(*(each[first] for each in columns))


def trace_conductors(tree: Tree, wire_radii: Array, seeds: Array, job: Job) -> Conductors:
    """One seed at a time, in tree order: it is skipped if its line has been followed already."""
    sections, found = Sections.of(tree, wire_radii), []
    followed = np.zeros(len(tree.points), np.bool_)
    pending = deque(np.sort(seeds, order="point").tolist())
    while pending:
        point, direction, radius, reach = pending.popleft()
        if followed[point]:
            continue
        job.stop_if_cancelled()
        followed[point] = True
        settled = _settled(
            sections, Tube(tuple(tree.points[point]), tuple(direction), radius, reach)
        )
        if settled and cut(sections, settled)[0] and (seen := _trace(sections, settled, followed)):
            found.append(seen)
            # The lines beside this one may have no seeds, and need not stay beside it.
            rows = ~followed[seen.points]
            pending.extend(zip(*(each[rows].tolist() for each in seen), strict=True))
    # Two lines that are close together can pass for one thick one, so the thinnest go first.
    return Conductors.concatenate(sorted(found, key=lambda each: float(np.median(each.radii))))


def _settled(sections: Sections, tube: Tube) -> Tube | None:
    widest = WIDENING * tube.radius
    for _ in range(SETTLING):
        tube, is_thin = fit_line(sections, tube, widest)
        if not is_thin:
            return None
    return tube


def _trace(sections: Sections, start: Tube, followed: Array) -> Conductors | None:
    """The points of all sections along a line, unless it is too short for a conductor."""
    parts, widths, length = [], [], 0.0
    for sign in (1.0, -1.0):
        failures = 0
        for tube, step in _tubes_from(sections, start, sign):
            count, width = cut(sections, tube)
            failures = 0 if count else failures + 1
            if failures > MOST_FAILURES:
                break
            if count:
                parts.append(_on_lines(sections, count, tube))
                followed[sections.members[:count][sections.lines[:count] == 0]] = True
                widths.append(width)
                length += step
    shortest = max(SHORTEST_IN_REACHES * start.reach, SHORTEST_IN_WIDTHS * float(np.median(widths)))
    return Conductors.concatenate(parts) if length + 2 * start.reach >= shortest else None


def _tubes_from(sections: Sections, start: Tube, sign: float) -> Iterator[tuple[Tube, float]]:
    """Each with the step to it, until the line ends or has turned by a right angle."""
    tube, step = start, 0.0
    while np.dot(tube.direction, start.direction) > 0:
        yield tube, step
        centre, forward = np.array(tube.centre), sign * np.array(tube.direction)
        # A fit centres the tube on its points, so it takes a longer step to leave a cluster behind.
        for stride in (STEP, 2 * STEP, 3 * STEP):
            ahead = tube._replace(centre=tuple(centre + stride * tube.reach * forward))
            fitted, is_thin = fit_line(sections, ahead, WIDENING * start.radius)
            step = float((fitted.centre - centre) @ forward)
            is_straight = np.dot(fitted.direction, tube.direction) > PARALLEL
            if is_thin and is_straight and step > STEP * tube.reach / 2:
                break
        else:  # the last points are too few for a tube of their own
            centre += STEP * tube.reach * forward
            yield tube._replace(centre=tuple(centre), reach=(1 + 2 * STEP) * tube.reach), 0.0
            return
        tube = fitted._replace(reach=max(fitted.reach, SHRINKING * tube.reach))


def _on_lines(sections: Sections, count: int, tube: Tube) -> Conductors:
    rows = np.flatnonzero(sections.sizes[sections.lines[:count]])
    radii, reaches = np.full(len(rows), tube.radius), np.full(len(rows), tube.reach)
    directions = sections.directions[sections.lines[rows]]
    return Conductors(sections.members[rows], directions, radii, reaches)
