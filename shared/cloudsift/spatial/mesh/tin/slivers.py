"""Faces that have an area on the lattice, but stand upright or are flipped in true coordinates.

Rounding moves places off the line that they share. Where nothing else is near, as along the hull,
three of them then make a Delaunay face.
"""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.tin.mesh import HELD, Mesh, corner, flip
from cloudsift.spatial.mesh.tin.plan import STAGE, PlanTin
from cloudsift.spatial.mesh.tin.predicates import SPAN, least_width, orient2d
from cloudsift.spatial.simd.compiled import as_int, inline, kernel, routine


def mend_slivers(tin: PlanTin, xyz: Array, job: Job) -> Array:
    """Flips away those within the TIN, and marks those along its edge, which are to be left out.

    `xyz` has its points as they are written.
    """
    rows = np.arange(len(tin.corners), dtype=np.int32)
    is_out, xyz = np.zeros(len(rows), np.bool_), np.ascontiguousarray(xyz)
    coarseness = SPAN / tin.mesh.xy.max()  # a lattice may be wider than its points
    mend = partial(_mend, tin.mesh, xyz, coarseness * least_width(xyz[:, :2]), is_out)
    while (left := job.call(STAGE, partial(mend, rows))) < len(rows):  # one may hide another
        rows = rows[:left]
    return is_out


@inline
def _length(xyz: Array, a: int, b: int) -> float:
    return ((xyz[b, 0] - xyz[a, 0]) ** 2 + (xyz[b, 1] - xyz[a, 1]) ** 2) ** 0.5


@routine
def _is_wide(mesh: Mesh, xyz: Array, a: int, b: int, c: int, least: float) -> bool:
    area = (xyz[b, 0] - xyz[a, 0]) * (xyz[c, 1] - xyz[a, 1])
    area -= (xyz[b, 1] - xyz[a, 1]) * (xyz[c, 0] - xyz[a, 0])
    longest = max(_length(xyz, a, b), _length(xyz, b, c), _length(xyz, c, a))
    return area > least * longest and orient2d(mesh.xy, a, b, c) > 0


@inline
def _is_on_edge(mesh: Mesh, is_out: Array, half_edge: int) -> bool:
    return mesh.twins[half_edge] < 0 or is_out[mesh.twins[half_edge] // 3]


@routine
def _is_mended(mesh: Mesh, xyz: Array, least: float, is_out: Array, face: int) -> bool:
    """Whether the face was wide enough, or has now been flipped away or marked."""
    base, longest = 3 * face, 0.0
    for side in range(3 * face, 3 * face + 3):
        length = _length(xyz, corner(mesh, side, as_int(0)), corner(mesh, side, as_int(1)))
        if length > longest:
            base, longest = side, length
    a, b = corner(mesh, base, as_int(0)), corner(mesh, base, as_int(1))
    apex, kind = corner(mesh, base, as_int(2)), mesh.kinds[base]
    if _is_wide(mesh, xyz, a, b, apex, least):
        return True
    is_outermost = _is_on_edge(mesh, is_out, base)
    if not (is_outermost or kind):
        across = corner(mesh, as_int(mesh.twins[base]), as_int(2))
        is_wide = _is_wide(mesh, xyz, apex, a, across, least)
        if is_wide and _is_wide(mesh, xyz, across, b, apex, least):
            flip(mesh, base)
            return True
    is_out[face] = is_outermost and not kind & HELD
    for ahead in range(1, 3):
        side = 3 * face + (base + ahead) % 3
        if not is_outermost:
            is_out[face] |= _is_on_edge(mesh, is_out, side) and not mesh.kinds[side]
        elif is_out[face] and mesh.twins[side] >= 0:  # a line on the base now takes in the apex
            mesh.kinds[side] |= kind
            mesh.kinds[mesh.twins[side]] |= kind
    return is_out[face]


@kernel
def _mend(mesh: Mesh, xyz: Array, least: float, is_out: Array, faces: Array) -> int:
    """Moves the faces that are still slivers to the front, and gives their count."""
    left = 0
    for face in faces:
        if not _is_mended(mesh, xyz, least, is_out, as_int(face)):
            faces[left] = face
            left += 1
    return left
