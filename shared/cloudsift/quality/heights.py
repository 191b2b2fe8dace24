"""The vertical error: how far points lie above or below the TIN of the thinned cloud."""

from typing import TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.tin.plan import PlanTin

Tin: TypeAlias = PlanTin | Shape | None  # None for points that have no area in plan


def heights_above(tin: Tin, points: Array, job: Job) -> Array:
    """NaN for a point over no face. Fast if the points are in tree order."""
    if tin is None:
        return np.full(len(points), np.nan, np.float32)
    if isinstance(tin, Shape):
        return tin.heights_above(points, job)
    return tin.locate(points, job)[0]


def faces_of(tin: Tin) -> Shape:
    if tin is None:
        return Shape(np.empty((0, 3)), np.empty((0, 3), np.int32))
    if isinstance(tin, Shape):
        return Shape(tin.vertices, tin.corners[tin.in_tin])
    return Shape(tin.points, tin.corners)
