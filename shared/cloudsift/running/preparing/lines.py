"""Lines and polygons, checked against the cloud and put into its working frame."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.linework import Linework
from cloudsift.errors import CloudError
from cloudsift.operations.common import lines_among
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.screening import Census
from cloudsift.spatial.geometry.working_frame import Frame
from cloudsift.spatial.index.bounds import union

MARGIN = 0.01  # of the cloud's width: a line this near its bounds meets it
LONGEST_IN_DEGREES = 1e-4  # a longer side would bend in the working frame
MOST_ACROSS = 5000  # of such sides along a boundary's width, so that its size costs nothing


def check_overlap(group: Group, census: Census) -> None:
    if not (names := lines_among(group.given)):
        return
    upright = group.given[names[0]].upright
    low, high = upright.box_around(union(census.bounds, census.outside_bounds))[:, :2]
    if census.outside_anywhere and not census.inside_anywhere:
        raise _missing(group.given["boundary"], "holds no point of the cloud", low, high)
    for name in (name for name in names if name != "boundary" and census.points):
        shapely, margin = require("shapely"), MARGIN * (high - low).max()
        box = shapely.box(*(low - margin), *(high + margin))
        if not shapely.intersects(box, group.given[name].geometries).any():
            raise _missing(group.given[name], "misses the cloud", low, high)


def _missing(lines: Linework, fault: str, low: Array, high: Array) -> CloudError:
    def extent(west: float, south: float, east: float, north: float) -> str:
        return f"x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"

    own = require("shapely").total_bounds(lines.geometries)
    return CloudError(
        f"{lines.name} {fault}: it spans {extent(*own)}, and the cloud {extent(*low, *high)}; "
        "check their coordinate systems and units" + "".join(f" ({each})" for each in lines.notes)
    )


def lines_in_frame(given: Mapping[str, Any], frame: Frame, is_depth: bool) -> dict[str, Linework]:
    """Lines have heights, so in a cloud of depths their z changes sign."""
    found = {}
    for name in lines_among(given) if is_depth or not frame.has_one_unit else ():
        shapely, geometries = require("shapely"), given[name].geometries
        if frame.projection is not None and name != "breaklines":
            width = np.ptp(shapely.total_bounds(geometries).reshape(2, 2), axis=0).max()
            longest = max(LONGEST_IN_DEGREES, width / MOST_ACROSS)
            geometries = shapely.segmentize(geometries, longest)
        with np.errstate(invalid="ignore"):
            xyz = frame.from_upright(shapely.get_coordinates(geometries, include_z=True))
        xyz[:, 2] *= -1 if is_depth else 1
        found[name] = replace(
            given[name], geometries=shapely.set_coordinates(geometries.copy(), xyz)
        )
    return found
