"""Orienting the connected components of a mesh: ground upward, and a solid outward."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.half_edges import NONE, HalfEdgeMesh, add_face
from cloudsift.spatial.simd.compiled import as_int, kernel
from cloudsift.spatial.simd.vectors import cross, dot, minus, point_at

LYING = 0.2  # of a component's area; if as much is seen from above or below, it is ground


class _Totals(NamedTuple):
    """For each component. Areas are doubled and volumes sixfold; the last two are signed."""

    areas: Array
    plan_areas: Array
    volumes: Array


def oriented_outward(points: Array, faces: Array, components: Array) -> Array:
    """Reverses whole components, so that each faces up or, failing that, away from its inside."""
    count = components.max(initial=0) + 1
    totals = _Totals(*np.zeros((3, count)))
    _add_up(points, faces, components, np.full(count, NONE, np.int32), totals)
    is_ground = np.abs(totals.plan_areas) > LYING * totals.areas
    inverted = (np.where(is_ground, totals.plan_areas, totals.volumes) < 0)[components]
    faces[inverted] = faces[inverted, ::-1]
    return faces


def turned_towards(points: Array, faces: Array, towards: Array) -> Array:
    """Reverses whole components, so that most of each faces the way given at its vertices."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(faces):
        return faces
    ends = np.sort([faces, np.roll(faces, 1, axis=1)], axis=0).astype(np.int64).reshape(2, -1)
    order = np.argsort(keys := ends[0] << 31 | ends[1])
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    pairs = (order[shared] // 3).astype(np.int32), (order[shared + 1] // 3).astype(np.int32)
    graph = coo_array((np.ones(len(shared), np.bool_), pairs), (len(faces), len(faces)))
    components = connected_components(graph, directed=False)[1]
    a, b, c = (points.take(corners, axis=0) for corners in faces.T)
    normals = np.cross(b - a, c - a)
    votes = np.sign(np.einsum("ij,ij->i", normals, towards[faces].sum(axis=1)))
    inverted = np.bincount(components, votes * np.linalg.norm(normals, axis=1)) < 0
    return np.where(inverted[components, None], faces[:, ::-1], faces)


def oriented_as_one(points: Array, faces: Array) -> Array:
    """The faces of separate meshes, oriented consistently and outward.

    Each mesh may be orientable and their union not. Faces with many boundary edges around them, as
    in vegetation, go in last, so that it is they that stay at odds with a neighbour.
    """
    mesh = HalfEdgeMesh.empty(max(len(points), len(faces) // 4 + 1))
    faces = np.sort(faces, axis=1)
    edges, uses = np.unique(
        faces[:, [0, 1, 0]].astype(np.int64) << 31 | faces[:, [1, 2, 2]], return_counts=True
    )
    boundary_ends = np.concatenate(np.divmod(edges[uses == 1], 1 << 31))
    boundary_degrees = np.bincount(boundary_ends, minlength=len(points))
    raggedness = boundary_degrees[faces].sum(axis=1).clip(0, 255).astype(np.uint8)
    faces = faces[np.argsort(raggedness, kind="stable")]
    refused = np.empty(len(faces), np.bool_)
    _join(faces, mesh, refused)
    nothing = np.empty(0, np.int32)
    elements, _, components = Elements.of(mesh, nothing, nothing, nothing.reshape(0, 3))
    return np.concatenate([oriented_outward(points, elements.corners, components), faces[refused]])


@kernel
def _join(faces: Array, mesh: HalfEdgeMesh, refused: Array) -> None:
    for row in range(len(faces)):
        a, b, c = as_int(faces[row, 0]), as_int(faces[row, 1]), as_int(faces[row, 2])
        refused[row] = not add_face(mesh, a, b, c)


@kernel
def _add_up(points: Array, faces: Array, components: Array, apexes: Array, totals: _Totals) -> None:
    """A component's volume is that of the cones from its first vertex, which `apexes` records."""
    for face in range(len(faces)):
        component = components[face]
        if apexes[component] == NONE:
            apexes[component] = faces[face, 0]
        a = point_at(points, faces[face, 0])
        normal = cross(
            minus(point_at(points, faces[face, 1]), a), minus(point_at(points, faces[face, 2]), a)
        )
        totals.areas[component] += np.sqrt(dot(normal, normal))
        totals.plan_areas[component] += normal[2]
        totals.volumes[component] += dot(normal, minus(a, point_at(points, apexes[component])))
