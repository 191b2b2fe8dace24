r"""Flipping the edge between two faces, where that brings their points nearer.

          c                   c
        /   \               / | \        The half-edge from a to b and its twin give way to an
       a --> b     ->      a  |  b       edge from c to d. The faces (a, b, c) and (b, a, d)
        \   /               \ | /        become (c, a, d) and (d, b, c), in the same two rows.
          d                   d

Every edge is tried against the unflipped mesh, on the points that are nearest to its two faces.
Then the pairs with the largest error go first, and a face is flipped once at most. So what happens
above any error does not depend on what happens below it, and no flip raises the largest error.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.distances import retagged
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, ascending, find_edge
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.triangles import Triangle, to_triangle, triangle_of
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDTH, greatest, lane, load, minimum
from cloudsift.spatial.simd.vectors import Point, cross, dot, minus, point_at

GAIN = 0.9**2  # a flip must bring the squared error below this share, or it would follow noise
ROUNDING = 1e-6**2  # of the squared edge; points that lie on their faces give no reason to flip
THINNEST = 0.02  # height over length, of a face that a flip makes
SHARPEST_BEND = 0.2  # the cosine between a new face and the old pair
TASK_FACES = 1 << 14


class Unflipped(NamedTuple):
    """What flipping needs of a draft, in a form that kernels take."""

    vertices: Array
    corners: Array
    """Of the elements."""
    twins: Array
    """Of the elements' half-edges."""
    half_edge_mesh: HalfEdgeMesh
    """Only to ask whether two vertices have an edge: it numbers the faces in another order."""


class _Candidates(NamedTuple):
    """Flips that would gain. Errors are the largest squared distance of the pair's points."""

    half_edges: Array
    errors_before: Array
    errors_after: Array
    worst: Array

    @classmethod
    def empty(cls, size: int) -> "_Candidates":
        before, after = np.empty((2, size))
        return cls(np.empty(size, np.int64), before, after, np.empty(size, np.int32))


class Flips(NamedTuple):
    half_edges: Array
    """A row for each flip: a half-edge and its twin."""
    errors: Array
    """The largest squared distance of the pair's points from the new faces."""
    worst: Array
    """The point that has it."""

    @classmethod
    def find(
        cls, mesh: Unflipped, points: Array, members: Members, above: float, job: Job
    ) -> "Flips":
        """The flips of those pairs of faces that have a point farther away than `above`."""

        def work(start: int, stop: int) -> _Candidates:
            found = _Candidates.empty(3 * (stop - start))
            count = _try_edges(mesh, points, members, above**2, start, stop, found)
            return _Candidates(*(each[:count].copy() for each in found))

        parts = job.ranges(STAGE, len(mesh.corners), work, TASK_FACES)
        return job.call(STAGE, lambda: cls._chosen_from(mesh, parts))

    @classmethod
    def _chosen_from(cls, mesh: Unflipped, parts: list[_Candidates]) -> "Flips":
        """Worst first, and no two that share a face or would make the same edge."""
        found = _Candidates(*(np.concatenate(each) for each in zip(*parts, strict=True)))
        order = np.lexsort((found.errors_after / found.errors_before, -found.errors_before))
        half_edges = found.half_edges[order]
        pairs = np.stack([half_edges, mesh.twins[half_edges]])
        apexes = mesh.corners.reshape(-1)[_previous(pairs)]
        new_edges = apexes.min(axis=0).astype(np.int64) << 31 | apexes.max(axis=0)
        distinct, numbers = np.unique(new_edges, return_inverse=True)
        chosen = np.empty(len(order), np.bool_)
        taken = np.zeros(len(mesh.corners) + len(distinct), np.bool_)
        _pair_off(half_edges, mesh.twins, numbers + len(mesh.corners), taken, chosen)
        rows = order[chosen]
        return cls(pairs.T[chosen], found.errors_after[rows], found.worst[rows])

    def applied_to(self, elements: Elements) -> tuple[Elements, Array]:
        """The flipped elements, and the row that each had before."""
        corners = elements.corners.copy()
        flat = elements.corners.reshape(-1)
        origins = flat[self.half_edges]  # a and b
        apexes = flat[_previous(self.half_edges)]  # c and d
        faces = np.stack([apexes, origins, apexes[:, ::-1]], axis=2).reshape(-1, 3)
        corners[self.half_edges.reshape(-1) // 3] = lowest_first(faces)
        return Elements.sorted(corners, len(elements.starts) - 1)


def _previous(half_edges: Array) -> Array:
    """The half-edge before each in its face. It starts at the corner across from that one."""
    return half_edges - half_edges % 3 + (half_edges + 2) % 3


@inline
def _is_well_shaped(points: Array, a: int, b: int, c: int, pair_normal: Point) -> bool:
    """Whether a new face is no sliver, and is not bent far from the pair that it replaces."""
    start = point_at(points, a)
    first, second = minus(point_at(points, b), start), minus(point_at(points, c), start)
    third = minus(second, first)
    normal = cross(first, second)
    longest = max(dot(first, first), dot(second, second), dot(third, third))
    squared_normal = dot(normal, normal)
    agreement = dot(normal, pair_normal)
    least_agreement = SHARPEST_BEND**2 * squared_normal * dot(pair_normal, pair_normal)
    return (squared_normal > (THINNEST * longest) ** 2) & (
        agreement * abs(agreement) > least_agreement
    )


@inline
def _sorted_triangle(points: Array, a: int, b: int, c: int) -> Triangle:
    a, b, c = ascending(a, b, c)
    return triangle_of(points, a, b, c)


@inline
def _farthest(
    points: Array,
    members: Members,
    faces: tuple[int, int],
    new: tuple[Triangle, Triangle],
    limit: float,
) -> tuple[float, int]:
    """The greatest squared distance of two faces' points from the `new` ones, and that point.

    It walks the first face's list and then the second's, eight points at a time, and gives up at
    `limit`. Spare lanes repeat the last point.
    """
    packet = scratch(3 * 8, np.float64)
    listed = scratch(8, np.int64)
    point = as_int(members.first_point[faces[0]])
    second_list = as_int(members.first_point[faces[1]])
    if point == NONE:
        point, second_list = second_list, NONE
    largest = 0.0
    worst = last = point
    while point != NONE and largest < limit:
        for slot in range(WIDTH):
            if point != NONE:
                last = point
                point = as_int(members.next_point[as_unsigned(point)])
                if point == NONE:
                    point, second_list = second_list, NONE
            listed[slot] = last
            for axis in range(3):
                packet[axis * WIDTH + slot] = points[as_unsigned(last), axis]
        query = load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)
        errors = minimum(to_triangle(query, new[0]), to_triangle(query, new[1]))
        if greatest(errors) > largest:
            for slot in range(WIDTH):
                if lane(errors, slot) > largest:
                    largest = lane(errors, slot)
                    worst = listed[slot]
    return largest, worst


@kernel
def _try_edges(
    mesh: Unflipped,
    points: Array,
    members: Members,
    above: float,
    start: int,
    stop: int,
    found: _Candidates,
) -> int:
    """List the flips that gain, for the faces whose squared error is `above`; return their count.

    a, b, c and d are as in the drawing at the top.
    """
    vertices, corners, twins, half_edge_mesh = mesh
    count = 0
    for face in range(start, stop):
        before = retagged(members.worst_matches[face], 0)
        if before <= above:
            continue
        for k in range(3):
            twin = twins[3 * face + k]
            if twin == NONE:
                continue
            other = twin // 3
            if members.worst_matches[other] > members.worst_matches[face]:  # it is tried from there
                continue
            a, b, c = corners[face, k], corners[face, (k + 1) % 3], corners[face, (k + 2) % 3]
            d = corners[other, (twin + 2) % 3]
            edge = minus(point_at(vertices, b), point_at(vertices, a))
            if before <= ROUNDING * dot(edge, edge):
                continue
            normal = cross(edge, minus(point_at(vertices, c), point_at(vertices, d)))
            if not (
                _is_well_shaped(vertices, c, a, d, normal)
                & _is_well_shaped(vertices, d, b, c, normal)
            ):
                continue
            new = _sorted_triangle(vertices, c, a, d), _sorted_triangle(vertices, d, b, c)
            after, worst = _farthest(points, members, (face, other), new, GAIN * before)
            if after < GAIN * before and find_edge(half_edge_mesh, min(c, d), max(c, d)) == NONE:
                found.half_edges[count] = 3 * face + k
                found.errors_before[count] = before
                found.errors_after[count] = after
                found.worst[count] = worst
                count += 1
    return count


@kernel
def _pair_off(
    half_edges: Array, twins: Array, new_edges: Array, taken: Array, chosen: Array
) -> None:
    """Choose each flip whose two faces and new edge are still free.

    `taken` has a flag for each face, and after those the flags that `new_edges` point to.
    """
    for row in range(len(half_edges)):
        face, other = half_edges[row] // 3, twins[half_edges[row]] // 3
        chosen[row] = not (taken[face] or taken[other] or taken[new_edges[row]])
        if chosen[row]:
            taken[face] = taken[other] = taken[new_edges[row]] = True
