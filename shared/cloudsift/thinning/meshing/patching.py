"""Holding a tolerance without meshing again.

A point beyond it splits its face, gets a new face on an open side, or stands alone. None of these
changes any other element, so this ends at once. But the mesh is then no longer the one that the
kept points alone would give.
"""

from itertools import count

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import ElementTree, distances_of, rows_of
from cloudsift.spatial.mesh.elements import Elements, lowest_first, split_in_three
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.thinning.meshing.choosing import worst_beyond
from cloudsift.thinning.meshing.refiner import MeshRefiner

SPLITTING_ROUNDS, EXTENDING_ROUNDS = 4, 8  # later ones would only make slivers
INSIDE = 0.01  # the least barycentric coordinate of a point that splits a face
# Barycentric places, on a side's two ends and the new point, at which a new face must have scan.
PROBES = np.array([[1, 1, 1], [0, 1.5, 1.5], [1.5, 0, 1.5]]) / 3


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
    is_corner = np.zeros(len(points), np.bool_)
    is_corner[part] = True
    around = corners[is_corner[corners].any(axis=1) & ~is_faulty]
    for number in count():
        own = _surface_of(refiner, part, components, points[rows])
        errors = distances_of(own.matches, job) * weights[rows]
        errors[(errors <= tolerance) | refiner.kept[rows]] = 0
        worst = rows[worst_beyond(own.elements, own.matches, errors, urgent=0.0)]
        if not len(added := refiner.add(worst)):
            break
        faces = rows_of(own.matches)[np.searchsorted(rows, added)]
        part = own.anchors[own.elements.corners]
        weights_at = _barycentric(points[part[faces]], points[added])
        may_join = own.elements.is_face[faces] & ~refiner.traits.is_lone[added]
        splits = may_join & (weights_at.min(axis=1) > INSIDE) & (number < SPLITTING_ROUNDS)
        nearest = weights_at.argmin(axis=1)
        new = np.column_stack([part[faces, (nearest + 1) % 3], part[faces, nearest], added])
        extends = may_join & (weights_at.min(axis=1) < -INSIDE) & (number < EXTENDING_ROUNDS)
        extends[extends] = _may_extend(refiner, new[extends], np.concatenate([around, part]))
        new[~extends] = added[~extends, None]
        whole = np.delete(np.arange(len(part)), faces[splits])
        thirds = split_in_three(part[faces[splits]], added[splits])
        part = np.concatenate([part[whole], thirds, new[~splits]])
        components = own.components[np.r_[whole, np.repeat(faces[splits], 3), faces[~splits]]]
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


def _barycentric(faces: Array, points: Array) -> Array:
    """Of each point in its face's plane, by the side that starts at each corner; 0 without area."""
    sides, offsets = np.roll(faces, -1, axis=1) - faces, points[:, None] - faces
    normals = np.cross(sides[:, 0], sides[:, 1])
    parts = np.einsum("ijk,ik->ij", np.cross(sides, offsets), normals)
    return parts / (np.einsum("ij,ij->i", normals, normals)[:, None] + 1e-300)


def _may_extend(refiner: MeshRefiner, new: Array, others: Array) -> Array:
    """Whether each `new` face starts with an open side of the `others`, and lies over the scan."""
    sides = others.astype(np.int64) << 32 | np.roll(others, -1, axis=1)
    is_open = ~np.isin(new[:, 0].astype(np.int64) << 32 | new[:, 1], sides)
    probes = (PROBES @ refiner.tree.points[new]).reshape(-1, 3)
    gaps = neighbour_distances(refiner.tree, probes, 1, refiner.job).reshape(-1, len(PROBES))
    return is_open & (gaps.max(axis=1) <= refiner.traits.support_radii[new[:, 2]] / 2)
