"""Lakes and bays: the faces that a TIN leaves out.

The Delaunay faces over a void are empty of points, so they belong to any TIN that has their
corners. Keeping those corners therefore lets the faces be left out, with no point in any of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.mesh.tin.gaps import gaps_among, voids_among
from cloudsift.spatial.mesh.tin.land import Land, as_places
from cloudsift.spatial.mesh.tin.plan import PlanTin

OFF_CENTRE = (0.29, 0.33, 0.38)  # on a raster, a face's centroid lies on the other diagonal


class Cover(NamedTuple):
    """What is left of a TIN without its voids. Areas are in plan."""

    faces: Array
    covered_area: float
    open_area: float
    lone_points: int
    """Those on no face."""


@dataclass(frozen=True)
class Voids:
    shore: PlanTin | None
    is_void: Array
    """For each face of the shore's TIN."""
    by_surroundings: bool

    @classmethod
    def of(cls, land: Land, by_surroundings: bool) -> "Voids":
        """Unless they are judged `by_surroundings`, all gaps are voids."""
        if (tin := PlanTin.through(land.shore, land.job)) is None:
            return cls(None, np.zeros(0, np.bool_), by_surroundings)
        places, is_void = as_places(tin.tree.points), np.zeros(len(tin.corners), np.bool_)
        gaps = gaps_among(places, tin.corners, land)
        is_void[gaps.faces] = not by_surroundings or voids_among(places, tin.corners, gaps, land)
        return cls(tin, is_void, by_surroundings)

    def outline(self) -> Array:
        """The rows of the shore that are corners of faces over voids."""
        if self.shore is None:
            return np.empty(0, np.int32)
        return np.unique(self.shore.faces[self.is_void])

    def own_cover(self) -> Cover | None:
        """Its figures are those of any TIN that has the outline."""
        return None if self.shore is None else self._cover(self.shore, self.is_void.copy())

    def cover(self, tin: PlanTin, occupied: Callable[[], Array], job: Job) -> Cover:
        """`occupied()` gives the faces on which a point lies."""
        is_open = np.zeros(len(tin.corners), np.bool_)
        if self.shore is not None and self.is_void.any():
            rows = np.argsort(tin.corners[:, 0])  # so that each walk is short
            inside = np.einsum("k,nki->ni", OFF_CENTRE, tin.tree.points[tin.corners[rows]])
            under = self.shore.locate(inside, job)[1]
            is_open[rows] = self.is_void[under] & (under >= 0)
            is_open[occupied()] = False
        return self._cover(tin, is_open)

    def _cover(self, tin: PlanTin, is_open: Array) -> Cover:
        corners = as_places(tin.tree.points)[tin.corners]
        sides = np.roll(corners, -1, axis=1) - corners
        is_lone = np.zeros(len(tin.tree.points), np.bool_)
        is_lone[tin.corners[is_open]] = True
        is_lone[tin.corners[~is_open]] = False
        if self.by_surroundings and is_lone.any():  # a point in a void keeps its shortest face
            faces, at = np.nonzero(is_lone[tin.corners])
            points = tin.corners[faces, at]
            order = np.lexsort((np.abs(sides[faces]).sum(axis=1), points))
            is_open[faces[order[np.unique(points[order], return_index=True)[1]]]] = False
            is_lone[:] = False
        areas = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / 2
        covered, left_open = float(areas[~is_open].sum()), float(areas[is_open].sum())
        return Cover(tin.faces[~is_open], covered, left_open, int(is_lone.sum()))
