"""From stars to faces: those that all three corners propose, then the others, then small holes."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.ears import find_ears
from cloudsift.spatial.mesh.overlap import Fans, fill_sectors, fits
from cloudsift.spatial.mesh.queue import Queue, in_turn
from cloudsift.spatial.mesh.scan import FLAT, ROUNDNESS
from cloudsift.spatial.mesh.sides import NONE, Joined, add_face
from cloudsift.spatial.mesh.spikes import faces_to_rims
from cloudsift.spatial.mesh.stars import GAP, STAGE, THICKNESS, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.voting import propose_faces
from cloudsift.spatial.mesh.witnesses import witnessed_faces
from cloudsift.spatial.simd.compiled import as_int, kernel

MENDING_ROUNDS = 6
# Thickness over width, of the vertices around one. Deep in scatter, a hole is no fault to mend.
SCATTERED, DEEP_IN_SCATTER = 0.5, 0.71


def join_faces(
    support: Support, tree: Tree, vertices: Vertices, stars: Stars, sheets: bool, job: Job
) -> Joined:
    """With `sheets`, scatter is meshed like any surface, and only the smallest holes are mended."""
    count = len(vertices.points)
    scattered = (stars.planes[:, THICKNESS] > SCATTERED) & (vertices.traits[:, ROUNDNESS] > FLAT)
    scattered &= not sheets
    joined, fans = (
        Joined.empty(count),
        Fans(vertices, stars.planes, np.zeros(count, np.uint64), scattered),
    )
    proposals = propose_faces(support, vertices, stars, scattered, job)
    witnessed = witnessed_faces(support, tree, vertices, scattered, job)

    def add_agreed() -> None:
        for each in proposals:
            job.stop_if_cancelled()
            _add_agreed(each.agreed, joined)
        _fill_fans(fans, joined)

    def add_in_turn(queues: list[Queue]) -> Array:
        """Returns a mask of the vertices that got a face."""
        faces, touched = in_turn(queues), np.zeros(count, np.bool_)
        for start in range(0, len(faces), LIGHT_STEP):
            job.stop_if_cancelled()
            _add_disputed(faces[start : start + LIGHT_STEP], fans, joined, touched)
        return touched

    job.call(STAGE, add_agreed)
    job.call(STAGE, lambda: add_in_turn([*(each.disputed for each in proposals), *witnessed]))
    mended = wanted = stars.planes[:, THICKNESS] <= SCATTERED if sheets else ~scattered
    job.call(STAGE, lambda: _mark_shallow(stars, SCATTERED if sheets else DEEP_IN_SCATTER, mended))
    sides = np.flatnonzero(joined.opposite[: 3 * joined.face_count[0]] == NONE)
    for _ in range(1 if sheets else MENDING_ROUNDS):
        before, ears = (
            3 * joined.face_count[0],
            find_ears(support, fans, joined, sides, wanted, job),
        )
        if not ears:
            break
        wanted = mended & job.call(STAGE, partial(add_in_turn, ears))
        sides = np.concatenate([sides, np.arange(before, 3 * joined.face_count[0])])
        sides = sides[joined.opposite[sides] == NONE]
    job.call(STAGE, lambda: add_in_turn([faces_to_rims(vertices, stars, joined)]))
    return joined


@kernel
def _mark_shallow(stars: Stars, deep: float, marks: Array) -> None:
    """By the mean thickness over each unmarked vertex's star."""
    for vertex in range(len(marks)):
        total = stars.planes[vertex, THICKNESS] - deep
        for slot in range(0 if marks[vertex] else stars.sizes[vertex]):
            if stars.rings[vertex, slot] != GAP:
                total += stars.planes[stars.rings[vertex, slot], THICKNESS] - deep
        marks[vertex] |= total < 0


@kernel
def _add_agreed(faces: Array, joined: Joined) -> None:
    for row in range(len(faces)):
        add_face(joined, as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2]))


@kernel
def _fill_fans(fans: Fans, joined: Joined) -> None:
    faces = joined.corners
    for row in range(joined.face_count[0]):
        fill_sectors(
            fans, joined, as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        )


@kernel
def _add_disputed(faces: Array, fans: Fans, joined: Joined, touched: Array) -> None:
    for row in range(len(faces)):
        a, b, c = as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        if fits(fans, joined, a, b, c) and add_face(joined, a, b, c):
            fill_sectors(fans, joined, a, b, c)
            touched[a] = touched[b] = touched[c] = True
