"""Flipping the side between two faces, where that brings their points nearer.

A face is flipped once at most, and the pairs with the largest error go first. So what happens
above any error does not depend on what happens below it, and no flip raises the largest error.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.distances import retagged
from cloudsift.spatial.mesh.elements import Elements, lowest_first
from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.sides import NONE, Joined, ascending, find_side
from cloudsift.spatial.mesh.stars import STAGE
from cloudsift.spatial.mesh.triangles import Triangle, to_triangle, triangle_of
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel, scratch
from cloudsift.spatial.simd.lanes import WIDTH, lane, least, load, minimum
from cloudsift.spatial.simd.vectors import Point, cross, dot, minus, point_at

GAIN = 0.9**2  # a flip must bring the squared error below this share, or it would follow noise
ROUNDING = 1e-6**2  # of the squared side; points that lie on their faces give no reason to flip
THINNEST = 0.02  # height over length, of a face that a flip makes
SHARPEST_BEND = 0.2  # the cosine between a new face and the old pair
TASK_FACES = 1 << 14


class Flips(NamedTuple):
    sides: Array
    """A row for each flip: the side, as each of its two faces has it."""
    errors: Array
    """The largest squared distance of the pair's points from the new faces."""
    worst: Array
    """The point that has it."""

    @classmethod
    def find(
        cls,
        mesh: tuple[Array, Elements, Array, Joined],
        points: Array,
        members: Members,
        above: float,
        job: Job,
    ) -> "Flips":
        """Those of pairs whose error is `above` a length. `mesh` starts with its vertices."""
        _, elements, opposite, _ = mesh

        def work(start: int, stop: int) -> Array:
            found = np.empty((3 * (stop - start), 5))
            return found[: _try_sides(mesh, points, members, above**2, start, stop, found)].copy()

        def choose() -> Flips:
            found = np.concatenate(parts)
            found = found[np.lexsort((found[:, 1], -found[:, 0]))]
            sides = found[:, 2].astype(np.int64)
            # Two pairs could make the same new side.
            apexes = elements.corners.reshape(-1)[_before(np.stack([sides, opposite[sides]]))]
            made = apexes.min(axis=0).astype(np.int64) << 31 | apexes.max(axis=0)
            names, numbers = np.unique(made, return_inverse=True)
            chosen, taken = (
                np.empty(len(found), np.bool_),
                np.zeros(len(elements.corners) + len(names), np.bool_),
            )
            _pair_off(sides, opposite, numbers + len(elements.corners), taken, chosen)
            pairs = np.column_stack([sides[chosen], opposite[sides[chosen]]])
            return cls(pairs, found[chosen, 3], found[chosen, 4].astype(np.int32))

        parts = job.ranges(STAGE, len(elements.corners), work, TASK_FACES)
        return job.call(STAGE, choose)

    def applied_to(self, elements: Elements) -> tuple[Elements, Array]:
        """Also gives the row that each element had."""
        corners = elements.corners.copy()
        flat = elements.corners.reshape(-1)
        starts, apexes = flat[self.sides], flat[_before(self.sides)]
        faces = np.stack([apexes, starts, apexes[:, ::-1]], axis=2).reshape(-1, 3)
        corners[self.sides.reshape(-1) // 3] = lowest_first(faces)
        return Elements.sorted(corners, len(elements.starts) - 1)


def _before(sides: Array) -> Array:
    """The sides that start at the corners facing these."""
    return sides - sides % 3 + (sides + 2) % 3


@inline
def _is_fair(points: Array, a: int, b: int, c: int, facing: Point) -> bool:
    start = point_at(points, a)
    first, second = minus(point_at(points, b), start), minus(point_at(points, c), start)
    normal, third = cross(first, second), minus(second, first)
    longest = max(dot(first, first), dot(second, second), dot(third, third))
    area, agreement = dot(normal, normal), dot(normal, facing)
    return (area > (THINNEST * longest) ** 2) & (
        agreement * abs(agreement) > SHARPEST_BEND**2 * area * dot(facing, facing)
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
    """The greatest squared distance of two faces' points from the new ones; it stops at `limit`."""
    packet, listed = scratch(3 * 8, np.float64), scratch(8, np.int64)
    point, spare = as_int(members.first[faces[0]]), as_int(members.first[faces[1]])
    if point == NONE:
        point, spare = spare, NONE
    largest, worst, last = 0.0, point, point
    while point != NONE and largest < limit:
        for slot in range(WIDTH):
            if point != NONE:
                last, point = point, as_int(members.following[as_unsigned(point)])
                if point == NONE:
                    point, spare = spare, NONE
            listed[slot] = last
            for axis in range(3):
                packet[axis * WIDTH + slot] = points[as_unsigned(last), axis]
        query = load(packet, 0), load(packet, WIDTH), load(packet, 2 * WIDTH)
        errors = minimum(to_triangle(query, new[0]), to_triangle(query, new[1]))
        if -least(0.0 - errors) > largest:
            for slot in range(WIDTH):
                if lane(errors, slot) > largest:
                    largest, worst = lane(errors, slot), listed[slot]
    return largest, worst


@kernel
def _try_sides(
    mesh: tuple[Array, Elements, Array, Joined],
    points: Array,
    members: Members,
    above: float,
    start: int,
    stop: int,
    found: Array,
) -> int:
    """Lists each flip that gains: error before, share left, side, error after, worst point."""
    vertices, (corners, _), opposite, joined = mesh
    count = 0
    for face in range(start, stop):
        if retagged(members.largest[face], 0) <= above:
            continue
        for k in range(3):
            side = opposite[3 * face + k]
            if side == NONE:
                continue
            other, error = side // 3, retagged(members.largest[face], 0)
            if members.largest[other] > members.largest[face]:  # it is tried from there
                continue
            a, b, c = corners[face, k], corners[face, (k + 1) % 3], corners[face, (k + 2) % 3]
            d = corners[other, (side + 2) % 3]
            diagonal = minus(point_at(vertices, b), point_at(vertices, a))
            if error <= ROUNDING * dot(diagonal, diagonal):
                continue
            facing = cross(diagonal, minus(point_at(vertices, c), point_at(vertices, d)))
            if not (_is_fair(vertices, c, a, d, facing) & _is_fair(vertices, d, b, c, facing)):
                continue
            new = _sorted_triangle(vertices, c, a, d), _sorted_triangle(vertices, d, b, c)
            left, worst = _farthest(points, members, (face, other), new, GAIN * error)
            if left < GAIN * error and find_side(joined, min(c, d), max(c, d)) == NONE:
                found[count, 0], found[count, 1], found[count, 2] = (
                    error,
                    left / error,
                    3 * face + k,
                )
                found[count, 3], found[count, 4] = left, worst
                count += 1
    return count


@kernel
def _pair_off(sides: Array, opposite: Array, made: Array, taken: Array, chosen: Array) -> None:
    """`taken` has a flag for each face, and then for each new side that is `made`."""
    for row in range(len(sides)):
        face, other = sides[row] // 3, opposite[sides[row]] // 3
        chosen[row] = not (taken[face] or taken[other] or taken[made[row]])
        if chosen[row]:
            taken[face] = taken[other] = taken[made[row]] = True
