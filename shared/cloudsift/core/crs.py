"""Coordinate systems as WKT, with the units that a file states apart from them."""

import math
from contextlib import suppress
from typing import Any

from cloudsift.core.extras import require
from cloudsift.core.units import METRES, Units

UNIT_NAMES = {METRES["m"]: "metre", METRES["ft"]: "foot", METRES["usft"]: "US survey foot"}


def as_wkt(crs: str, units: Units | None) -> str:
    """WKT whose axes are in `units`. Text that needs no change is returned as it came."""
    if units is None and not crs.startswith("EPSG:"):
        return crs
    if not crs and units is not None and (units.geographic or units == Units.named("m")):
        return ""
    pyproj = require("pyproj")
    try:
        parsed = pyproj.CRS(crs or 'LOCAL_CS["unknown",UNIT["metre",1]]')
        changed = parsed if units is None else _in_units(parsed, units, pyproj)
        if changed is parsed and not crs.startswith("EPSG:"):
            return crs
        return to_wkt(changed)
    except pyproj.exceptions.CRSError:
        return "" if crs.startswith("EPSG:") else crs


def to_wkt(crs: Any) -> str:
    """A `pyproj.CRS` in the first version of WKT, which LAS asks for, if that can hold it."""
    with suppress(require("pyproj").exceptions.CRSError):
        if wkt := crs.to_wkt("WKT1_GDAL"):
            return wkt
    return crs.to_wkt()


def flat_part(crs: Any) -> Any:
    """The horizontal system of a `pyproj.CRS`."""
    flat = crs.sub_crs_list[0] if crs.is_compound else crs
    return flat.source_crs if flat.is_bound else flat


def units_of(crs: str) -> Units | None:
    """None if the system cannot be understood."""
    pyproj = require("pyproj")
    try:
        parsed = pyproj.CRS(crs)
        geographic = flat_part(parsed).is_geographic
        factors = [axis.unit_conversion_factor for axis in parsed.axis_info]
        across = float(f"{math.degrees(factors[0]) if geographic else factors[0]:.12g}")
    except (pyproj.exceptions.CRSError, IndexError):
        return None
    up = float(f"{factors[2]:.12g}") if len(factors) > 2 else 1.0 if geographic else across
    return Units(across, up, geographic)


def has_heights(crs: str) -> bool:
    pyproj = require("pyproj")
    try:
        return len(pyproj.CRS(crs).axis_info) > 2
    except pyproj.exceptions.CRSError:
        return False


def are_alike(first: str, second: str) -> bool:
    """Whether they place points alike, however each is written. Only one need have heights."""
    pyproj = require("pyproj")
    try:
        parts = [each.sub_crs_list or [each] for each in map(pyproj.CRS, (first, second))]
    except pyproj.exceptions.CRSError:
        return first == second
    if _shifts_differ(parts[0][0], parts[1][0]):
        return False
    pairs = ((flat_part(ours), flat_part(theirs)) for ours, theirs in zip(*parts, strict=False))
    return all(
        _east_first(ours).equals(_east_first(theirs), ignore_axis_order=True)
        or (ours.to_epsg() or -1) == theirs.to_epsg()
        for ours, theirs in pairs
    )


def with_vertical(crs: str, system: Any) -> str:
    """Joined with `system`, an EPSG code or a `pyproj.CRS`, if that adds the heights."""
    pyproj = require("pyproj")
    try:
        flat, vertical = pyproj.CRS(crs), pyproj.CRS(system)
        if len(flat.axis_info) > 2 or not vertical.is_vertical:
            return crs
        if crs.startswith("EPSG:") and isinstance(system, int):
            return f"{crs}+{system}"
        return to_wkt(_compound([flat, vertical], pyproj))
    except pyproj.exceptions.CRSError:
        return crs


def _in_units(crs: Any, units: Units, pyproj: Any) -> Any:
    flat, *vertical = parts = crs.sub_crs_list or [crs]
    if not units.geographic and not flat_part(flat).is_geographic:
        flat = with_unit(flat, units.across)
    if not vertical and units.up != units.working and len(flat.axis_info) == 2:
        vertical = [pyproj.CRS('VERT_CS["unknown",VERT_DATUM["unknown",2005],UNIT["metre",1]]')]
    changed = [flat, *(with_unit(each, units.up) for each in vertical)]
    if [*map(id, changed)] == [*map(id, parts)]:
        return crs
    return _compound(changed, pyproj) if vertical else flat


def with_unit(crs: Any, metres: float) -> Any:
    """A `pyproj.CRS` whose axes have a unit of so many `metres`."""
    if all(math.isclose(axis.unit_conversion_factor, metres) for axis in crs.axis_info):
        return crs
    whole = crs.to_json_dict()
    described = whole.get("source_crs", whole)
    described.pop("id", None)  # no longer the system that the code names
    unit = {"type": "LinearUnit", "name": UNIT_NAMES.get(metres, "unknown")}
    for axis in described["coordinate_system"]["axis"]:
        axis["unit"] = unit | {"conversion_factor": metres}
    return require("pyproj").CRS.from_json_dict(whole)


def _east_first(crs: Any) -> Any:
    """A cloud's x is the easting, in whatever order its system lists the axes."""
    if not crs.is_projected or [axis.direction for axis in crs.axis_info] != ["north", "east"]:
        return crs
    described = crs.to_json_dict()
    described["coordinate_system"]["axis"].reverse()
    described.pop("id", None)
    return require("pyproj").CRS.from_json_dict(described)


def _shifts_differ(first: Any, second: Any) -> bool:
    """A datum without a code is known only by its shift to WGS 84."""
    if not all(each.is_bound and "id" not in each.datum.to_json_dict() for each in (first, second)):
        return False
    ours, theirs = ([*each.coordinate_operation.towgs84, *[0] * 7][:7] for each in (first, second))
    return not all(math.isclose(*pair, abs_tol=1e-6) for pair in zip(ours, theirs, strict=True))


def _compound(parts: list[Any], pyproj: Any) -> Any:
    return pyproj.crs.CompoundCRS(" + ".join(each.name for each in parts), parts)
