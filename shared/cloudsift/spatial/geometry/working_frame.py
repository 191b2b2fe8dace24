"""From a cloud's coordinate system to an upright frame with one unit of length on all axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.crs import flat_part, units_of
from cloudsift.core.extras import require
from cloudsift.core.linework import Linework
from cloudsift.core.units import METRES, Units
from cloudsift.core.upright import Upright, height_above_earth
from cloudsift.errors import CloudError

FARTHEST_GROUND = 12_000  # metres above or below the ellipsoid
STEEPEST_CLOUD = 200  # height over width; beyond this, x and y are not lengths


@dataclass(frozen=True)
class Frame:
    units: Units | None = None
    projection: Any = None
    upright: Upright = field(default_factory=Upright)

    @property
    def has_one_unit(self) -> bool:
        return self.units is None or (
            not self.units.geographic and self.units.across == self.units.up
        )

    def forward(self, xyz: Array) -> Array:
        return self.from_upright(self.upright.forward(xyz))

    def from_upright(self, xyz: Array) -> Array:
        """From coordinates that already stand upright, but are in the cloud's units."""
        if self.units is None or self.has_one_unit:
            return xyz
        working = xyz * [1, 1, self.units.up / self.units.working]
        if self.projection is not None:
            working[:, 0], working[:, 1] = self.projection(*(xyz[:, :2].T * self.units.across))
        return working

    def backward(self, working: Array) -> Array:
        if self.units is None or self.has_one_unit:
            return self.upright.backward(working)
        xyz = working / [1, 1, self.units.up / self.units.working]
        if self.projection is not None:
            degrees = self.projection(working[:, 0], working[:, 1], inverse=True)
            xyz[:, :2] = np.column_stack(degrees) / self.units.across
        return self.upright.backward(xyz)

    def box_around(self, box: Array) -> Array:
        """One of the cloud's, as its low and its high corner, in this frame."""
        return np.sort(self.from_upright(self.upright.box_around(box)), axis=0)


def upright_of(
    cloud: Cloud, given: Mapping[str, Any], note: Callable[[str], None], box: Array | None
) -> Upright:
    """Which way is up: as `given`, or away from the Earth if `box` lies on it, or else z."""
    if cloud.depth and given.get("up", "-z") != "-z":
        raise CloudError(f"the cloud's z is a depth, so {given['up']} cannot be up")
    if "up" in given:  # depths are dealt with where they matter
        return Upright() if cloud.depth else Upright(given["up"])
    if box is None or not np.isfinite(box).all() or not _lies_on_earth(middle := box.mean(axis=0)):
        return Upright()
    units = Units.named(given["units"]) if "units" in given else cloud.declared_units()
    if cloud.depth or "z_units" in given or units not in (None, Units.named("m")):
        return Upright()
    if not _is_geocentric(cloud.crs):
        if abs(middle[2]) < FARTHEST_GROUND:  # a height, as beside a northing of 6,360 km
            return Upright()
        note("the coordinates look geocentric and are taken as such; if they are not, give up=z")
    return Upright.on_earth_at(middle)


def _lies_on_earth(place: Array) -> bool:
    return abs(height_above_earth(place)) < FARTHEST_GROUND


def _is_geocentric(crs: str) -> bool:
    return bool(crs and units_of(crs) and flat_part(require("pyproj").CRS(crs)).is_geocentric)


def frame_of(
    cloud: Cloud,
    given: Mapping[str, Any],
    note: Callable[[str], None],
    box: Array | None,
    points: int,
) -> Frame:
    """`given` may state units and which way is up, and may hold lines that stand upright already.

    `box` holds all the `points`; `cloud` need not.
    """
    stated, lines = given.get("units"), [each for each in given.values() if type(each) is Linework]
    upright = lines[0].upright if lines else upright_of(cloud, given, note, box)
    if box is None:
        return Frame(Units.named(stated) if stated else cloud.units, upright=upright)
    low, high = box
    units = Units.named(stated) if stated else _declared(cloud, (low + high) / 2, note)
    if upright.is_geocentric:
        units = Units.named("m")
    in_range = max(-low[0], high[0] - 180) <= 180 and max(-low[1], high[1]) <= 90
    width, height = (high - low)[:2].max(), high[2] - low[2]
    is_in_doubt = not stated and not upright.is_turned and points > 100
    if units is not None and units.geographic:
        if not in_range and units.across == 1:
            note("the coordinates should be degrees but are too large: they are taken as lengths")
            units = None
    elif is_in_doubt and in_range and 0 < STEEPEST_CLOUD * width < height:
        note(
            "x and y look like degrees and are taken as such; if they are not, set the option units"
        )
        units = Units(1.0, units.up if units else 1.0, True)
    if "z_units" in given:
        if units is None:
            note(
                "the cloud does not say what x and y are in, so metres are assumed; the option "
                "units sets it"
            )
        units = replace(units or Units.named("m"), up=METRES[given["z_units"]])
    if units is None or not units.geographic:
        return Frame(units, upright=upright)
    if upright.is_turned:
        raise CloudError(f"x and y are degrees, so {upright.name} cannot be up")
    # Across the date line, the middle of the range is on the far side of the Earth.
    middle = (low + high) / 2 * units.across
    longitude = middle[0] if (high[0] - low[0]) * units.across < 180 else high[0] * units.across
    centre = {"lon_0": round(longitude, 2), "lat_0": round(middle[1], 2)}
    return Frame(units, require("pyproj").Proj(proj="sterea", ellps="WGS84", **centre))


def _declared(cloud: Cloud, middle: Array, note: Callable[[str], None]) -> Units | None:
    if not cloud.crs:
        return cloud.units
    if (units := units_of(cloud.crs)) is None:
        note(
            "the coordinate system cannot be understood, so its units are not known; the option "
            "units sets them"
        )
        return cloud.units
    pyproj = require("pyproj")
    flat = flat_part(pyproj.CRS(cloud.crs))
    if not _fits(flat, middle, pyproj):
        note(f"the coordinates do not fit their coordinate system ({flat.name}): check it")
    return cloud.units or units


def _fits(crs: Any, middle: Array, pyproj: Any) -> bool:
    if crs.is_geocentric:
        return _lies_on_earth(middle * crs.axis_info[0].unit_conversion_factor)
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
