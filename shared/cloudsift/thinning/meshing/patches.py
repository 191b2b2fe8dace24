r"""A patch: a vertex with its faces and their points, taken out of a mesh and put back changed.

   2 ------- 1          The one-ring is numbered by slots. Face k of the fan lies between
  /  \  1  /  \         slots k and k + 1. Its spoke runs from the vertex v to slot k, and
 /  2 \   / 0  \        its outer half-edge from slot k to slot k + 1.
3 ----- v ----- 0
                        On the boundary, as here, the one-ring has one slot more than the
                        fan has faces.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.half_edges import (
    NONE,
    face_of,
    next_half_edge,
    origin_of,
    previous_half_edge,
)
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, scratch
from cloudsift.spatial.simd.lanes import WIDE
from cloudsift.spatial.simd.vectors import Point, along, cross, dot, minus, point_at, times
from cloudsift.thinning.meshing.trials import MOST_FACES, MOST_POINTS, Trial

CENTRE = MOST_FACES  # the slot of the vertex itself; the one-ring comes before it
SLOT_PAIRS = (MOST_FACES + 1) ** 2
PENDING = 2 * MOST_FACES


class Samples(NamedTuple):
    """The scan, and what counts as an error at each point."""

    points: Array
    weights: Array
    """A distance counts this many times over."""
    areas: Array
    """A point's part in a sum of errors."""
    channels: Array
    """Held attributes, scaled so that their errors compare with weighted distances."""
    offsets: Array
    """How far noise has carried each point, in deviations; infinite if it takes no face."""


class Frame(NamedTuple):
    """The scan as a trial sees it: as offsets from one of its points, times a scale."""

    samples: Samples
    origin: int
    scale: float


class EditableMesh(NamedTuple):
    """A mesh that is edited in place. It only steers: the surface is built anew on its vertices."""

    corners: Array
    """Of the elements. A face that is gone starts with NONE."""
    twins: Array
    first_point: Array
    """With `next_point`, lists each element's points, as in `Members`."""
    next_point: Array
    scan_point_of_vertex: Array
    """NONE once the vertex is removed."""
    outgoing: Array
    """For each vertex, a half-edge that starts there; NONE if it never had a face."""
    degrees: Array
    """How many corners of elements lie at each vertex."""


class Patch(NamedTuple):
    """Buffers for one thread."""

    one_ring: Array
    spokes: Array
    outer_twins: Array
    """The twin of each face's outer half-edge, or NONE."""
    members: Array
    """The scan's points that belong to the fan's faces."""

    @classmethod
    def empty(cls) -> "Patch":
        one_ring, spokes, outer_twins = np.empty((3, MOST_FACES + 1), np.int64)
        return cls(one_ring, spokes, outer_twins, np.empty(MOST_POINTS, np.int32))


class PatchSize(NamedTuple):
    faces: int
    slots: int
    """Of the one-ring."""
    points: int


@inline
def next_slot(slot: int, slots: int) -> int:
    return slot + 1 if slot + 1 < slots else 0


@inline
def walk_one_ring(
    mesh: EditableMesh, vertex: int, start: int, stop: int, patch: Patch
) -> tuple[int, int]:
    """Fill in a vertex's patch but for its points. Returns the counts of faces and of slots.

    Both are zero unless its elements form one fan, whose vertices lie from `start` to `stop`.
    """
    faces = as_int(mesh.degrees[vertex])
    first = as_int(mesh.outgoing[vertex])
    if first == NONE or faces >= MOST_FACES:
        return 0, 0
    for attempt in range(2):
        spoke = first
        count = 0
        while count < faces and spoke != NONE and (spoke != first or not count):
            incoming = previous_half_edge(spoke)
            patch.spokes[count] = spoke
            patch.one_ring[count] = origin_of(mesh.corners, next_half_edge(spoke))
            patch.one_ring[count + 1] = origin_of(mesh.corners, incoming)
            spoke = as_int(mesh.twins[as_unsigned(incoming)])
            count += 1
        if count == faces or attempt:
            break
        for _ in range(faces):  # it began in the middle of an open fan: go back to the boundary
            if mesh.twins[first] != NONE:
                first = next_half_edge(mesh.twins[first])
    slots = faces + (spoke == NONE)
    for slot in range(slots):
        if count < faces or not start <= patch.one_ring[slot] < stop:
            return 0, 0
    for slot in range(faces):
        patch.outer_twins[slot] = mesh.twins[as_unsigned(next_half_edge(patch.spokes[slot]))]
    return faces, slots


@inline
def local_place(frame: Frame, point: int) -> Point:
    points = frame.samples.points
    origin = point_at(points, as_unsigned(frame.origin))
    return times(minus(point_at(points, as_unsigned(point)), origin), frame.scale)


@inline
def _local_value(frame: Frame, point: int, channel: int) -> float:
    channels = frame.samples.channels
    return (channels[point, channel] - channels[frame.origin, channel]) * frame.scale


@inline
def set_corner(trial: Trial, slot: int, frame: Frame, point: int) -> None:
    """Put one of the scan's points in a slot of the trial."""
    corners = trial.corners
    slot = as_unsigned(slot)
    corners[slot, 0], corners[slot, 1], corners[slot, 2] = local_place(frame, point)
    for channel in range(len(trial.channels)):
        corners[slot, 3 + channel] = _local_value(frame, point, channel)


@inline
def gather_points(mesh: EditableMesh, frame: Frame, faces: int, patch: Patch, trial: Trial) -> int:
    """Copy the fan's points into the trial. Returns their count; 0 if there are too many."""
    xyz = trial.xyz
    count = np.uint64(0)
    for slot in range(faces):
        point = mesh.first_point[face_of(patch.spokes[slot])]
        while point != NONE and count < MOST_POINTS - WIDE:
            patch.members[count] = point
            trial.weights[count] = frame.samples.weights[as_unsigned(point)]
            trial.areas[count] = frame.samples.areas[as_unsigned(point)]
            xyz[0, count], xyz[1, count], xyz[2, count] = local_place(frame, point)
            point = mesh.next_point[as_unsigned(point)]
            count += np.uint64(1)
        if point != NONE:
            return 0
    for channel in range(len(trial.channels)):
        for column in range(count):
            trial.channels[channel, column] = _local_value(frame, patch.members[column], channel)
        _clear_spare_lanes(trial.channels[channel], count)
    for axis in range(3):
        _clear_spare_lanes(xyz[axis], count)
    _clear_spare_lanes(trial.weights, count)
    _clear_spare_lanes(trial.areas, count)
    return as_int(count)


@inline
def _clear_spare_lanes(values: Array, count: np.uint64) -> None:
    for spare in range(WIDE):
        values[count + np.uint64(spare)] = 0


@inline
def corner_at(trial: Trial, slot: int) -> Point:
    x, y, z = point_at(trial.corners, as_unsigned(slot))
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def fan_normal(trial: Trial, size: PatchSize) -> Point:
    """Of unit length. The vertex is at the origin."""
    normal = (0.0, 0.0, 0.0)
    for slot in range(size.faces):
        own = cross(corner_at(trial, slot), corner_at(trial, next_slot(slot, size.slots)))
        normal = along(normal, own, 1.0)
    return times(normal, 1 / np.sqrt(dot(normal, normal) + 1e-300))


@inline
def set_face(faces: Array, face: int, a: int, b: int, c: int) -> None:
    face = as_unsigned(face)
    faces[face, 0], faces[face, 1], faces[face, 2] = a, b, c


@inline
def fill_one_ring(trial: Trial, slots: int, normal: Point, filling: Array) -> bool:
    """Write the `slots` - 2 Delaunay faces that fill the one-ring. False if there are none.

    A chord, at first from the first slot to the last, takes the slot between its ends that sees it
    under the widest angle. The two new edges are the next chords.
    """
    chords = scratch(PENDING, np.int64)
    chords[0], chords[1] = 0, slots - 1
    top = 2
    count = 0
    while top and slots > 2:
        top -= 2
        low, high = chords[top], chords[top + 1]
        apex = NONE
        least_cotangent = np.inf
        for other in range(low + 1, high):
            place = corner_at(trial, other)
            back, on = minus(corner_at(trial, low), place), minus(corner_at(trial, high), place)
            own = cross(on, back)
            cotangent = dot(back, on) * abs(dot(back, on)) / dot(own, own)  # signed, squared
            if (dot(own, normal) > 0) & (cotangent < least_cotangent):
                apex = other
                least_cotangent = cotangent
        if apex == NONE:
            return False
        set_face(filling, count, low, apex, high)
        count += 1
        chords[top], chords[top + 1] = low, apex
        top += 2 * (apex - low > 1)
        chords[top], chords[top + 1] = apex, high
        top += 2 * (high - apex > 1)
    return slots > 2


@inline
def _pair(origin: int, target: int) -> int:
    return origin * (MOST_FACES + 1) + target


@inline
def replace_faces(
    mesh: EditableMesh, vertex: int, patch: Patch, size: PatchSize, trial: Trial, faces: int
) -> None:
    """Replace the fan by the first `faces` of the last trial, and hand its points to them.

    The new faces take the rows of the old. To find their twins, a table gives the half-edge from
    each slot to each other: first those beyond the one-ring are entered, then the new ones.
    """
    half_edges = scratch(SLOT_PAIRS, np.int32)
    new = trial.faces
    patch.one_ring[CENTRE] = vertex
    mesh.degrees[vertex] = 0
    for slot in range(size.faces):
        mesh.degrees[patch.one_ring[slot]] -= 1
        mesh.degrees[patch.one_ring[slot + 1]] -= 1
    for face in range(faces):
        for k in range(3):
            half_edges[_pair(new[face, (k + 1) % 3], new[face, k])] = NONE
    for slot in range(size.faces):
        half_edges[_pair(next_slot(slot, size.slots), slot)] = patch.outer_twins[slot]
    for face in range(faces):
        row = patch.spokes[face] // 3
        mesh.first_point[row] = NONE
        for k in range(3):
            corner = patch.one_ring[new[face, k]]
            mesh.corners[row, k] = corner
            mesh.outgoing[corner] = 3 * row + k
            mesh.degrees[corner] += 1
            half_edges[_pair(new[face, k], new[face, (k + 1) % 3])] = 3 * row + k
    for face in range(faces):
        for k in range(3):
            half_edge = patch.spokes[face] // 3 * 3 + k
            twin = half_edges[_pair(new[face, (k + 1) % 3], new[face, k])]
            mesh.twins[half_edge] = twin
            if twin != NONE:
                mesh.twins[twin] = half_edge
    for face in range(faces, size.faces):
        mesh.corners[patch.spokes[face] // 3, 0] = NONE
    for column in range(size.points):
        row = face_of(patch.spokes[as_unsigned(trial.nearest_faces[column])])
        point = patch.members[column]
        mesh.next_point[as_unsigned(point)] = mesh.first_point[row]
        mesh.first_point[row] = point
