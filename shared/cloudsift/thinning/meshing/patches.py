"""A vertex with its faces and their points, taken out of a mesh and put back changed."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.sides import NONE
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, scratch
from cloudsift.spatial.simd.lanes import WIDE
from cloudsift.spatial.simd.vectors import Point, along, cross, dot, minus, point_at, times
from cloudsift.thinning.meshing.trials import (
    CHANNELS,
    MOST_FACES,
    MOST_POINTS,
    NEAREST,
    WEIGHT,
    Trial,
)

CENTRE = MOST_FACES  # the corner of a trial that stands for the vertex; the ring comes before it
LINKS = (MOST_FACES + 1) ** 2
PENDING = 2 * MOST_FACES


class Samples(NamedTuple):
    """The scan, and what counts as an error at each point."""

    points: Array
    weights: Array
    """A distance counts this many times over."""
    channels: Array
    """Held attributes, scaled so that their errors compare with weighted distances."""


class Patchwork(NamedTuple):
    """A mesh that is edited in place. It only steers: the surface is built anew from `places`."""

    corners: Array
    """A face that is gone starts with NONE."""
    opposite: Array
    first: Array
    following: Array
    places: Array
    """The point at which each vertex stands; NONE once it is removed."""
    side_from: Array
    """For each vertex, a side that starts there."""
    degrees: Array
    """How many elements meet at each vertex."""


class Patch(NamedTuple):
    """Buffers for one thread."""

    ring: Array
    spokes: Array
    """The sides from the vertex to its ring."""
    rim: Array
    """The sides beyond the ring's, or NONE."""
    members: Array

    @classmethod
    def empty(cls) -> "Patch":
        ring, spokes, rim = np.empty((3, MOST_FACES + 1), np.int64)
        return cls(ring, spokes, rim, np.empty(MOST_POINTS, np.int32))


@inline
def turned(side: int, steps: int) -> int:
    """A later side of the same face."""
    side = as_unsigned(side)
    k = side % np.uint64(3)
    return as_int(side - k + (k + as_unsigned(steps)) % np.uint64(3))


@inline
def start_of(mesh: Patchwork, side: int) -> int:
    side = as_unsigned(side)
    return as_int(mesh.corners[side // np.uint64(3), side % np.uint64(3)])


@inline
def walk_around(
    mesh: Patchwork, vertex: int, start: int, stop: int, patch: Patch
) -> tuple[int, int]:
    """The counts of faces and of ring vertices; they differ at a rim.

    Zero unless the faces form one fan, and the ring is among the vertices from `start` to `stop`.
    """
    faces, first = as_int(mesh.degrees[vertex]), as_int(mesh.side_from[vertex])
    if first == NONE or faces >= MOST_FACES:
        return 0, 0
    for attempt in range(2):
        side, count = first, 0
        while count < faces and side != NONE and (side != first or not count):
            patch.spokes[count], patch.ring[count] = side, start_of(mesh, turned(side, 1))
            patch.ring[count + 1] = start_of(mesh, turned(side, 2))
            side, count = as_int(mesh.opposite[as_unsigned(turned(side, 2))]), count + 1
        if count == faces or attempt:
            break
        for _ in range(faces):  # back to where the fan opens
            if mesh.opposite[first] != NONE:
                first = turned(mesh.opposite[first], 1)
    size = faces + (side == NONE)
    for slot in range(size):
        if count < faces or not start <= patch.ring[slot] < stop:
            return 0, 0
    for slot in range(faces):
        patch.rim[slot] = mesh.opposite[as_unsigned(turned(patch.spokes[slot], 1))]
    return faces, size


@inline
def local_place(samples: Samples, point: int, origin: int, scale: float) -> Point:
    return times(
        minus(
            point_at(samples.points, as_unsigned(point)),
            point_at(samples.points, as_unsigned(origin)),
        ),
        scale,
    )


@inline
def set_corner(
    samples: Samples, point: int, origin: int, scale: float, trial: Trial, corner: int
) -> None:
    corners, corner = trial.corners, as_unsigned(corner)
    corners[corner, 0], corners[corner, 1], corners[corner, 2] = local_place(
        samples, point, origin, scale
    )
    for channel in range(samples.channels.shape[1]):
        corners[corner, 3 + channel] = (
            samples.channels[point, channel] - samples.channels[origin, channel]
        ) * scale


@inline
def gather_points(
    mesh: Patchwork,
    samples: Samples,
    faces: int,
    origin: int,
    scale: float,
    patch: Patch,
    trial: Trial,
) -> int:
    """Returns their count; 0 if there are too many."""
    count, table = np.uint64(0), trial.patch
    for slot in range(faces):
        point = mesh.first[as_unsigned(patch.spokes[slot]) // np.uint64(3)]
        while point != NONE and count < MOST_POINTS - WIDE:
            patch.members[count], table[WEIGHT, count] = point, samples.weights[as_unsigned(point)]
            table[0, count], table[1, count], table[2, count] = local_place(
                samples, point, origin, scale
            )
            point, count = mesh.following[as_unsigned(point)], count + np.uint64(1)
        if point != NONE:
            return 0
    for channel in range(samples.channels.shape[1]):
        for column in range(count):
            value = (
                samples.channels[patch.members[column], channel] - samples.channels[origin, channel]
            )
            table[CHANNELS + channel, column] = value * scale
    for row in range(len(table)):
        for spare in range(WIDE):
            table[row, count + np.uint64(spare)] = 0
    return as_int(count)


@inline
def corner_at(trial: Trial, corner: int) -> Point:
    x, y, z = point_at(trial.corners, as_unsigned(corner))
    return np.float64(x), np.float64(y), np.float64(z)


@inline
def facing_of(trial: Trial, faces: int, size: int) -> Point:
    """The unit normal of the fan."""
    normal = (0.0, 0.0, 0.0)
    for slot in range(faces):
        normal = along(
            normal,
            cross(corner_at(trial, slot), corner_at(trial, slot + 1 if slot + 1 < size else 0)),
            1.0,
        )
    return times(normal, 1 / np.sqrt(dot(normal, normal) + 1e-300))


@inline
def set_face(faces: Array, face: int, a: int, b: int, c: int) -> None:
    face = as_unsigned(face)
    faces[face, 0], faces[face, 1], faces[face, 2] = a, b, c


@inline
def fill_ring(trial: Trial, size: int, facing: Point, filling: Array) -> bool:
    """The `size` - 2 Delaunay faces that would take the vertex's place; False if none fit."""
    pending, top, count = scratch(PENDING, np.int64), 2, 0
    pending[0], pending[1] = 0, size - 1
    while top and size > 2:
        top -= 2
        low, high = pending[top], pending[top + 1]
        apex, widest = NONE, np.inf
        for other in range(low + 1, high):
            place = corner_at(trial, other)
            back, on = minus(corner_at(trial, low), place), minus(corner_at(trial, high), place)
            normal = cross(on, back)
            cotangent = dot(back, on) * abs(dot(back, on)) / dot(normal, normal)  # signed, squared
            if (dot(normal, facing) > 0) & (cotangent < widest):
                apex, widest = other, cotangent
        if apex == NONE:
            return False
        set_face(filling, count, low, apex, high)
        count += 1
        pending[top], pending[top + 1] = low, apex
        top += 2 * (apex - low > 1)
        pending[top], pending[top + 1] = apex, high
        top += 2 * (high - apex > 1)
    return size > 2


@inline
def replace_faces(
    mesh: Patchwork,
    vertex: int,
    patch: Patch,
    counts: tuple[int, int, int],
    trial: Trial,
    faces: int,
) -> None:
    """Put the faces of the last trial in the fan's place. `counts`: its faces, ring and points."""
    before, size, points = counts
    links = scratch(LINKS, np.int32)
    patch.ring[CENTRE], mesh.degrees[vertex] = vertex, 0
    for slot in range(before):
        mesh.degrees[patch.ring[slot]] -= 1
        mesh.degrees[patch.ring[slot + 1]] -= 1
    for face in range(faces):
        for k in range(3):
            links[trial.faces[face, (k + 1) % 3] * (MOST_FACES + 1) + trial.faces[face, k]] = NONE
    for slot in range(before):
        links[(slot + 1 if slot + 1 < size else 0) * (MOST_FACES + 1) + slot] = patch.rim[slot]
    for face in range(faces):
        row = patch.spokes[face] // 3
        mesh.first[row] = NONE
        for k in range(3):
            corner = patch.ring[trial.faces[face, k]]
            mesh.corners[row, k], mesh.side_from[corner] = corner, 3 * row + k
            mesh.degrees[corner] += 1
            links[trial.faces[face, k] * (MOST_FACES + 1) + trial.faces[face, (k + 1) % 3]] = (
                3 * row + k
            )
    for face in range(faces):
        for k in range(3):
            side = patch.spokes[face] // 3 * 3 + k
            beyond = links[trial.faces[face, (k + 1) % 3] * (MOST_FACES + 1) + trial.faces[face, k]]
            mesh.opposite[side] = beyond
            if beyond != NONE:
                mesh.opposite[beyond] = side
    for face in range(faces, before):
        mesh.corners[patch.spokes[face] // 3, 0] = NONE
    for column in range(points):
        row = as_unsigned(patch.spokes[as_unsigned(trial.patch[NEAREST, column])]) // np.uint64(3)
        point = patch.members[column]
        mesh.following[as_unsigned(point)], mesh.first[row] = mesh.first[row], point
