"""The height of water from its own returns, whichever classes are thinned."""

from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.linework import Linework
from cloudsift.running.preparing.screening import Screen
from cloudsift.running.stores import Piece, Store
from cloudsift.spatial.geometry.region import prepared_copy

CLASSES = (9, 41)  # water, and the water surface of bathymetric lidar
FEWEST_RETURNS = 10
DECIMALS = 4  # returns are counted by height, so that a sea takes little memory


def with_levels_of_returns(water: Linework, store: Store) -> Linework:
    """Each polygon that has no height gets the median of the returns within it, if any."""
    shapely, polygons = require("shapely"), water.geometries.copy()
    rows = np.flatnonzero(~shapely.has_z(polygons))
    if not len(rows) or store.classes.isdisjoint(CLASSES):
        return water
    task = partial(_count_returns, replace(water, geometries=polygons[rows]))
    found = np.concatenate(list(store.each(store.shelf, "measuring water", task)))
    owners, heights, counts = found[np.lexsort((found[:, 1], found[:, 0]))].T
    for own in np.split(np.arange(len(found)), np.flatnonzero(np.diff(owners)) + 1):
        if (total := counts[own].sum()) >= FEWEST_RETURNS:
            median = heights[own[np.searchsorted(np.cumsum(counts[own]), total / 2)]]
            row = rows[int(owners[own[0]])]
            polygons[row] = shapely.force_3d(
                polygons[row], -median if store.outline.depth else median
            )
    return replace(water, geometries=polygons)


def _count_returns(water: Linework, piece: Piece, job: Job) -> Array:
    """Rows of a polygon's number, a height, and the count of returns there."""
    shapely = require("shapely")
    xyz = water.upright.forward(piece.screened(Screen(CLASSES), job).taking_part.xyz)
    xyz, parts = xyz[np.argsort(xyz[:, 0])], [np.empty((0, 3))]
    for number, (west, south, east, north) in enumerate(shapely.bounds(water.geometries)):
        job.stop_if_cancelled()
        near = xyz[slice(*np.searchsorted(xyz[:, 0], [west, east]))]
        near = near[(near[:, 1] >= south) & (near[:, 1] <= north)]
        if not len(near):
            continue
        polygon = prepared_copy(water.geometries[number])
        inside = near[shapely.contains_xy(polygon, near[:, 0], near[:, 1]), 2]
        heights, counts = np.unique(inside.round(DECIMALS), return_counts=True)
        parts.append(np.column_stack([np.full(len(counts), number), heights, counts]))
    return np.concatenate(parts)
