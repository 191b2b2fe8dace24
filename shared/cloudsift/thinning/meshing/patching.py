"""Holding a tolerance without meshing again: points beyond it split their face, or stand alone.

Neither changes any other element, so this ends at once. But the mesh is then no longer the one
that the kept points alone would give.
"""

from itertools import count

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree, distances_of, rows_of
from cloudsift.spatial.mesh.elements import Elements, lowest_first, split_in_three
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.thinning.meshing.choosing import worst_beyond
from cloudsift.thinning.meshing.refiner import MeshRefiner

SPLITTING_ROUNDS = 4  # later ones would only make slivers
INSIDE = 0.01  # the least barycentric coordinate of a point that splits a face


def patched(refiner: MeshRefiner, surface: Surface, tolerance: float) -> Surface:
    """The refiner's `surface`, with the points that it now keeps as well. Only shape counts."""
    job, points, weights = refiner.job, refiner.tree.points, refiner.measure.weights
    is_beyond = distances_of(surface.matches, job) * weights > tolerance
    if not (is_beyond := is_beyond & ~refiner.ignored).any():
        return surface
    corners, homes = surface.anchors[surface.elements.corners], rows_of(surface.matches)
    is_faulty = np.zeros(len(corners), np.bool_)
    is_faulty[homes[is_beyond]] = True
    rows = np.flatnonzero(is_faulty[homes] & (weights >= 1) & ~refiner.ignored)
    part, components = corners[is_faulty], surface.components[is_faulty]
    for number in count():
        own = _surface_of(refiner, part, components, points[rows])
        errors = distances_of(own.matches, job) * weights[rows]
        errors[(errors <= tolerance) | refiner.kept[rows]] = 0
        worst = rows[worst_beyond(own.elements, own.matches, errors, urgent=0.0)]
        if not len(added := refiner.add(worst)):
            break
        faces = rows_of(own.matches)[np.searchsorted(rows, added)]
        part = own.anchors[own.elements.corners]
        splits = _is_over(points[part[faces]], points[added]) & ~refiner.traits.is_lone[added]
        splits &= number < SPLITTING_ROUNDS
        part, origins = _with_vertices(part, faces[splits], added[splits], added[~splits])
        components = own.components[origins]
    corners = np.concatenate([corners[~is_faulty], part])
    components = np.concatenate([surface.components[~is_faulty], components])
    return _surface_of(refiner, corners, components, points)


def _surface_of(refiner: MeshRefiner, corners: Array, components: Array, queries: Array) -> Surface:
    """`corners` are rows of the refiner's tree. The matches are those of the `queries`."""
    job, is_vertex = refiner.job, np.zeros(len(refiner.kept), np.bool_)
    is_vertex[corners] = True
    anchors = np.flatnonzero(is_vertex).astype(np.int32)
    tree = Tree.build(refiner.tree.points[anchors], job)
    elements, order = Elements.sorted(lowest_first(np.searchsorted(anchors, corners)), len(anchors))
    matches = ElementTree.of(tree, elements, job).match(queries, job)
    return Surface(tree, anchors, elements, components[order], matches)


def _is_over(faces: Array, points: Array) -> Array:
    """Whether each point lies square over its face. Never so for a wire or a lone vertex."""
    sides, offsets = np.roll(faces, -1, axis=1) - faces, points[:, None] - faces
    normals = np.cross(sides[:, 0], sides[:, 1])
    parts = np.einsum("ijk,ik->ij", np.cross(sides, offsets), normals)
    return parts.min(axis=1) > INSIDE * np.einsum("ij,ij->i", normals, normals)


def _with_vertices(corners: Array, faces: Array, tips: Array, lone: Array) -> tuple[Array, Array]:
    """Elements with some `faces` split in three, and for each the row that it came from."""
    whole = np.delete(np.arange(len(corners)), faces)
    new = [corners[whole], split_in_three(corners[faces], tips), np.tile(lone[:, None], 3)]
    return np.concatenate(new), np.concatenate([whole, np.repeat(faces, 3), 0 * lone])
