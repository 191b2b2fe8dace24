"""Polygons within which the TIN is level: water, and the pads of buildings."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.operations.request import Request
from cloudsift.spatial.geometry.region import polygons_in, prepared_copy
from cloudsift.spatial.mesh.tin.mesh import BREAKLINE, LEVEL
from cloudsift.thinning.lines.draping import samples_along
from cloudsift.thinning.lines.segments import Segments
from cloudsift.thinning.lines.site import NEAR, Site, as_length, as_places_named

LOW_SHORE = 5  # percentile
STRETCHES, FEWEST_SAMPLES = 6, 20  # of a shore from end to end, and in each of those
UNEVEN = 1.0  # in metres; banks and quays differ by less


class Levels(NamedTuple):
    polygons: Array
    """Of shapely, in plan."""
    heights: Array

    @classmethod
    def of(cls, request: Request, area: Any, site: Site, wall: float) -> "Levels":
        """Within an `area`. Where two of unlike heights meet, one draws back by a `wall`."""
        shapely, found = require("shapely"), [cls(np.empty(0, object), np.empty(0))]
        found += [
            _levelled(request, name, area, site) for name in ("pads", "water") if request[name]
        ]
        polygons, heights = map(np.concatenate, zip(*found, strict=True))
        drawn = polygons.copy()
        later, earlier = shapely.STRtree(drawn).query(drawn, "dwithin", wall)
        for one, other in zip(later.tolist(), earlier.tolist(), strict=True):
            if other < one and heights[other] != heights[one]:
                request.job.stop_if_cancelled()
                polygons[one] -= drawn[other].buffer(wall, join_style="mitre")
        parts, owners = polygons_in(polygons)
        return cls(parts, heights[owners])

    def outlines(self) -> Segments:
        shapely = require("shapely")
        rings, owners = shapely.get_rings(self.polygons, return_index=True)
        return Segments.of(shapely.force_3d(rings, self.heights[owners]), BREAKLINE | LEVEL)


def _levelled(request: Request, name: str, area: Any, site: Site) -> Levels:
    """An option's polygons on the site, the smallest first."""
    shapely, drawn = require("shapely"), request[name].geometries
    clipped = shapely.force_2d(drawn)
    is_cut = ~shapely.contains(prepared_copy(area), clipped)
    clipped[is_cut] = shapely.intersection(clipped[is_cut], area)
    rows = np.flatnonzero(shapely.area(clipped) > 0)
    if not len(rows := rows[np.argsort(shapely.area(clipped[rows]), kind="stable")]):
        return Levels(clipped[rows], np.empty(0))
    heights = shapely.get_z(shapely.get_point(shapely.get_exterior_ring(drawn[rows]), 0))
    limit = UNEVEN / (request.frame.units.working if request.frame.units else 1)
    misfits = np.zeros(len(rows))
    for at, shore in enumerate(_shores(request, name, drawn[rows], site)):
        if name == "pads":
            heights[at] = np.median(shore[:, 2])
            continue
        lows = _lows_along(shore)
        if heights[at] == 0 and np.abs(lows).min() > 2 * limit:
            request.note(
                f"{request[name].name}: a height of 0 far from its shore's is taken as none"
            )
            heights[at] = np.nan
        if np.isnan(heights[at]):
            heights[at] = np.percentile(shore[:, 2], LOW_SHORE)
        misfits[at] = max(np.ptp(lows), heights[at] - lows.min())
    if (is_uneven := misfits > limit).any():
        places = shapely.get_coordinates(shapely.point_on_surface(clipped[rows[is_uneven]]))
        named = as_places_named(request, np.pad(places, ((0, 0), (0, 1))), misfits[is_uneven])
        request.note(
            f"the shore is up to {as_length(request, misfits.max())} from the water's level, "
            f"at {named}: give a river that falls as breaklines with heights"
        )
    return Levels(clipped[rows], heights)


def _shores(request: Request, name: str, polygons: Array, site: Site) -> Iterator[Array]:
    """For each, places on its outline with the height of the ground there."""
    shapely = require("shapely")
    rings, owners = shapely.get_rings(shapely.force_2d(polygons), return_index=True)
    samples, segments = samples_along(Segments.of(rings, 0), request.point_spacing, site.box)
    owners = np.repeat(owners, shapely.get_num_coordinates(rings) - 1)[segments]
    ground, _ = site.survey(samples, f"levelling the {name}")
    samples[:, 2] = ground.heights
    for rows in np.split(np.arange(len(samples)), np.flatnonzero(np.diff(owners)) + 1):
        distances = ground.distances[rows]  # a house amid others has no ground beside it
        yield samples[rows[distances <= max(NEAR * site.gap, 1.5 * distances.min())]]


def _lows_along(shore: Array) -> Array:
    """The low shore of each stretch of the water's length."""
    offsets = shore[:, :2] - shore[:, :2].mean(axis=0)
    order = np.argsort(offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 1])
    stretches = np.array_split(shore[order, 2], np.clip(len(shore) // FEWEST_SAMPLES, 1, STRETCHES))
    return np.array([np.percentile(each, LOW_SHORE) for each in stretches])
