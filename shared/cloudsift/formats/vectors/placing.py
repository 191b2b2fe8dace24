"""From a file's coordinate system and units to the cloud's."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import are_alike, flat_part, units_of
from cloudsift.core.extras import require
from cloudsift.core.units import Units, unit_name
from cloudsift.errors import FileError
from cloudsift.formats.meshes.units import believed_units, factors_between, survey_feet_note
from cloudsift.formats.vectors.lines import Layer

AREA_MARGIN = 0.5  # degrees
ANY_DEGREES = np.array([[-180, -90, 0], [360, 90, 0]])  # a box


@dataclass(frozen=True)
class System:
    crs: Any
    """A `pyproj.CRS`; None if the place on the Earth is not known."""
    units: Units | None
    """Of the coordinates. They may differ from the system's own."""
    states_up: bool
    """Whether the unit of heights is stated, and not just taken from x and y."""

    @classmethod
    def of(cls, text: str, units: Units | None) -> "System":
        """Raises pyproj's `CRSError`."""
        crs = require("pyproj").CRS(text) if text else None
        # A GeoPackage cannot say that it has no system, but by such a name.
        if crs is None or crs.name.lower().startswith("undefined"):
            return cls(None, units, units is not None)
        own = units_of(text)
        is_placed = crs.geodetic_crs is not None and own is not None
        if own and units and own.geographic != units.geographic:
            is_placed = False
        return cls(crs if is_placed else None, units or own, bool(units or crs.axis_info[2:]))

    @property
    def in_degrees(self) -> bool:
        return bool(self.units and self.units.geographic)

    @property
    def plan(self) -> Any:
        """The horizontal system, with its shift to WGS 84 if it has one."""
        plan = self.crs.sub_crs_list[0] if self.crs.is_compound else self.crs
        return plan.to_2d() if plan.axis_info[2:] else plan

    @property
    def to_own_units(self) -> Array:
        """Factors from the coordinates to the units of the system."""
        own = units_of(self.crs.to_wkt())
        assert own and self.units
        return factors_between(self.units, own)

    @property
    def vertical_datum(self) -> str:
        if self.crs is None or not self.crs.axis_info[2:]:
            return ""
        if not self.crs.is_compound:
            return f"the ellipsoid of {self.crs.geodetic_crs.name}"
        vertical = self.crs.sub_crs_list[1]
        name = (vertical.source_crs if vertical.is_bound else vertical).datum.name
        return "" if name.lower().startswith("unknown") else name

    @property
    def upward(self) -> int:
        axes = self.crs.axis_info[2:] if self.crs else []
        return -1 if axes and axes[0].direction == "down" else 1

    def covers(self, place: Array) -> bool:
        """Whether a place is known to be in the area that the system is meant for."""
        if self.crs is None or not (plan := flat_part(self.crs)).is_projected:
            return False
        pyproj, code = require("pyproj"), plan.to_epsg()
        area = plan.area_of_use or (code and pyproj.CRS(code).area_of_use)  # WKT 1 has none
        with suppress(pyproj.exceptions.ProjError):
            east, north = pyproj.Proj(plan)(*(place * self.to_own_units)[:2], inverse=True)
            if area and math.isfinite(east):
                width = ((area.east - area.west) % 360 or 360) + 2 * AREA_MARGIN
                along = (east - area.west + AREA_MARGIN) % 360 <= width
                return bool(along and area.south - AREA_MARGIN <= north <= area.north + AREA_MARGIN)
        return False


def system_of_cloud(crs: str, units: Units | None) -> System:
    try:
        return System.of(crs, units)
    except require("pyproj").exceptions.CRSError:
        return System.of("", units)


def unit_of(layer: Layer, cloud: System, box: Array | None, notes: list[str]) -> Units | None:
    """The one that a file states, unless its numbers speak against that. `box` is the cloud's."""
    if not ((stated := layer.units) and len(xyz := layer.lines.xyz)):
        return stated
    system, whose = system_of_cloud(layer.crs, None), "its own"
    if system.crs is None or cloud.crs is None or _have_one_plan(system, cloud):
        system, whose = cloud if cloud.units else system, "the cloud's"
    else:  # it is still to be transformed, so the cloud's box says nothing
        box = None
    if not (own := system.units):
        return stated
    if system.in_degrees and not layer.crs:
        box = ANY_DEGREES
    doubts: list[str] = []
    units = believed_units(stated, own, xyz, box, doubts)
    middle, factors = np.median(xyz, axis=0), factors_between(stated, own)
    if units == stated and system.covers(middle) and not system.covers(middle * factors):
        said, units = f"it says that it is in {stated.name}", own
        doubts = [f"{said}, but fits {whose} system only in {own.name}, so that is taken"]
    notes += doubts + survey_feet_note(units, own, xyz)
    return units


def in_system_of_cloud(layer: Layer, cloud: System, notes: list[str]) -> Array:
    """The layer's vertices."""
    xyz, file = layer.lines.xyz, _system_of_file(layer, cloud, notes)
    if layer.is_placed:
        placed, xyz = xyz[:, :2], _back_in_file(xyz, file, cloud)
    elif file.crs is None or cloud.crs is None:
        placed = _in_plan_as_it_is(xyz, file, cloud, notes)
    elif file.crs.is_geocentric or cloud.crs.is_geocentric:
        raise FileError("lines need a plan, which a geocentric system does not have")
    elif _have_one_plan(file, cloud):
        placed = _in_plan_as_it_is(xyz, file, cloud, notes)
    else:
        placed = _transformed(xyz, file, cloud, notes)
    if np.isfinite(xyz[:, 2]).any():
        return np.column_stack([placed, _heights(xyz, file, cloud, notes)])
    return np.column_stack([placed, xyz[:, 2]])


def is_on_earth(layer: Layer, cloud: System) -> bool:
    """Whether it has a system with a plan, from which it can be transformed to the cloud's."""
    crs = _system_of_file(layer, cloud, []).crs
    return crs is not None and not crs.is_geocentric


def _system_of_file(layer: Layer, cloud: System, notes: list[str]) -> System:
    could_be_degrees = (np.abs(layer.lines.xyz[:, :2]) <= (360, 90)).all()
    if layer.is_implied and (cloud.crs is None or not could_be_degrees):
        if cloud.crs is not None or could_be_degrees:
            notes.append("it names no coordinate system, and is taken to be in the cloud's")
        return System.of("", None)
    if layer.is_implied:
        notes.append("it names no coordinate system, and is taken to be in WGS 84, as GeoJSON is")
    try:
        file = System.of(layer.crs, layer.units)
    except require("pyproj").exceptions.CRSError:
        notes.append("its coordinate system cannot be understood, and is taken as the cloud's")
        return System.of("", layer.units)
    in_whole_degrees = file.in_degrees and file.units and file.units.across == 1
    if in_whole_degrees and not (could_be_degrees or layer.is_placed):
        notes.append("it says that it is in degrees but is not, so it is taken as the cloud's")
        return System.of("", None)
    return file


def _have_one_plan(file: System, cloud: System) -> bool:
    return bool(file.crs and cloud.crs) and are_alike(file.plan.to_wkt(), cloud.plan.to_wkt())


def _in_plan_as_it_is(xyz: Array, file: System, cloud: System, notes: list[str]) -> Array:
    if file.in_degrees and not cloud.in_degrees:
        raise FileError(
            "it is in degrees, and the cloud has no coordinate system to transform it to: "
            "give the lines in the cloud's coordinates"
        )
    if cloud.in_degrees and file.units and not file.in_degrees:
        raise FileError("the cloud is in degrees, and no coordinate system leads there from it")
    if file.crs is not None and cloud.crs is None:
        notes.append(f"the cloud's coordinate system is not known, and is taken as {file.crs.name}")
    if file.units and not cloud.units and file.units.name != "m":
        notes.append(
            f"the cloud does not say its units, so they are taken as {file.units.name} too"
        )
    if (
        not (file.units and cloud.units)
        or (factor := factors_between(file.units, cloud.units)[0]) == 1
    ):
        return xyz[:, :2]
    notes.append(f"it was converted from {file.units.name} to {cloud.units.name}")
    return xyz[:, :2] * factor


def _transformed(xyz: Array, file: System, cloud: System, notes: list[str]) -> Array:
    pyproj, both = require("pyproj"), f"from {file.plan.name} to {cloud.plan.name}"
    try:
        transformer = pyproj.Transformer.from_crs(file.plan, cloud.plan, always_xy=True)
        placed = np.column_stack(transformer.transform(*(xyz * file.to_own_units)[:, :2].T))
    except pyproj.exceptions.ProjError:
        raise FileError(f"there is no transformation {both}") from None
    if not np.isfinite(placed).all():
        raise FileError(f"its coordinates cannot be transformed {both}: check its system")
    with suppress(pyproj.exceptions.ProjError):  # one that had no choice is itself what was used
        transformer = transformer.get_last_used_operation()
    if "ballpark" in transformer.description.lower():
        both += ", with no shift between their datums, as none is known; it may be metres off"
    elif transformer.accuracy > 0:
        both += f", which is accurate to about {transformer.accuracy:g} m"
    notes.append(f"it was transformed {both}")
    return placed / cloud.to_own_units[:2]


def _back_in_file(xyz: Array, file: System, cloud: System) -> Array:
    """Roughly where placed vertices came from, which a shift between vertical datums needs."""
    if file.vertical_datum and cloud.vertical_datum and not _have_one_plan(file, cloud):
        with suppress(FileError):  # the shift then fails too, and says so
            return np.column_stack([_transformed(xyz, cloud, file, []), xyz[:, 2]])
    return xyz


def _heights(xyz: Array, file: System, cloud: System, notes: list[str]) -> Array:
    theirs, ours = file.vertical_datum, cloud.vertical_datum
    if theirs and ours and theirs != ours:
        if (shifted := _on_datum_of_cloud(xyz, file, cloud)) is not None:
            notes.append(f"its heights were transformed from {theirs} to {ours}")
            return shifted
        notes.append(
            f"its heights are above {theirs} and the cloud's above {ours}; "
            "no transformation between them is installed, so they are NOT shifted"
        )
    elif (theirs and not ours) or (ours and not theirs and not _shares_plan(file, cloud)):
        notes.append(f"its heights and the cloud's are both taken to be above {theirs or ours}")
    if file.upward != cloud.upward and theirs:
        notes.append("its z grows the other way than the cloud's, and has changed sign")
        xyz = xyz * [1, 1, -1]
    return xyz[:, 2] * _height_factor(file, cloud, notes)


def _shares_plan(file: System, cloud: System) -> bool:
    return file.crs is None or cloud.crs is None or _have_one_plan(file, cloud)


def _height_factor(file: System, cloud: System, notes: list[str]) -> float:
    if cloud.units is None:  # it is taken to have one unit, that of the file's x and y
        if not file.units or file.in_degrees:
            return 1.0
        ours = Units(file.units.across, file.units.across)
    else:
        ours = cloud.units
    in_one_plan = (
        file.units and factors_between(file.units, ours)[0] == 1 and _shares_plan(file, cloud)
    )
    theirs = ours if file.units is None or (in_one_plan and not file.states_up) else file.units
    factor = float(factors_between(theirs, ours)[2])
    name, own = (unit_name(each.up) or f"units of {each.up:g} m" for each in (theirs, ours))
    if not file.states_up and (factor != 1 or ours.up != ours.working):
        notes.append(f"it does not say what its heights are in, so they are taken as {name}")
    if factor != 1:
        notes.append(f"its heights were converted from {name} to {own}")
    return factor


def _on_datum_of_cloud(xyz: Array, file: System, cloud: System) -> Array | None:
    """None without the geoid grids: PROJ would then leave the heights as they are."""
    pyproj, known = require("pyproj"), np.isfinite(xyz[:, 2])
    heights = xyz[:, 2].copy()
    try:
        transformer = pyproj.Transformer.from_crs(
            file.crs, cloud.crs, always_xy=True, allow_ballpark=False
        )
        heights[known] = transformer.transform(*(xyz[known] * file.to_own_units).T)[2]
    except pyproj.exceptions.ProjError:
        return None
    return heights / cloud.to_own_units[2] if np.isfinite(heights[known]).all() else None
