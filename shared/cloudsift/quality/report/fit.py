"""A thinned surface with the original's errors, in the measure that the report goes by."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.heights import Tin, heights_above, vertices_and_faces
from cloudsift.quality.measures import Measured
from cloudsift.quality.volumes import Earthwork, Ground
from cloudsift.spatial.mesh.distances import distances_of, rows_of
from cloudsift.spatial.mesh.given import ROUNDING, GivenMesh
from cloudsift.spatial.mesh.interpolation import interpolate
from cloudsift.spatial.mesh.surface import Surface


class Shape(NamedTuple):
    vertices: Array
    corners: Array
    """Of faces (a, b, c), edges (a, b, b) and lone vertices (a, a, a)."""

    @classmethod
    def of(cls, vertices: Array, faces: Array, edges: Array) -> "Shape":
        is_lone = np.ones(len(vertices), np.bool_)
        is_lone[faces] = is_lone[edges] = False
        lone = np.repeat(np.flatnonzero(is_lone)[:, None], 3, axis=1)
        return cls(vertices, np.concatenate([faces, edges[:, [0, 1, 1]], lone]).astype(np.int32))

    @classmethod
    def joined(cls, parts: "list[Shape]") -> "Shape":
        firsts = np.cumsum([0, *(len(each.vertices) for each in parts)])
        corners = [each.corners + first for each, first in zip(parts, firsts, strict=False)]
        vertices = np.concatenate([each.vertices for each in parts])
        return cls(vertices, np.concatenate(corners).astype(np.int32))

    @property
    def is_face(self) -> Array:
        return self.corners[:, 1] != self.corners[:, 2]

    def part(self, chosen: Array) -> "Shape":
        """Some of the elements, with no other vertices."""
        used, corners = np.unique(self.corners[chosen], return_inverse=True)
        return Shape(self.vertices[used], corners.reshape(-1, 3).astype(np.int32))

    def measurable(self, is_tin: bool = False) -> GivenMesh:
        """It must have an element."""
        slack, in_tin = ROUNDING * float(np.ptp(self.vertices[:, :2], axis=0).max()), None
        if is_tin:
            a, b, c = (self.vertices[:, 0] + 1j * self.vertices[:, 1])[self.corners.T]
            in_tin = np.abs(((b - a).conj() * (c - a)).imag) > slack * (abs(b - a) + abs(c - a))
        return GivenMesh(self.vertices, None, self.corners, in_tin, slack)


@dataclass(frozen=True)
class Fit:
    shape: Shape
    errors: Array
    """Of each original point, in tree order. A height is NaN over no face."""
    earthwork: Earthwork | None

    @classmethod
    def by_height(cls, tin: Tin, heights: Array, earthwork: Earthwork | None) -> "Fit":
        return cls(Shape(*vertices_and_faces(tin)), np.abs(heights), earthwork)

    @classmethod
    def by_distance(cls, surface: Surface, errors: Array, earthwork: Earthwork | None) -> "Fit":
        return cls(Shape(surface.tree.points, surface.elements.corners), errors, earthwork)

    @classmethod
    def of(cls, measured: Measured, by_height: bool) -> "Fit":
        earthwork = measured.tallies.earthwork
        if by_height:
            return cls.by_height(measured.tin, measured.heights, earthwork)
        return cls.by_distance(measured.surface, measured.errors, earthwork)

    def held_by_no_face(self, points: Array, own: Array, limit: float | None, job: Job) -> int:
        """How many `own` points are within `limit` of an edge or a lone vertex, but of no face.

        Without a limit, how many have one of those nearest.
        """
        is_face = self.shape.is_face
        if is_face.all() or not own.any():
            return 0
        errors, near = self.errors[own], points[own]
        if is_face.any():  # most points are far from the few other elements, so ask those first
            to_others = _distances(self.shape.part(~is_face), near, job)
            is_held = to_others <= errors * np.float32(1 + 1e-5)
            errors, near = errors[is_held], near[is_held]
        near = near if limit is None else near[errors <= limit]
        if not is_face.any() or not len(near):
            return len(near)
        faces = Shape(self.shape.vertices, self.shape.corners[is_face])
        least = errors * np.float32(1 + 1e-5) if limit is None else limit
        return int(np.count_nonzero(_distances(faces, near, job) > least))


@dataclass(frozen=True)
class Reference:
    """A surface to measure against: by distance if it has a `mesh`, and else by height."""

    mesh: GivenMesh | None
    tin: Tin = None

    def near(self, box: Array, margin: float) -> "Reference":
        """With the part of the mesh that lies within `margin` of a box in plan."""
        return replace(self, mesh=self.mesh and self.mesh.near(box, margin))

    def fit(self, points: Array, ground: Ground | None, job: Job) -> Fit:
        heights = heights_above(self.tin, points, job)
        earthwork = ground.earthwork(heights, job) if ground and self.tin else None
        if self.mesh is None:
            return Fit.by_height(self.tin, heights, earthwork)
        shape = Shape(self.mesh.vertices, self.mesh.corners)
        return Fit(shape, _distances(shape, points, job), earthwork)


def nearest_on(shape: Shape, points: Array, job: Job) -> tuple[Array, Array]:
    """The nearest place to each point, in single precision, and the corners of its element."""
    tree, points = shape.measurable().searchable(job), np.ascontiguousarray(points)
    matches, values = tree.match(points, job), tree.points.astype(np.float32)
    places = interpolate(tree.points, tree.elements, values, points, matches, job)
    return places, tree.points[tree.elements.corners[rows_of(matches)]]


def _distances(shape: Shape, points: Array, job: Job) -> Array:
    return distances_of(shape.measurable().searchable(job).match(points, job), job)
