"""Coordinate systems as WKT, with the units that a file states apart from them."""

import math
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
        return changed.to_wkt("WKT1_GDAL") or ""
    except pyproj.exceptions.CRSError:
        return "" if crs.startswith("EPSG:") else crs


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
    pairs = ((flat_part(ours), flat_part(theirs)) for ours, theirs in zip(*parts, strict=False))
    return all(
        ours.equals(theirs, ignore_axis_order=True) or (ours.to_epsg() or -1) == theirs.to_epsg()
        for ours, theirs in pairs
    )


def with_vertical(crs: str, code: int) -> str:
    """Joined with a vertical system, if it has none and the EPSG `code` names one."""
    pyproj = require("pyproj")
    try:
        flat, vertical = pyproj.CRS(crs), pyproj.CRS.from_epsg(code)
        if len(flat.axis_info) > 2 or not vertical.is_vertical:
            return crs
        if crs.startswith("EPSG:"):
            return f"{crs}+{code}"
        return _compound([flat, vertical], pyproj).to_wkt("WKT1_GDAL") or crs
    except pyproj.exceptions.CRSError:
        return crs


def _in_units(crs: Any, units: Units, pyproj: Any) -> Any:
    flat, *vertical = parts = crs.sub_crs_list or [crs]
    if not units.geographic and not flat_part(flat).is_geographic:
        flat = _with_unit(flat, units.across, pyproj)
    if not vertical and units.up != units.working and len(flat.axis_info) == 2:
        vertical = [pyproj.CRS('VERT_CS["unknown",VERT_DATUM["unknown",2005],UNIT["metre",1]]')]
    changed = [flat, *(_with_unit(each, units.up, pyproj) for each in vertical)]
    if [*map(id, changed)] == [*map(id, parts)]:
        return crs
    return _compound(changed, pyproj) if vertical else flat


def _with_unit(crs: Any, metres: float, pyproj: Any) -> Any:
    if all(math.isclose(axis.unit_conversion_factor, metres) for axis in crs.axis_info):
        return crs
    whole = crs.to_json_dict()
    described = whole.get("source_crs", whole)
    described.pop("id", None)  # no longer the system that the code names
    unit = {"type": "LinearUnit", "name": UNIT_NAMES.get(metres, "unknown")}
    for axis in described["coordinate_system"]["axis"]:
        axis["unit"] = unit | {"conversion_factor": metres}
    return pyproj.CRS.from_json_dict(whole)


def _compound(parts: list[Any], pyproj: Any) -> Any:
    return pyproj.crs.CompoundCRS(" + ".join(each.name for each in parts), parts)
