"""A thinned surface with the original's errors, in the measure that the report goes by."""

from dataclasses import dataclass, replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.heights import Tin, faces_of, heights_above
from cloudsift.quality.measures import Measured
from cloudsift.quality.volumes import Earthwork, Ground
from cloudsift.spatial.mesh.distances import distances_of, rows_of
from cloudsift.spatial.mesh.interpolation import interpolate
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.surface import Surface


@dataclass(frozen=True)
class Fit:
    shape: Shape
    errors: Array
    """Of each original point, in tree order. A height is NaN over no face."""
    earthwork: Earthwork | None

    @classmethod
    def by_height(cls, tin: Tin, heights: Array, earthwork: Earthwork | None) -> "Fit":
        return cls(faces_of(tin), np.abs(heights), earthwork)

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

    mesh: Shape | None
    tin: Tin = None

    def near(self, box: Array, margin: float) -> "Reference":
        """With the part of the mesh that lies within `margin` of a box in plan."""
        return replace(self, mesh=self.mesh and self.mesh.near(box, margin))

    def fit(self, points: Array, ground: Ground | None, job: Job) -> Fit:
        heights = heights_above(self.tin, points, job)
        earthwork = ground.earthwork(heights, job) if ground and self.tin else None
        if self.mesh is None:
            return Fit.by_height(self.tin, heights, earthwork)
        return Fit(self.mesh, _distances(self.mesh, points, job), earthwork)


def nearest_on(shape: Shape, points: Array, job: Job) -> tuple[Array, Array]:
    """The nearest place to each point, in single precision, and the corners of its element."""
    tree, points = shape.searchable(job), np.ascontiguousarray(points)
    matches, values = tree.match(points, job), tree.points.astype(np.float32)
    places = interpolate(tree.points, tree.elements, values, points, matches, job)
    return places, tree.points[tree.elements.corners[rows_of(matches)]]


def _distances(shape: Shape, points: Array, job: Job) -> Array:
    return distances_of(shape.searchable(job).match(points, job), job)
