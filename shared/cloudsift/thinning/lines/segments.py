"""Straight pieces of lines."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.spatial.mesh.tin.mesh import HELD


class Segments(NamedTuple):
    ends: Array
    """Of shape (n, 2, 3). Those that are not held have no heights until they are draped."""
    kinds: Array

    @classmethod
    def of(cls, lines: Array, kind: int) -> "Segments":
        """From shapely's lines. A segment is held if both its ends have heights."""
        xyz, line = require("shapely").get_coordinates(lines, include_z=True, return_index=True)
        rows = np.flatnonzero(line[1:] == line[:-1])
        ends = np.stack([xyz[rows], xyz[rows + 1]], axis=1)
        is_held = np.isfinite(ends[:, :, 2]).all(axis=1)
        ends[~is_held, :, 2] = 0
        return cls(ends, (kind | HELD * is_held).astype(np.uint8))

    @classmethod
    def joined(cls, parts: Iterable["Segments"]) -> "Segments":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def is_held(self) -> Array:
        return self.kinds & HELD > 0

    @property
    def lengths(self) -> Array:
        """In plan."""
        return np.hypot(*(self.ends[:, 1, :2] - self.ends[:, 0, :2]).T)

    def at(self, rows: Array) -> "Segments":
        return Segments(self.ends[rows], self.kinds[rows])

    def places(self, rows: Array, shares: Array) -> Array:
        """So far along these segments. The ends come out exactly."""
        first, last, shares = self.ends[rows, 0], self.ends[rows, 1], shares[:, None]
        return np.where(shares == 1, last, first + shares * (last - first))

    def shares(self, rows: Array, xy: Array) -> Array:
        """How far along these segments the nearest place to each point lies."""
        first = self.ends[rows, 0, :2]
        along = self.ends[rows, 1, :2] - first
        squares = np.maximum((along * along).sum(axis=1), 1e-300)
        return (((xy - first) * along).sum(axis=1) / squares).clip(0, 1)

    def distinct(self) -> "Segments":
        """In an order that does not depend on the drawing. Outlines that adjoin share segments."""
        x, y, z = (self.ends[:, 1] - self.ends[:, 0]).T
        is_backward = np.where(x != 0, x, np.where(y != 0, y, z)) < 0
        ends = np.where(is_backward[:, None, None], self.ends[:, ::-1], self.ends)
        table = np.column_stack([ends.reshape(-1, 6), self.is_held])
        table, repeats = np.unique(table, axis=0, return_inverse=True)
        kinds = np.zeros(len(table), np.uint8)
        np.bitwise_or.at(kinds, repeats.ravel(), self.kinds)
        return Segments(table[:, :6].reshape(-1, 2, 3), kinds)

    def within(self, polygon: Any) -> "Segments":
        """Cut where they leave it."""
        shapely = require("shapely")
        lines = shapely.linestrings(self.ends[:, :, :2])
        shapely.prepare(polygon)
        is_inside = shapely.covers(polygon, lines)
        rows = np.flatnonzero(~is_inside)
        rows = rows[shapely.intersects(polygon, lines[rows])]
        parts, of = shapely.get_parts(shapely.intersection(lines[rows], polygon), return_index=True)
        is_line = shapely.length(parts) > 0
        parts, rows = parts[is_line], rows[of[is_line]]
        ends = []
        for end in (0, -1):
            xy = shapely.get_coordinates(shapely.get_point(parts, end))
            ends.append(self.places(rows, self.shares(rows, xy)))
        cut = Segments(np.stack(ends, axis=1), self.kinds[rows])
        return Segments.joined([self.at(is_inside), cut])
