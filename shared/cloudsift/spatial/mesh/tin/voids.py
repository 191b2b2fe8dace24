"""Lakes and bays: the faces that a TIN leaves out.

The Delaunay faces over a void are empty of points, so they belong to any TIN that has their
corners. Keeping those corners therefore lets the faces be left out, with no point in any of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array, as_places, distinct_values
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.mesh.tin.gaps import gaps_among, voids_among
from cloudsift.spatial.mesh.tin.land import STAGE, Land
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.mesh import BREAKLINE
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
    gap: float
    """No void is narrower. It is infinite if all gaps are spanned."""

    @classmethod
    def spanned(cls, land: Land) -> "Voids":
        """As within a boundary."""
        tin = PlanTin.through(land.shore, land.job)
        return cls(tin, np.zeros(len(tin.corners) if tin else 0, np.bool_), True, np.inf)

    @classmethod
    def of(cls, land: Land, by_surroundings: bool) -> "Voids":
        """Unless they are judged `by_surroundings`, all gaps are voids."""
        if (tin := PlanTin.through(land.shore, land.job)) is None:
            return cls(None, np.zeros(0, np.bool_), by_surroundings, land.gap)
        places, is_void = as_places(tin.points), np.zeros(len(tin.corners), np.bool_)
        gaps = gaps_among(places, tin.corners, land)
        is_void[gaps.faces] = not by_surroundings or voids_among(places, tin.corners, gaps, land)
        return cls(tin, is_void, by_surroundings, land.gap)

    def without(self, drawn: Region) -> "Voids":
        """Less those that polygons account for: it is they that then say what has faces.

        A gap is seldom just its polygon, so by default one that they mostly cover goes whole.
        """
        if (tin := self.shore) is None or not self.is_void.any():
            return self
        corners, rows = tin.points[tin.corners], np.flatnonzero(self.is_void)
        is_drawn = np.zeros_like(self.is_void)
        is_drawn[rows] = Region(drawn.polygon.buffer(self.gap / 2, 2)).holds(
            corners[rows].mean(axis=1)
        )
        if self.by_surroundings:
            a, b, c = as_places(corners).T
            areas = np.abs(((b - a).conj() * (c - a)).imag)
            gaps = tin.components(self.is_void[:, None] & self.is_void[tin.twins // 3])
            is_drawn |= (2 * np.bincount(gaps, areas * is_drawn) > np.bincount(gaps, areas))[gaps]
        return replace(self, is_void=self.is_void & ~is_drawn)

    def outline(self, lines: LineGraph | None, job: Job) -> Array:
        """The rows of the shore that are corners of faces over voids, with `lines` or without."""
        if self.shore is None:
            return np.empty(0, np.int32)
        rows = distinct_values(self.shore.faces[self.is_void])
        if not len(rows) or not lines:
            return rows
        # A line in a void reaches between those corners, to other points of the shore.
        tin = PlanTin.through(self.shore.points, job, lines)
        assert tin is not None
        is_afloat = (tin.order < 0) & self._lie_over(tin.points, job)[0]
        reached = tin.faces[self._faces_over(tin, job)[0] | is_afloat[tin.corners].any(axis=1)]
        return distinct_values(rows, self.shore.order[reached[reached >= 0]])

    def _lie_over(self, places: Array, job: Job) -> tuple[Array, Array]:
        """Which places are in a void, and which beyond the cloud's hull."""
        assert self.shore is not None
        heights, under = self.shore.locate(places, job)
        return self.is_void[under] & (under >= 0), np.isnan(heights)

    def _faces_over(self, tin: PlanTin, job: Job) -> Array:
        """The same for the faces of another TIN."""
        rows = np.argsort(tin.corners[:, 0])  # so that each walk is short
        found = np.empty((2, len(rows)), np.bool_)
        middles = np.einsum("k,nki->ni", OFF_CENTRE, tin.points[tin.corners[rows]])
        found[:, rows] = self._lie_over(middles, job)
        return found

    def own_cover(self) -> Cover | None:
        """Its figures are those of any TIN that has the outline."""
        if self.shore is None:
            return None
        return self._cover(self.shore, self.is_void.copy(), np.ones_like(self.is_void))

    def cover(
        self, tin: PlanTin, is_inside: Array, occupied: Callable[[], Array], job: Job
    ) -> Cover:
        """`is_inside` marks the faces within the boundary; `occupied()` those that must stay."""
        is_open = np.zeros(len(tin.corners), np.bool_)
        reaches_out = bool((tin.order < 0).any()) and self.gap < np.inf
        if self.shore is not None and (self.is_void.any() or reaches_out):
            is_open, is_beyond = self._faces_over(tin, job)
            if reaches_out:  # lines take the TIN beyond the cloud's hull
                places = as_places(tin.points)[tin.corners]
                longest = np.abs(places - np.roll(places, 1, axis=1)).max(axis=1)
                is_open |= is_beyond & (longest > self.gap)
            is_open[occupied()] = False
        return job.call(STAGE, partial(self._cover, tin, is_open & is_inside, is_inside))

    def _cover(self, tin: PlanTin, is_open: Array, is_inside: Array) -> Cover:
        corners = as_places(tin.points)[tin.corners]
        sides = np.roll(corners, -1, axis=1) - corners
        perimeters = np.abs(sides).sum(axis=1)
        # A breakline across a void keeps the shorter of its two faces.
        faces, at = np.nonzero((tin.kinds & BREAKLINE > 0) & is_open[:, None])
        others = tin.twins[faces, at] // 3
        is_shorter = is_open[others] & (perimeters[faces] <= perimeters[others])
        is_open[faces[(others < 0) | ~is_inside[others] | is_shorter]] = False
        is_lone = np.zeros(len(tin.points), np.bool_)
        is_lone[tin.corners[is_open]] = True
        is_lone[tin.corners[is_inside & ~is_open]] = is_lone[tin.order < 0] = False
        if self.by_surroundings and is_lone.any():  # a point in a void keeps its shortest face
            faces, at = np.nonzero(is_lone[tin.corners] & is_open[:, None])
            points = tin.corners[faces, at]
            order = np.lexsort((perimeters[faces], points))
            is_open[faces[order[np.unique(points[order], return_index=True)[1]]]] = False
            is_lone[:] = False
        areas, is_kept = np.abs((sides[:, 0].conj() * sides[:, 1]).imag) / 2, is_inside & ~is_open
        covered, left_open = float(areas[is_kept].sum()), float(areas[is_open].sum())
        return Cover(tin.faces[is_kept], covered, left_open, int(is_lone.sum()))
