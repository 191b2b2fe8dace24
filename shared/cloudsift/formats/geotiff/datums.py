"""The geographic and vertical systems of GeoTIFF keys, by their codes or from their parts."""

import math
import re
from typing import Any

import pyproj

from cloudsift.core.crs import with_unit
from cloudsift.formats.geotiff import keys as geo
from cloudsift.formats.geotiff.keys import Keys, code_of, size_of_unit

DEGREE = math.pi / 180
GREENWICH = 8901


def geographic_system(keys: Keys) -> pyproj.CRS:
    """Raises KeyError if not even the ellipsoid is given."""
    if code := code_of(keys, geo.GEOGRAPHIC):
        return pyproj.CRS.from_epsg(code)
    if code := code_of(keys, geo.DATUM):
        datum = listed("Datum", code)
    else:
        datum = {
            "type": "GeodeticReferenceFrame",
            "name": _cited(keys, "Datum"),
            "ellipsoid": _ellipsoid(keys),
            "prime_meridian": _meridian(keys),
        }
    size = angular_unit(keys) or DEGREE
    unit = {"type": "AngularUnit", "name": "unknown", "conversion_factor": size}
    axes = [
        {"name": name, "abbreviation": name[:3], "direction": direction}
        | {"unit": "degree" if math.isclose(size, DEGREE) else unit}
        for name, direction in (("Latitude", "north"), ("Longitude", "east"))
    ]
    return pyproj.CRS.from_json_dict(
        {
            "type": "GeographicCRS",
            "name": _cited(keys, "GCS Name"),
            "datum_ensemble" if datum["type"] == "DatumEnsemble" else "datum": datum,
            "coordinate_system": {"subtype": "ellipsoidal", "axis": axes},
        }
    )


def angular_unit(keys: Keys) -> float | None:
    """In radians, if one is stated. Raises KeyError for one that is no plain multiple."""
    size = size_of_unit(keys, geo.ANGULAR_UNITS, "angular")
    if size is None and code_of(keys, geo.ANGULAR_UNITS):
        raise KeyError(geo.ANGULAR_UNITS)
    return size


def with_shift(crs: pyproj.CRS, keys: Keys) -> pyproj.CRS:
    """Bound to WGS 84, if the keys say how."""
    shift = keys.get(geo.TO_WGS84)
    if not isinstance(shift, tuple) or len(shift) not in (3, 7):
        return crs
    way = pyproj.crs.coordinate_operation.ToWGS84Transformation(crs.geodetic_crs, *shift)
    return pyproj.crs.BoundCRS(crs, "EPSG:4326", way)


def vertical_system(keys: Keys, metres: float) -> pyproj.CRS | None:
    """One that has no code of its own, in a unit of so many `metres`."""
    code, name = code_of(keys, geo.VERTICAL), str(keys.get(geo.VERTICAL_CITATION) or "")
    if code := code if code in geo.DATUM_CODES else code_of(keys, geo.VERTICAL_DATUM):
        datum = listed("Datum", code)
    elif name and keys.get(geo.VERTICAL) == geo.USER_DEFINED:
        datum = {"type": "VerticalReferenceFrame", "name": "unknown"}
    else:
        return None
    made = pyproj.crs.VerticalCRS(name or f"{datum['name']} height", datum)
    return with_unit(pyproj.CRS(made), metres)


def _ellipsoid(keys: Keys) -> dict[str, Any]:
    if code := code_of(keys, geo.ELLIPSOID):
        return listed("Ellipsoid", code)
    metres = size_of_unit(keys, geo.ELLIPSOID_UNITS) or 1.0
    major = keys[geo.SEMI_MAJOR] * metres
    if keys.get(geo.INVERSE_FLATTENING):
        shape = {"inverse_flattening": keys[geo.INVERSE_FLATTENING]}
    elif geo.INVERSE_FLATTENING in keys and geo.SEMI_MINOR not in keys:  # a sphere
        shape = {"semi_minor_axis": major}
    else:
        shape = {"semi_minor_axis": keys[geo.SEMI_MINOR] * metres}
    return {"name": _cited(keys, "Ellipsoid"), "semi_major_axis": major} | shape


def _meridian(keys: Keys) -> dict[str, Any]:
    if not code_of(keys, geo.MERIDIAN) and (longitude := keys.get(geo.MERIDIAN_LONGITUDE)):
        degrees = longitude * (angular_unit(keys) or DEGREE) / DEGREE
        return {"name": _cited(keys, "Primem"), "longitude": degrees}
    return listed("PrimeMeridian", code_of(keys, geo.MERIDIAN) or GREENWICH)


def listed(kind: str, code: int) -> dict[str, Any]:
    """From EPSG's register, as PROJJSON."""
    return getattr(pyproj.crs, kind).from_epsg(code).to_json_dict()


def _cited(keys: Keys, label: str) -> str:
    """GDAL and ESRI keep the names in the citation, as in `GCS Name = Site|Datum = Old`."""
    found = re.search(rf"{label} = ([^|]+)", str(keys.get(geo.GEOGRAPHIC_CITATION)))
    return found[1] if found else "unknown"
