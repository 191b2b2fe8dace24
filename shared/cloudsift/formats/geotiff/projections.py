"""A projection that GeoTIFF keys spell out, as a method and its parameters."""

import math
from typing import Any

import pyproj

from cloudsift.core.crs import with_unit
from cloudsift.formats.geotiff import keys as geo
from cloudsift.formats.geotiff.datums import DEGREE, angular_unit, geographic_system, listed
from cloudsift.formats.geotiff.keys import Keys, code_of, size_of_unit

# Writers disagree on the key: that of the natural origin, the false origin or the centre.
LONGITUDE, LATITUDE = (3080, 3084, 3088), (3081, 3085, 3089)
EASTING, NORTHING, SCALE = (3082, 3090, 3086), (3083, 3091, 3087), (3092, 3093)
FIRST_PARALLEL, SECOND_PARALLEL, AZIMUTH, POLE_LONGITUDE, GRID_ANGLE = 3078, 3079, 3094, 3095, 3096
MERCATOR, LAMBERT_ONE_PARALLEL, POLAR, EQUIRECTANGULAR, EQUAL_AREA_CYLINDER = 7, 9, 15, 17, 28
CONIC, OBLIQUE, LABORDE = (8, 11, 13), (3, 9815), 4
METHODS = {  # in PROJ's words
    1: "tmerc",
    3: "omerc +no_uoff",
    4: "labrd",
    7: "merc",
    8: "lcc",
    9: "lcc",
    10: "laea",
    11: "aea",
    12: "aeqd",
    13: "eqdc",
    14: "stere",
    15: "stere",
    16: "sterea",
    17: "eqc",
    18: "cass",
    19: "gnom",
    20: "mill",
    21: "ortho",
    22: "poly",
    23: "robin",
    24: "sinu",
    25: "vandg",
    26: "nzmg",
    27: "tmerc +axis=wsu",
    28: "cea",
    9815: "omerc",
}
SCALED = (1, 3, 4, 7, 9, 14, 15, 16, 27, 9815)


def projected_system(keys: Keys, notes: list[str]) -> pyproj.CRS:
    """Raises KeyError where the keys leave out too much. `notes` gets what was assumed."""
    base = geographic_system(keys)
    if (metres := size_of_unit(keys, geo.LINEAR_UNITS)) is None:
        if code_of(keys, geo.LINEAR_UNITS):
            raise KeyError(geo.LINEAR_UNITS)
        notes.append("its GeoTIFF keys give the projection no unit, so metres are assumed")
        metres = 1.0
    if code := code_of(keys, geo.PROJECTION):
        way = listed("CoordinateOperation", code)
        described = pyproj.crs.ProjectedCRS(way).to_json_dict()
    else:
        radians = angular_unit(keys) or base.axis_info[0].unit_conversion_factor
        if not math.isclose(radians, DEGREE):
            notes.append(
                "its projection's angles are read in the unit that its GeoTIFF keys state, "
                "which is not the degree; some programs write degrees regardless"
            )
        degrees = 1.0 if math.isclose(radians, DEGREE) else radians / DEGREE
        values = "".join(
            f" +{name}={value!r}" for name, value in _parameters(keys, degrees, metres).items()
        )
        # Only the conversion and the axes are taken from this.
        described = pyproj.CRS(f"+proj={METHODS[keys[geo.METHOD]]}{values}").to_json_dict()
    described.pop("remarks", None)  # PROJ would use the string there, and its default ellipsoid
    described |= {"name": _name(keys), "base_crs": base.to_json_dict()}
    made = with_unit(pyproj.CRS.from_json_dict(described), metres)
    pyproj.Proj(made)  # which refuses impossible parameters
    return made


def _parameters(keys: Keys, degrees: float, metres: float) -> dict[str, float]:
    """In degrees and metres. Writers leave out zeros, but a longitude must be there."""

    def first(choices: tuple[int, ...], default: float | None = None) -> Any:
        found = [float(keys[key]) for key in choices if key in keys]
        if not found and default is None:
            raise KeyError(choices[0])
        return found[0] if found else default

    method = keys[geo.METHOD]
    longitude = first((POLE_LONGITUDE,) * (method == POLAR) + LONGITUDE) * degrees
    latitude, scale = first(LATITUDE, 0) * degrees, first(SCALE, 1)
    values = {"lon_0": longitude, "lat_0": latitude} | ({"k_0": scale} if method in SCALED else {})
    if method in CONIC:
        values["lat_1"] = first((FIRST_PARALLEL,)) * degrees
        values["lat_2"] = first((SECOND_PARALLEL,)) * degrees
    elif method == LAMBERT_ONE_PARALLEL:
        values["lat_1"] = latitude
    elif method in (*OBLIQUE, LABORDE):
        unit = size_of_unit(keys, geo.AZIMUTH_UNITS, "angular") or DEGREE
        azimuth = first((AZIMUTH,)) * (1.0 if math.isclose(unit, DEGREE) else unit / DEGREE)
        if method == LABORDE:
            values["azi"] = azimuth
        else:
            values |= {"lonc": values.pop("lon_0"), "alpha": azimuth}
            values["gamma"] = first((GRID_ANGLE,)) * degrees
    elif method == POLAR:
        values["lat_0"] = math.copysign(90, latitude)
        if abs(latitude) != 90:  # it is then the latitude of true scale
            if scale != 1 or not latitude:
                raise KeyError(LATITUDE[0])
            del values["k_0"]
            values["lat_ts"] = latitude
    elif method in (MERCATOR, EQUIRECTANGULAR, EQUAL_AREA_CYLINDER) and FIRST_PARALLEL in keys:
        values.pop("k_0", None)
        values["lat_ts"] = first((FIRST_PARALLEL,)) * degrees
    elif method == MERCATOR and latitude:  # an origin to some programs, and true scale to others
        raise KeyError(FIRST_PARALLEL)
    return values | {"x_0": first(EASTING, 0) * metres, "y_0": first(NORTHING, 0) * metres}


def _name(keys: Keys) -> str:
    cited = str(keys.get(geo.PROJECTED_CITATION) or keys.get(geo.CITATION) or "")
    return cited.removeprefix("PCS Name = ").split("|")[0].strip() or "unknown"
