"""Which points lie within a boundary."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.linework import Linework
from cloudsift.core.upright import Upright

CELLS = 256  # along each side of a raster that answers for all but the points near an edge
OUTSIDE, INSIDE, NEAR_EDGE = range(3)
STEP = 1 << 20


@dataclass(frozen=True, eq=False)
class Region:
    polygon: Any
    """Of shapely; it may have holes and several parts."""
    upright: Upright = field(default_factory=Upright)
    """How points are turned for the polygon to lie in their plan."""

    @classmethod
    def of(cls, boundary: Linework) -> "Region":
        return cls(boundary.geometries[0], boundary.upright)

    @classmethod
    def of_all(cls, areas: Sequence[Linework]) -> "Region | None":
        if not areas:
            return None
        shapely, polygons = require("shapely"), np.concatenate([each.geometries for each in areas])
        return cls(shapely.union_all(shapely.force_2d(polygons)), areas[0].upright)

    def holds(self, xyz: Array) -> Array:
        """Points on an edge count as within."""
        found = np.empty(len(xyz), np.bool_)
        for first in range(0, len(xyz), STEP):
            with np.errstate(invalid="ignore"):  # where a point has no coordinates
                part = self.upright.forward(xyz[first : first + STEP])
            states = self._raster[self._cells(part)]
            rows = np.flatnonzero(states == NEAR_EDGE)
            states[rows] = self._test(part[rows, 0], part[rows, 1])
            found[first : first + STEP] = states
        return found

    def _test(self, x: Array, y: Array) -> Array:
        if not x.size:
            return np.empty(x.shape, np.bool_)
        return require("shapely").intersects_xy(prepared_copy(self.polygon), x, y)

    @cached_property
    def _grid(self) -> tuple[Array, float]:
        """Its origin and its cells' width. Two empty rows lie on each side of the polygon."""
        low, high = np.reshape(self.polygon.bounds, (2, 2))
        width = float((high - low).max()) / (CELLS - 4)
        return low - 2 * width, width

    def _cells(self, xyz: Array) -> tuple[Array, Array]:
        origin, width = self._grid
        with np.errstate(over="ignore"):
            steps = [(xyz[:, axis] - origin[axis]) / width for axis in range(2)]
        column, row = (np.fmin(np.fmax(each, 0), CELLS - 1).astype(np.intp) for each in steps)
        return column, row

    @cached_property
    def _raster(self) -> Array:
        shapely, (origin, width) = require("shapely"), self._grid
        x, y = (np.indices((CELLS, CELLS)) + 0.5) * width + origin[:, None, None]
        states = self._test(x, y).astype(np.uint8)
        on_edge = np.zeros((CELLS, CELLS), np.bool_)
        dense = shapely.segmentize(self.polygon.boundary, width)
        on_edge[self._cells(shapely.get_coordinates(dense))] = True
        for across, along in np.ndindex(3, 3):
            states[np.roll(on_edge, (across - 1, along - 1), (0, 1))] = NEAR_EDGE
        return states


def prepared_copy(geometry: Any) -> Any:
    """One that is quick to test against, for the caller alone.

    GEOS builds its index on first use, and two threads that do so in one geometry hang or crash.
    """
    require("shapely").prepare(own := copy.copy(geometry))
    return own


def polygons_in(geometries: Array) -> tuple[Array, Array]:
    """The plain polygons among what a clip leaves, and the geometry that each is a part of."""
    shapely = require("shapely")
    parts, owners = shapely.get_parts(geometries, return_index=True)
    parts, inner = shapely.get_parts(parts, return_index=True)
    has_area = shapely.area(parts) > 0
    return parts[has_area], owners[inner][has_area]
