"""Moving and removing vertices, one after another, by what that does to the error around them.

Each change leaves Delaunay faces, as meshing the kept points anew will. A task edits only the
faces whose corners are all its own, so threads never meet.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.sides import NONE
from cloudsift.spatial.mesh.surface import Draft
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel
from cloudsift.spatial.simd.lanes import WIDE, minimum, store
from cloudsift.spatial.simd.vectors import Point, along, cross, dot, minus, point_at, times
from cloudsift.thinning.meshing.patches import (
    CENTRE,
    Patch,
    Patchwork,
    Samples,
    corner_at,
    facing_of,
    fill_ring,
    gather_points,
    local_place,
    replace_faces,
    set_corner,
    set_face,
    start_of,
    turned,
    walk_around,
)
from cloudsift.thinning.meshing.trials import (
    MOST_FACES,
    MOST_POINTS,
    NEAREST,
    Trial,
    patch_points,
    try_faces,
)

STAGE = "moving points"
TASK_VERTICES = 1 << 13
TASK_POINTS = 1 << 19
GAIN = 0.995  # a move must bring the cost below this share


Counts = tuple[int, int, int]  # a patch's faces, ring vertices and points
Frame = tuple[Samples, int, float]  # the scan, the point at the origin, and the scale


class Rules(NamedTuple):
    """Errors are in `unit`s, and squared."""

    unit: float
    candidates: int
    """Other places tried for each vertex."""
    largest: float
    """No change may raise the error above this."""
    cheap: float
    """A vertex is removed if that raises the cost by no more than this."""
    min_spacing: float
    evenness: float = 0.0
    """What a removal costs each point besides, as a share of the ring's mean squared distance."""


class Task(NamedTuple):
    """One thread's part of a sweep: the vertices from `start` to `stop`."""

    start: int
    stop: int
    salt: int
    tried: Array
    before: Array
    """Where the vertices stood when the sweep began; other tasks may be moving theirs."""
    worth: Array
    changed: Array
    filling: Array
    """This and the rest are buffers."""
    balls: Array
    listed: Array


class Polisher:
    def __init__(
        self,
        draft: Draft,
        matches: Array,
        samples: Samples,
        free: Array,
        powers: tuple[float, float, float],
        sums: bool,
        job: Job,
    ) -> None:
        """`free` marks the vertices that may move or go."""
        corners, anchors = draft.elements.corners, draft.vertices.anchors
        members, sides = (
            job.call(STAGE, lambda: Members.of(matches, len(corners))),
            np.full(len(anchors), NONE, np.int32),
        )
        degrees = np.zeros(len(anchors), np.int32)
        job.call(STAGE, lambda: _count_elements(corners, sides, degrees))
        self._mesh = Patchwork(
            corners.copy(), draft.opposite.copy(), *members[:2], anchors.copy(), sides, degrees
        )
        self._samples, self._powers, self._sums, self._job, self._sweeps = (
            samples,
            powers,
            sums,
            job,
            0,
        )
        self.free = free
        self.worth = np.full(len(anchors), np.inf)
        """What removing each vertex would have cost, when it was last tried."""
        self.changed = np.ones(len(anchors), np.bool_)
        """Whether anything has changed around each vertex since then."""

    @property
    def places(self) -> Array:
        return self._mesh.places

    def edited(self, vertices: Tree) -> tuple[Tree, Elements]:
        """The mesh as it now is, given the tree from which it started. Its order is only rough."""
        places, corners = self.places, self._mesh.corners
        points = self._samples.points.take(places, axis=0)
        points[places == NONE] = vertices.points[places == NONE]
        corners = lowest_first(corners[corners[:, 0] != NONE])
        return replace(vertices, points=points), Elements.sorted(corners, len(places))[0]

    def sweep(self, rules: Rules, tried: Array) -> None:
        """Over a mask of the vertices."""
        count, samples, before = len(tried), self._samples, self.places.copy()
        step = max(min(TASK_VERTICES, TASK_POINTS * count // len(samples.points)), 256)
        self._sweeps += 1
        shift = int(self._sweeps * 0.618 % 1 * step) if count > step else 0  # borders move
        state = tried & self.free, before, self.worth, self.changed

        def work(start: int) -> None:
            trial = Trial.empty(samples.channels.shape[1], self._powers, self._sums)
            spare = (
                np.empty((MOST_FACES, 3), np.uint8),
                np.empty((MOST_FACES, 6)),
                np.empty(MOST_POINTS, np.int32),
            )
            task = Task(max(start, 0), min(start + step, count), self._sweeps, *state, *spare)
            _sweep(self._mesh, samples, rules, task, Patch.empty(), trial)

        self._job.each(STAGE, range(-shift, count, step), work)


@kernel
def _count_elements(corners: Array, side_from: Array, degrees: Array) -> None:
    for row in range(len(corners)):
        for k in range(3):
            degrees[corners[row, k]] += 1
            if corners[row, 1] != corners[row, 2]:
                side_from[corners[row, k]] = 3 * row + k


@inline
def _set_ball(balls: Array, row: int, a: Point, b: Point, c: Point) -> None:
    """The smallest ball through three places: the first, and twice the way to its centre."""
    b, c = minus(b, a), minus(c, a)
    normal = cross(b, c)
    way = along(times(cross(c, normal), dot(b, b)), cross(normal, b), dot(c, c))
    values = a + times(way, 1 / (dot(normal, normal) + 1e-300))
    for column in range(6):
        balls[as_unsigned(row), column] = values[column]


@inline
def _power(balls: Array, row: int, place: Point) -> float:
    """Negative inside the ball."""
    offset = minus(place, point_at(balls, row))
    return dot(offset, minus(offset, (balls[row, 3], balls[row, 4], balls[row, 5])))


@inline
def _list_places(
    trial: Trial, size: int, points: int, balls: Array, count: int, apart: float, listed: Array
) -> int:
    """The patch's points that lie in none of the balls, and `apart` from the ring."""
    for start in range(0, points, WIDE):
        place = patch_points(trial.patch, start)
        room = dot(place, place)
        for row in range(count):
            room = minimum(_power(balls, row, place), room)
        for slot in range(size):
            way = minus(place, point_at(trial.corners, slot))
            room = minimum(dot(way, way) - apart * apart, room)
        store(trial.patch, NEAREST * MOST_POINTS + start, room)
    found = np.uint64(0)
    for column in range(points):
        listed[found] = column
        found += np.uint64(trial.patch[NEAREST, column] > 0)
    return as_int(found)


@inline
def _set_fan(trial: Trial, faces: int, size: int) -> None:
    for slot in range(faces):
        set_face(trial.faces, slot, CENTRE, slot, slot + 1 if slot + 1 < size else 0)


@inline
def _insert_centre(trial: Trial, size: int, filling: Array, balls: Array) -> bool:
    """The filling's faces, with a fan in place of those whose balls hold the centre."""
    place, touched, count = corner_at(trial, CENTRE), 0, 0
    for row in range(size - 2):
        a, b, c = as_int(filling[row, 0]), as_int(filling[row, 1]), as_int(filling[row, 2])
        inside = _power(balls, row, place) < 0
        set_face(trial.faces, count, a, b, c)
        touched, count = (
            touched | ((1 << a | 1 << b | 1 << c) if inside else 0),
            count + (not inside),
        )
    first, last = count, NONE
    for slot in range(size):
        last = slot if touched >> slot & 1 else last
    for slot in range(size):
        if touched >> slot & 1:
            if count == size:
                return False
            set_face(trial.faces, count, CENTRE, last, slot)
            last, count = slot, count + 1
    return count == size and count > first


@inline
def _spans_little(trial: Trial, size: int, largest: float) -> bool:
    """Whether a vertex on a rim lies close to the side that would join its two neighbours."""
    first, last = corner_at(trial, 0), corner_at(trial, size - 1)
    area, side = cross(first, last), minus(last, first)
    return dot(first, last) < 0 and dot(area, area) <= min(largest, 9.0) * dot(side, side)


@inline
def _cost_without(
    trial: Trial, rules: Rules, counts: Counts, facing: Point, filling: Array
) -> float:
    faces, size, points = counts
    if faces < size and not _spans_little(trial, size, rules.largest):
        return np.inf
    for row in range(size - 2):
        set_face(trial.faces, row, filling[row, 0], filling[row, 1], filling[row, 2])
    cost = try_faces(trial, size - 2, points, facing, rules.largest)[0]
    for slot in range(size):
        corner = corner_at(trial, slot)
        cost += rules.evenness * points / size * dot(corner, corner)
    return cost


@inline
def _set_rim_balls(
    mesh: Patchwork, task: Task, frame: Frame, patch: Patch, counts: Counts, trial: Trial
) -> int:
    """Of the faces beyond the ring, which a vertex must stay out of. Returns their count."""
    (samples, origin, scale), (faces, size, _), count = frame, counts, 0
    for slot in range(faces):
        if patch.rim[slot] != NONE:
            other = start_of(mesh, turned(patch.rim[slot], 2))
            point = mesh.places[other] if task.start <= other < task.stop else task.before[other]
            side = corner_at(trial, slot), corner_at(trial, slot + 1 if slot + 1 < size else 0)
            _set_ball(
                task.balls, count, side[0], side[1], local_place(samples, point, origin, scale)
            )
            count += 1
    return count


@inline
def _best_place(
    task: Task,
    frame: Frame,
    patch: Patch,
    counts: Counts,
    trial: Trial,
    places: tuple[int, int, int],
    present: tuple[Point, bool, float, float],
) -> tuple[int, float]:
    """The best point and its cost. If that is a move, the trial is left holding its faces.

    `places`: how many are listed, how many to try, and where to start. `present`: the fan's normal,
    whether its faces may be rearranged, its cost, and the largest error allowed.
    """
    (samples, origin, scale), (faces, size, points) = frame, counts
    (count, tries, offset), (facing, rearranged, cost, limit) = places, present
    filling, chosen = task.filling, origin
    for row in range(size - 2 if rearranged else 0):
        a, b = corner_at(trial, filling[row, 0]), corner_at(trial, filling[row, 1])
        _set_ball(task.balls, row, a, b, corner_at(trial, filling[row, 2]))
    _set_fan(trial, faces, size)
    for number in range(tries + 1):  # the last turn tries the best once more
        point = chosen
        if number < tries:
            point = as_int(patch.members[task.listed[(number * count + offset) // tries]])
        elif chosen == origin:
            break
        set_corner(samples, point, origin, scale, trial, as_int(CENTRE))
        if not rearranged or _insert_centre(trial, size, filling, task.balls):
            found = try_faces(trial, faces, points, facing, limit)[0]
            if found < GAIN * cost:
                cost, chosen = found, point
    return chosen, cost


@kernel
def _sweep(
    mesh: Patchwork, samples: Samples, rules: Rules, task: Task, patch: Patch, trial: Trial
) -> None:
    scale = 1 / rules.unit
    for vertex in range(task.start, task.stop):
        if not task.tried[vertex] or mesh.places[vertex] == NONE:
            continue
        faces, size = walk_around(mesh, vertex, task.start, task.stop, patch)
        origin = as_int(mesh.places[vertex])
        points = gather_points(mesh, samples, faces, origin, scale, patch, trial) if faces else 0
        if not points:
            continue
        for slot in range(size):
            set_corner(samples, as_int(mesh.places[patch.ring[slot]]), origin, scale, trial, slot)
        set_corner(samples, origin, origin, scale, trial, as_int(CENTRE))
        frame, counts = (samples, origin, scale), (faces, size, points)
        facing = facing_of(trial, faces, size)
        _set_fan(trial, faces, size)
        cost, largest = try_faces(trial, faces, points, facing, np.inf)
        task.worth[vertex], task.changed[vertex] = np.inf, False
        if cost == np.inf:
            continue
        filled = fill_ring(trial, size, facing, task.filling)
        without = _cost_without(trial, rules, counts, facing, task.filling) if filled else np.inf
        place = NONE if without < np.inf and without - cost <= rules.cheap else origin
        if place == origin and rules.candidates:
            balls, apart = (
                _set_rim_balls(mesh, task, frame, patch, counts, trial),
                rules.min_spacing * scale,
            )
            count = _list_places(trial, size, points, task.balls, balls, apart, task.listed)
            offset = (task.salt * 40503 + vertex * 7919) % max(count, 1)
            places = count, min(count, rules.candidates), offset
            present = facing, filled & (faces == size), cost, max(rules.largest, largest)
            place, cost = _best_place(task, frame, patch, counts, trial, places, present)
        if place != NONE:
            task.worth[vertex] = without - cost
        if place != origin:
            replace_faces(mesh, vertex, patch, counts, trial, size - 2 if place == NONE else faces)
            mesh.places[vertex], task.changed[vertex] = place, True
            for slot in range(size):
                task.changed[patch.ring[slot]] = True
