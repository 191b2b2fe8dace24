"""The kept points of far tiles that a tile's triangles must take into account."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import PLAN, Array, distinct_values
from cloudsift.core.job import Job
from cloudsift.formats.source import as_records
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import depth_in
from cloudsift.running.tiles.nearby import beyond_halo
from cloudsift.running.tiles.terrain.parts import all_required, started
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.land import as_points

MARGIN = 1.0001


class Discs(NamedTuple):
    """In plan: the places where a new kept point could change a tile's errors."""

    centres: Array
    radii: Array

    @classmethod
    def through(cls, corners: Array) -> "Discs":
        """The circumcircles of faces, given as rows of three complex places."""
        a, (b, c) = corners[:, 0], (corners[:, 1:] - corners[:, :1]).T
        with np.errstate(divide="ignore", invalid="ignore"):
            offsets = (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conjugate() * c).imag)
        is_finite = np.isfinite(offsets)
        return cls(as_points((a + offsets)[is_finite]), abs(offsets[is_finite]))

    def reaching_out_of(self, box: Array) -> "Discs":
        rows = np.flatnonzero(self.radii * MARGIN >= depth_in(self.centres, box))
        return Discs(self.centres[rows] * PLAN, self.radii[rows] * MARGIN)

    def bounds(self) -> Array:
        xy, radii = self.centres[:, :2], self.radii[:, None]
        return np.array([(xy - radii).min(axis=0), (xy + radii).max(axis=0)])

    def hold_any(self, xyz: Array, job: Job) -> bool:
        gaps = neighbour_distances(Tree.build(xyz * PLAN, job), self.centres, 1, job)
        return bool((gaps <= self.radii).any())


def circles_over(run: Run, extent: Array, vertices: Array, job: Job) -> Discs:
    """Those through the corners of the triangles that lie over a box."""
    constraints = all_required(run, vertices, job)
    a, b, c = (constraints.points @ [1, 1j, 0])[started(constraints, None).triangles.T]
    over = np.ones(len(a), np.bool_)
    for part, (low, high) in zip((np.real, np.imag), extent.T, strict=False):
        over &= np.minimum(np.minimum(part(a), part(b)), part(c)) <= high
        over &= np.maximum(np.maximum(part(a), part(b)), part(c)) >= low
    return Discs.through(np.column_stack([a, b, c])[over])


def conflicts(kept_by_tile: KeptByTile, tile: int, circles: Discs, known: Array, job: Job) -> Array:
    """Far kept points that lie inside one of the circles."""
    layout, centres, radii = (
        kept_by_tile.run.store.layout,
        circles.centres,
        circles.radii * (1 - 1e-9),
    )

    def in_plan(other: int) -> Iterator[Array]:
        for each in kept_by_tile.kept_by(other):
            yield as_records({"xyz": each["xyz"] * PLAN, "z": each["xyz"][:, 2]})

    if not (found := beyond_halo(layout, tile, centres, radii, 1, in_plan, job)):
        return np.empty((0, 3))
    far = np.concatenate(found)
    far = far[~np.isin(far["xyz"] @ [1, 1j, 0], known @ [1, 1j, 0])]
    if not len(far):
        return np.empty((0, 3))
    tree = Tree.build(np.ascontiguousarray(far["xyz"]), job)
    nearest = k_nearest(tree, centres, 1, job)[:, 0]
    inside = np.linalg.norm(tree.points[nearest] - centres, axis=1) < radii
    far = far[tree.order[distinct_values(nearest[inside])]]
    return np.column_stack([far["xyz"][:, :2], far["z"]])
