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
from cloudsift.spatial.mesh import invariants
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.half_edges import NONE, origin_of, previous_half_edge
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.surface import Draft
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel
from cloudsift.spatial.simd.lanes import WIDE, minimum, store
from cloudsift.spatial.simd.vectors import Point, along, cross, dot, minus, point_at, times
from cloudsift.thinning.meshing.patches import (
    CENTRE,
    EditableMesh,
    Frame,
    Patch,
    PatchSize,
    Samples,
    corner_at,
    fan_normal,
    fill_one_ring,
    gather_points,
    local_place,
    next_slot,
    replace_faces,
    set_corner,
    set_face,
    walk_one_ring,
)
from cloudsift.thinning.meshing.trials import MOST_FACES, MOST_POINTS, Trial, load_places, try_faces

STAGE = "moving points"
TASK_VERTICES = 1 << 13
TASK_POINTS = 1 << 19
GAIN = 0.995  # a move must bring the cost below this share


class Rules(NamedTuple):
    """What one sweep may do."""

    unit: float
    """The length in which errors are counted."""
    candidates: int
    """How many other points each vertex is tried at."""
    max_squared_error: float
    """No change may raise a point's error above this."""
    max_removal_cost: float
    """A vertex is removed if that raises the cost by no more than this."""
    min_spacing: float
    evenness: float = 0.0
    """What a removal also costs each point, as a share of the one-ring's mean squared distance."""
    slack: float = 0.0
    """What a removal may raise the cost by besides, for each point of the patch."""
    max_offset: float = float(np.finfo(np.float32).max)
    """Points that noise has carried farther, in deviations, are not tried."""


class Balls(NamedTuple):
    """The smallest balls through the corners of some faces. A Delaunay face's ball is empty."""

    corners: Array
    """One corner of each face."""
    diameters: Array
    """The vector from that corner through the ball."""


class Task(NamedTuple):
    """One thread's part of a sweep: the vertices from `start` to `stop`."""

    start: int
    stop: int
    salt: int
    """Varies the candidates from sweep to sweep."""
    tried: Array
    scan_points_before: Array
    """Of the vertices when the sweep began; other tasks may be moving theirs."""
    removal_costs: Array
    changed: Array
    filling: Array
    """The faces that fill a one-ring without its vertex. This and the rest are buffers."""
    balls: Balls
    candidates: Array
    """The columns of the trial to which the vertex may move."""


class _Fan(NamedTuple):
    """A vertex's faces as they are."""

    normal: Point
    cost: float
    squared_error: float
    """The largest."""
    is_filled: bool
    """Whether the task holds a filling of the one-ring."""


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
        """`free` marks the vertices that may move or go. For `powers` and `sums`, see `Trial`."""
        corners, anchors = draft.elements.corners, draft.vertices.anchors
        members = job.call(STAGE, lambda: Members.of(matches, len(corners)))
        self._mesh = EditableMesh(
            corners=corners.copy(),
            twins=draft.twins.copy(),
            first_point=members.first_point,
            next_point=members.next_point,
            scan_point_of_vertex=anchors.copy(),
            outgoing=np.full(len(anchors), NONE, np.int32),
            degrees=np.zeros(len(anchors), np.int32),
        )
        job.call(STAGE, lambda: _count_corners(corners, self._mesh.outgoing, self._mesh.degrees))
        self._samples = samples
        self.powers = powers
        self._sums = sums
        self._job = job
        self._sweeps = 0
        self.free = free
        self.removal_costs = np.full(len(anchors), np.inf)
        """What removing each vertex would have cost, when it was last tried."""
        self.changed = np.ones(len(anchors), np.bool_)
        """Whether anything has changed around each vertex since then."""

    @property
    def scan_point_of_vertex(self) -> Array:
        """NONE for a vertex that was removed."""
        return self._mesh.scan_point_of_vertex

    def edited(self, vertices: Tree) -> tuple[Tree, Elements]:
        """The mesh as it now is, given the tree from which it started. Its order is only rough."""
        removed = self.scan_point_of_vertex == NONE
        points = self._samples.points.take(self.scan_point_of_vertex, axis=0)
        points[removed] = vertices.points[removed]
        corners = lowest_first(self._mesh.corners[self._mesh.corners[:, 0] != NONE])
        return replace(vertices, points=points), Elements.sorted(corners, len(points))[0]

    def sweep(self, rules: Rules, tried: Array) -> None:
        """Try to remove, or else to move, each free vertex in the mask `tried`."""
        count = len(tried)
        samples = self._samples
        step = max(min(TASK_VERTICES, TASK_POINTS * count // len(samples.points)), 256)
        self._sweeps += 1
        shift = int(self._sweeps * 0.618 % 1 * step) if count > step else 0  # tasks' limits move
        tried = tried & self.free
        before = self.scan_point_of_vertex.copy()

        def work(start: int) -> None:
            task = Task(
                start=max(start, 0),
                stop=min(start + step, count),
                salt=self._sweeps,
                tried=tried,
                scan_points_before=before,
                removal_costs=self.removal_costs,
                changed=self.changed,
                filling=np.empty((MOST_FACES, 3), np.uint8),
                balls=Balls(*np.empty((2, MOST_FACES, 3))),
                candidates=np.empty(MOST_POINTS, np.int32),
            )
            trial = Trial.empty(samples.channels.shape[1], self.powers, self._sums)
            _sweep(self._mesh, samples, rules, task, Patch.empty(), trial)

        self._job.each(STAGE, range(-shift, count, step), work)

    def check(self) -> None:
        """Raise `BrokenMeshError` unless the edited mesh is sound. It is slow, and for tests."""
        mesh = self._mesh
        alive = mesh.corners[:, 0] != NONE
        invariants.check_twins(mesh.corners, mesh.twins)
        invariants.check_point_lists(mesh.first_point[alive], mesh.next_point)
        invariants.check_vertices(
            mesh.corners, mesh.scan_point_of_vertex, mesh.outgoing, mesh.degrees
        )


@kernel
def _count_corners(corners: Array, outgoing: Array, degrees: Array) -> None:
    for row in range(len(corners)):
        for k in range(3):
            degrees[corners[row, k]] += 1
            if corners[row, 1] != corners[row, 2]:
                outgoing[corners[row, k]] = 3 * row + k


@inline
def _set_ball(balls: Balls, row: int, a: Point, b: Point, c: Point) -> None:
    b, c = minus(b, a), minus(c, a)
    normal = cross(b, c)
    diameter = along(times(cross(c, normal), dot(b, b)), cross(normal, b), dot(c, c))
    diameter = times(diameter, 1 / (dot(normal, normal) + 1e-300))
    for axis in range(3):
        balls.corners[as_unsigned(row), axis] = a[axis]
        balls.diameters[as_unsigned(row), axis] = diameter[axis]


@inline
def _power(balls: Balls, row: int, place: Point) -> float:
    """The power of a place with respect to a ball: negative inside it."""
    offset = minus(place, point_at(balls.corners, row))
    return dot(offset, minus(offset, point_at(balls.diameters, row)))


@inline
def _list_candidates(task: Task, trial: Trial, size: PatchSize, balls: int, apart: float) -> int:
    """List the points that lie outside the task's first `balls`, and `apart` from the one-ring.

    Returns their count.
    """
    clearances = trial.nearest_faces  # borrowed until the next trial
    for start in range(0, size.points, WIDE):
        place = load_places(trial, start)
        clearance = dot(place, place)
        for row in range(balls):
            clearance = minimum(_power(task.balls, row, place), clearance)
        for slot in range(size.slots):
            offset = minus(place, point_at(trial.corners, slot))
            clearance = minimum(dot(offset, offset) - apart * apart, clearance)
        store(clearances, start, clearance)
    count = np.uint64(0)
    for column in range(size.points):
        task.candidates[count] = column
        count += np.uint64(clearances[column] > 0)
    return as_int(count)


@inline
def _in_the_middle(task: Task, patch: Patch, offsets: Array, count: int, limit: float) -> int:
    """Shorten the list to the candidates in the middle of the noise."""
    found = 0
    for number in range(count):
        column = task.candidates[number]
        if offsets[patch.members[column]] <= limit:
            task.candidates[found] = column
            found += 1
    return found


@inline
def _set_fan(trial: Trial, size: PatchSize) -> None:
    for slot in range(size.faces):
        set_face(trial.faces, slot, CENTRE, slot, next_slot(slot, size.slots))


@inline
def _insert_centre(trial: Trial, slots: int, filling: Array, balls: Balls) -> bool:
    """Give the trial the faces of a Bowyer-Watson insertion of its centre into the filling.

    The faces whose balls hold the centre form a cavity, and a fan replaces them. False if the
    cavity is not one polygon.
    """
    place = corner_at(trial, CENTRE)
    on_cavity = 0  # a bit for each slot
    count = 0
    for row in range(slots - 2):
        a, b, c = as_int(filling[row, 0]), as_int(filling[row, 1]), as_int(filling[row, 2])
        inside = _power(balls, row, place) < 0
        set_face(trial.faces, count, a, b, c)
        on_cavity |= (1 << a | 1 << b | 1 << c) if inside else 0
        count += not inside
    untouched = count
    last = NONE
    for slot in range(slots):
        last = slot if on_cavity >> slot & 1 else last
    for slot in range(slots):
        if on_cavity >> slot & 1:
            if count == slots:
                return False
            set_face(trial.faces, count, CENTRE, last, slot)
            last = slot
            count += 1
    return count == slots and count > untouched


@inline
def _boundary_is_straight(trial: Trial, slots: int, max_squared_error: float) -> bool:
    """Whether a boundary vertex lies close to the edge that would join its two neighbours."""
    first, last = corner_at(trial, 0), corner_at(trial, slots - 1)
    normal = cross(first, last)
    edge = minus(last, first)
    limit = min(max_squared_error, 9.0)
    return dot(first, last) < 0 and dot(normal, normal) <= limit * dot(edge, edge)


@inline
def _cost_without(
    trial: Trial, rules: Rules, size: PatchSize, normal: Point, filling: Array
) -> float:
    """The patch's cost under the filling, whose faces the trial is left holding."""
    faces, slots, points = size
    if faces < slots and not _boundary_is_straight(trial, slots, rules.max_squared_error):
        return np.inf
    for row in range(slots - 2):
        set_face(trial.faces, row, filling[row, 0], filling[row, 1], filling[row, 2])
    cost = try_faces(trial, slots - 2, points, normal, rules.max_squared_error)[0]
    area = 0.0
    for column in range(points if rules.evenness else 0):
        area += trial.areas[column]
    for slot in range(slots):
        corner = corner_at(trial, slot)
        cost += rules.evenness * area / slots * dot(corner, corner)
    return cost


@inline
def _set_outer_balls(
    mesh: EditableMesh, task: Task, frame: Frame, patch: Patch, size: PatchSize, trial: Trial
) -> int:
    """Of the faces beyond the one-ring, which the vertex must stay out of. Returns their count."""
    count = 0
    for slot in range(size.faces):
        if patch.outer_twins[slot] != NONE:
            apex = origin_of(mesh.corners, previous_half_edge(patch.outer_twins[slot]))
            is_own = task.start <= apex < task.stop
            point = mesh.scan_point_of_vertex[apex] if is_own else task.scan_points_before[apex]
            a, b = corner_at(trial, slot), corner_at(trial, next_slot(slot, size.slots))
            _set_ball(task.balls, count, a, b, local_place(frame, point))
            count += 1
    return count


@inline
def _best_move(
    mesh: EditableMesh,
    rules: Rules,
    task: Task,
    vertex: int,
    frame: Frame,
    patch: Patch,
    size: PatchSize,
    trial: Trial,
    fan: _Fan,
) -> tuple[int, float]:
    """The best scan point for a vertex, and the cost. After a move, the trial holds its faces."""
    balls = _set_outer_balls(mesh, task, frame, patch, size, trial)
    count = _list_candidates(task, trial, size, balls, rules.min_spacing * frame.scale)
    count = _in_the_middle(task, patch, frame.samples.offsets, count, rules.max_offset)
    tries = min(count, rules.candidates)
    shift = (task.salt * 40503 + vertex * 7919) % max(count, 1)
    limit = max(rules.max_squared_error, fan.squared_error)
    filling = task.filling
    retriangulates = fan.is_filled & (size.faces == size.slots)  # else the vertex keeps its fan
    for row in range(size.slots - 2 if retriangulates else 0):
        a, b = corner_at(trial, filling[row, 0]), corner_at(trial, filling[row, 1])
        _set_ball(task.balls, row, a, b, corner_at(trial, filling[row, 2]))
    _set_fan(trial, size)
    best = frame.origin
    least_cost = fan.cost
    for number in range(tries + 1):  # the best is tried again last
        point = best
        if number < tries:
            point = as_int(patch.members[task.candidates[(number * count + shift) // tries]])
        elif best == frame.origin:
            break
        set_corner(trial, as_int(CENTRE), frame, point)
        if not retriangulates or _insert_centre(trial, size.slots, filling, task.balls):
            cost = try_faces(trial, size.faces, size.points, fan.normal, limit)[0]
            if cost < GAIN * least_cost:
                best = point
                least_cost = cost
    return best, least_cost


@kernel
def _sweep(
    mesh: EditableMesh, samples: Samples, rules: Rules, task: Task, patch: Patch, trial: Trial
) -> None:
    r"""Remove, move or leave each of a task's vertices, by the cost of its patch's points.

          as it is          removed           moved
           o---o             o---o            o---o
          / \ / \           /|  /|\          /|\ / \       The one-ring never changes, so
         o---v---o         o | / | o        o | w---o      only the points of these faces
          \ / \ /           \|/  |/          \|/ \ /       have to be measured.
           o---o             o---o            o---o

    Removal is tried first: the one-ring is filled with Delaunay faces. If that costs too much, a
    few of the patch's points are each inserted into that filling, and the best takes over.
    """
    scale = 1 / rules.unit
    for vertex in range(task.start, task.stop):
        if not task.tried[vertex] or mesh.scan_point_of_vertex[vertex] == NONE:
            continue
        origin = as_int(mesh.scan_point_of_vertex[vertex])
        frame = Frame(samples, origin, scale)
        faces, slots = walk_one_ring(mesh, vertex, task.start, task.stop, patch)
        points = gather_points(mesh, frame, faces, patch, trial) if faces else 0
        if not points:
            continue
        size = PatchSize(faces, slots, points)
        for slot in range(slots):
            set_corner(trial, slot, frame, as_int(mesh.scan_point_of_vertex[patch.one_ring[slot]]))
        set_corner(trial, as_int(CENTRE), frame, origin)

        normal = fan_normal(trial, size)
        _set_fan(trial, size)
        cost, squared_error = try_faces(trial, faces, points, normal, np.inf)
        task.removal_costs[vertex] = np.inf
        task.changed[vertex] = False
        if cost == np.inf:
            continue

        is_filled = fill_one_ring(trial, slots, normal, task.filling)
        without = _cost_without(trial, rules, size, normal, task.filling) if is_filled else np.inf
        price = rules.max_removal_cost + rules.slack * points
        target = NONE if without < np.inf and without - cost <= price else origin
        if target == origin and rules.candidates:
            fan = _Fan(normal, cost, squared_error, is_filled)
            target, cost = _best_move(mesh, rules, task, vertex, frame, patch, size, trial, fan)

        if target != NONE:
            task.removal_costs[vertex] = without - cost
        if target != origin:
            replace_faces(mesh, vertex, patch, size, trial, slots - 2 if target == NONE else faces)
            mesh.scan_point_of_vertex[vertex] = target
            task.changed[vertex] = True
            for slot in range(slots):
                task.changed[patch.one_ring[slot]] = True
