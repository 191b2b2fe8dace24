"""From stars to faces: those that all three corners propose, then the others, then small holes.

docs/development/mesher.md lists the rules by which a face is accepted.
"""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.mesh.ears import find_ears
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, add_face
from cloudsift.spatial.mesh.overlap import Fans, fill_sectors, fits
from cloudsift.spatial.mesh.queue import Queue, by_rank
from cloudsift.spatial.mesh.spikes import faces_to_boundary
from cloudsift.spatial.mesh.stars import STAGE, Stars
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.vertices import Vertices
from cloudsift.spatial.mesh.voting import Proposals, propose_faces
from cloudsift.spatial.simd.compiled import as_int, kernel

EAR_ROUNDS = 6


def join_faces(
    support: Support, vertices: Vertices, stars: Stars, ear_rounds: int, job: Job
) -> HalfEdgeMesh:
    mesh = HalfEdgeMesh.empty(count := len(vertices.points))
    fans = Fans(vertices, stars.planes, np.zeros(count, np.uint64))
    proposals = propose_faces(support, vertices, stars, job)
    job.call(STAGE, lambda: add_agreed(mesh, fans, proposals, job))
    job.call(STAGE, lambda: add_queued(mesh, fans, [each.disputed for each in proposals], job))
    _close_holes(mesh, fans, support, ear_rounds, job)
    job.call(STAGE, lambda: add_queued(mesh, fans, [faces_to_boundary(vertices, stars, mesh)], job))
    return mesh


def add_agreed(mesh: HalfEdgeMesh, fans: Fans, proposals: list[Proposals], job: Job) -> None:
    """Add the faces with three votes. They are not tested for overlap."""
    for each in proposals:
        job.stop_if_cancelled()
        _add_all(each.agreed, mesh)
    _fill_fans(fans, mesh)


def add_queued(mesh: HalfEdgeMesh, fans: Fans, queues: list[Queue], job: Job) -> Array:
    """Add the faces that fit, by rank. Returns a mask of the vertices that got one."""
    faces = by_rank(queues)
    touched = np.zeros(len(mesh.first_edge), np.bool_)
    for start in range(0, len(faces), LIGHT_STEP):
        job.stop_if_cancelled()
        _add_fitting(faces[start : start + LIGHT_STEP], fans, mesh, touched)
    return touched


def _close_holes(mesh: HalfEdgeMesh, fans: Fans, support: Support, rounds: int, job: Job) -> None:
    """Add ears. A later round looks only where the last added some."""
    wanted = np.ones(len(fans.filled), np.bool_)
    boundary = np.flatnonzero(mesh.twins[: 3 * mesh.face_count[0]] == NONE)
    for _ in range(rounds):
        before = 3 * mesh.face_count[0]
        ears = find_ears(support, fans, mesh, boundary, wanted, job)
        if not ears:
            break
        wanted = job.call(STAGE, partial(add_queued, mesh, fans, ears, job))
        boundary = np.concatenate([boundary, np.arange(before, 3 * mesh.face_count[0])])
        boundary = boundary[mesh.twins[boundary] == NONE]


@kernel
def _add_all(faces: Array, mesh: HalfEdgeMesh) -> None:
    for row in range(len(faces)):
        add_face(mesh, as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2]))


@kernel
def _fill_fans(fans: Fans, mesh: HalfEdgeMesh) -> None:
    faces = mesh.corners
    for row in range(mesh.face_count[0]):
        a, b, c = as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        fill_sectors(fans, mesh, a, b, c)


@kernel
def _add_fitting(faces: Array, fans: Fans, mesh: HalfEdgeMesh, touched: Array) -> None:
    for row in range(len(faces)):
        a, b, c = as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        if fits(fans, mesh, a, b, c) and add_face(mesh, a, b, c):
            fill_sectors(fans, mesh, a, b, c)
            touched[a] = touched[b] = touched[c] = True
