"""Straight pieces of lines."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.crossings import (
    STAGE,
    are_beside,
    crossing_places,
    do_cross,
    pairs_between,
    seen_from,
)
from cloudsift.spatial.geometry.region import Region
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
    def plan(self) -> Array:
        """The ends as complex places."""
        return as_places(self.ends)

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

    def shares(self, rows: Array, places: Array) -> Array:
        """How far along these segments the nearest point to each complex place lies."""
        ends = as_places(self.ends[rows])
        along = seen_from(ends, places[:, None]).real[:, 0]
        return (along / np.maximum(abs(ends[:, 1] - ends[:, 0]), 1e-300)).clip(0, 1)

    def moved_to(self, plan: Array) -> "Segments":
        """With these complex ends, and the heights that they had."""
        return Segments(np.stack([plan.real, plan.imag, self.ends[:, :, 2]], axis=2), self.kinds)

    def split(self, rows: Array, places: Array) -> "Segments":
        """With these segments led through these complex places, each at its own height there."""
        shares = self.shares(rows, places)
        stops = np.column_stack([places.real, places.imag, self.places(rows, shares)[:, 2]])
        is_whole = np.bincount(rows, minlength=len(self.kinds)) == 0
        cut = np.flatnonzero(~is_whole)
        stops = np.concatenate([self.ends[cut, 0], stops, self.ends[cut, 1]])
        rows = np.concatenate([cut, rows, cut])
        order = np.lexsort((np.pad(shares, len(cut), constant_values=(0, 1)), rows))
        stops, rows = stops[order], rows[order]
        first = np.flatnonzero((rows[1:] == rows[:-1]) & (stops[1:] != stops[:-1]).any(axis=1))
        pieces = Segments(np.stack([stops[first], stops[first + 1]], 1), self.kinds[rows[first]])
        return Segments.joined([self.at(is_whole), pieces])

    def no_longer_than(self, longest: float, chosen: Array) -> "Segments":
        """With the chosen ones split evenly."""
        cuts = (self.lengths // longest * chosen).astype(np.intp)
        rows = np.repeat(np.arange(len(cuts)), cuts)
        shares = (np.cumsum(cuts)[rows] - np.arange(len(rows))) / (cuts[rows] + 1)
        return self.split(rows, as_places(self.places(rows, shares)))

    def distinct(self) -> "Segments":
        """With those merged that coincide in plan, in an order that does not depend on the drawing.

        Held heights go before draped ones. If they differ, the lowest and the highest are left.
        """
        if not len(self.kinds):
            return self
        x, y, z = (self.ends[:, 1] - self.ends[:, 0]).T
        is_backward = np.where(x != 0, x, np.where(y != 0, y, z)) < 0
        ends = np.where(is_backward[:, None, None], self.ends[:, ::-1], self.ends)
        order = np.lexsort(ends[:, :, :2].reshape(-1, 4).T[::-1])
        ends, is_held = ends[order], self.is_held[order]
        is_first = np.append(True, (ends[1:, :, :2] != ends[:-1, :, :2]).any(axis=(1, 2)))
        starts, groups = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        kinds = np.bitwise_or.reduceat(self.kinds[order], starts)
        z = np.where((is_held | (kinds[groups] & HELD == 0))[:, None], ends[:, :, 2], np.nan)
        low, high = ends[starts], ends[starts]
        low[:, :, 2], high[:, :, 2] = np.fmin.reduceat(z, starts), np.fmax.reduceat(z, starts)
        differs = (low != high).any(axis=(1, 2))
        return Segments.joined([Segments(low, kinds), Segments(high, kinds).at(differs)])

    def within(self, polygon: Any, job: Job) -> "Segments":
        """Cut where they leave it."""
        plan, sides = self.plan, Segments.of(outlines_of(polygon), 0).plan
        rows, places = [np.empty(0, np.intp)], [np.empty(0, complex)]
        for own, side in pairs_between(plan, sides, 0, job):
            crosses = do_cross(sides[side], plan[own])
            meets_corner = are_beside(plan[own], sides[side, :1], 0)[:, 0]
            rows += [own[crosses], own[meets_corner]]
            places.append(crossing_places(sides[side[crosses]], plan[own[crosses]]))
            places.append(sides[side[meets_corner], 0])
        pieces = self.split(np.concatenate(rows), np.concatenate(places))
        return pieces.at(job.call(STAGE, partial(Region(polygon).holds, pieces.ends.mean(axis=1))))


def outlines_of(polygon: Any) -> Array:
    """The outer and inner rings of all its parts, as shapely's lines."""
    shapely = require("shapely")
    return shapely.get_rings(shapely.get_parts(polygon))
