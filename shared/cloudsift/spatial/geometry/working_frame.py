"""From a cloud's coordinate system to a frame with one unit of length on all three axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.crs import flat_part, units_of
from cloudsift.core.extras import require
from cloudsift.core.units import METRES, Units

EARTH_RADII = (6.3e6, 6.5e6)
STEEPEST_CLOUD = 200  # height over width; beyond this, x and y are not lengths


@dataclass(frozen=True)
class Frame:
    units: Units | None = None
    projection: Any = None

    @property
    def is_identity(self) -> bool:
        return self.units is None or (
            not self.units.geographic and self.units.across == self.units.up
        )

    def forward(self, xyz: Array) -> Array:
        if self.units is None or self.is_identity:
            return xyz
        working = xyz * [1, 1, self.units.up / self.units.working]
        if self.projection is not None:
            working[:, 0], working[:, 1] = self.projection(*(xyz[:, :2].T * self.units.across))
        return working

    def backward(self, working: Array) -> Array:
        if self.units is None or self.is_identity:
            return working
        xyz = working / [1, 1, self.units.up / self.units.working]
        if self.projection is not None:
            degrees = self.projection(working[:, 0], working[:, 1], inverse=True)
            xyz[:, :2] = np.column_stack(degrees) / self.units.across
        return xyz


def frame_of(
    cloud: Cloud,
    given: Mapping[str, Any],
    note: Callable[[str], None],
    box: Array | None,
    points: int,
) -> Frame:
    """`given` may state `units` and `z_units`. `box` holds all the `points`; `cloud` need not."""
    stated = given.get("units")
    if box is None:
        return Frame(Units.named(stated) if stated else cloud.units)
    low, high = box
    units = Units.named(stated) if stated else _declared(cloud, (low + high) / 2, note)
    in_range = max(-low[0], high[0] - 180) <= 180 and max(-low[1], high[1]) <= 90
    width, height = (high - low)[:2].max(), high[2] - low[2]
    if units is not None and units.geographic:
        if not in_range and units.across == 1:
            note("the coordinates should be degrees but are too large: they are taken as lengths")
            units = None
    elif not stated and in_range and 0 < STEEPEST_CLOUD * width < height and points > 100:
        note("x and y look like degrees and are taken as such; if they are not, set units")
        units = Units(1.0, units.up if units else 1.0, True)
    if "z_units" in given:
        if units is None:
            note("the cloud does not say what x and y are in, so metres are assumed; units sets it")
        units = replace(units or Units.named("m"), up=METRES[given["z_units"]])
    if units is None or not units.geographic:
        return Frame(units)
    # Across the date line, the middle of the range is on the far side of the Earth.
    middle = (low + high) / 2 * units.across
    longitude = middle[0] if (high[0] - low[0]) * units.across < 180 else high[0] * units.across
    centre = {"lon_0": round(longitude, 2), "lat_0": round(middle[1], 2)}
    return Frame(units, require("pyproj").Proj(proj="sterea", ellps="WGS84", **centre))


def _declared(cloud: Cloud, middle: Array, note: Callable[[str], None]) -> Units | None:
    if not cloud.crs:
        return cloud.units
    if (units := units_of(cloud.crs)) is None:
        note("the coordinate system cannot be understood, so its units are not known")
        return cloud.units
    pyproj = require("pyproj")
    flat = flat_part(pyproj.CRS(cloud.crs))
    if not _fits(flat, middle, pyproj):
        note(f"the coordinates do not fit their coordinate system ({flat.name}): check it")
    return cloud.units or units


def _fits(crs: Any, middle: Array, pyproj: Any) -> bool:
    if crs.is_geocentric:
        return bool(EARTH_RADII[0] < np.linalg.norm(middle) < EARTH_RADII[1])
    if not crs.is_projected:
        return True
    try:
        longitude, latitude = pyproj.Proj(crs)(middle[0], middle[1], inverse=True)
    except pyproj.exceptions.ProjError:
        return True
    area, margin = crs.area_of_use, 10
    if area is None or not np.isfinite(latitude):
        return bool(np.isfinite(latitude))
    width = (area.east - area.west) % 360 or 360
    along = (longitude - area.west + margin) % 360 <= width + 2 * margin
    return bool(along and area.south - margin <= latitude <= area.north + margin)
