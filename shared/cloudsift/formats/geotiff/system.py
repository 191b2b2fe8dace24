"""The whole coordinate system of GeoTIFF keys."""

import re
from contextlib import suppress

from cloudsift.core.crs import to_wkt, units_of, with_vertical
from cloudsift.core.extras import require
from cloudsift.formats.geotiff import keys as geo
from cloudsift.formats.geotiff.keys import Keys, code_of, size_of_unit


def is_geographic(keys: Keys) -> bool:
    return keys.get(geo.MODEL) == geo.GEOGRAPHIC_MODEL and geo.PROJECTED not in keys


def coded_system(keys: Keys) -> str:
    """The horizontal system as `EPSG:code`, if the keys give one that is known."""
    is_geodetic = is_geographic(keys) or keys.get(geo.MODEL) == geo.GEOCENTRIC_MODEL
    text = f"EPSG:{(code := code_of(keys, geo.GEOGRAPHIC if is_geodetic else geo.PROJECTED))}"
    if not code or units_of(text) is None:
        return ""
    if keys.get(geo.MODEL) == geo.GEOCENTRIC_MODEL:  # its code may be that of the datum's degrees
        return text if require("pyproj").CRS(text).is_geocentric else ""
    return text


def spelt_system(keys: Keys, notes: list[str]) -> str:
    """The horizontal system as WKT, if the keys spell out enough. `notes` gets what was assumed."""
    for key in geo.CITATIONS:
        found = re.search(r"ESRI PE String = (.*\])", str(keys.get(key)))
        if found and units_of(found[1]):
            return to_wkt(require("pyproj").CRS(found[1]))
    if not geo.placing(keys) or keys.get(geo.MODEL) == geo.GEOCENTRIC_MODEL:
        return ""
    from cloudsift.formats.geotiff import datums, projections  # which load pyproj

    assumed: list[str] = []
    # A key may be missing, of the wrong type, or hold a code or a value that PROJ refuses.
    with suppress(KeyError, TypeError, ValueError, require("pyproj").exceptions.ProjError):
        if is_geographic(keys):
            crs = datums.geographic_system(keys)
        else:
            crs = projections.projected_system(keys, assumed)
        wkt = to_wkt(datums.with_shift(crs, keys))
        notes += assumed
        return wkt
    return ""


def with_heights(crs: str, keys: Keys) -> str:
    """Joined with the vertical system of the keys, if it has none and they give one."""
    if geo.VERTICAL not in keys and geo.VERTICAL_DATUM not in keys:
        return crs
    if (code := code_of(keys, geo.VERTICAL)) and (joined := with_vertical(crs, code)) != crs:
        return joined
    from cloudsift.formats.geotiff import datums

    own = units_of(crs)
    metres = size_of_unit(keys, geo.VERTICAL_UNITS) or size_of_unit(keys, geo.LINEAR_UNITS)
    with suppress(require("pyproj").exceptions.CRSError):
        if own and (vertical := datums.vertical_system(keys, metres or own.working)):
            return with_vertical(crs, vertical)
    return crs
