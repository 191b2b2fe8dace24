"""The keys and their values, from the three records that hold them."""

import struct
from typing import Any, TypeAlias

from cloudsift.core.extras import require
from cloudsift.core.units import METRES

Keys: TypeAlias = dict[int, Any]

DIRECTORY, DOUBLES, TEXTS = RECORDS = 34735, 34736, 34737
MODEL, RASTER, CITATION = 1024, 1025, 1026
GEOGRAPHIC, GEOGRAPHIC_CITATION, DATUM, MERIDIAN, ELLIPSOID_UNITS = range(2048, 2053)
ANGULAR_UNITS, ELLIPSOID, SEMI_MAJOR, SEMI_MINOR, INVERSE_FLATTENING = 2054, *range(2056, 2060)
AZIMUTH_UNITS, MERIDIAN_LONGITUDE, TO_WGS84 = range(2060, 2063)
PROJECTED, PROJECTED_CITATION, PROJECTION, METHOD, LINEAR_UNITS = range(3072, 3077)
VERTICAL, VERTICAL_CITATION, VERTICAL_DATUM, VERTICAL_UNITS = range(4096, 4100)

GEOGRAPHIC_MODEL, GEOCENTRIC_MODEL = 2, 3
USER_DEFINED = 32767
DATUM_CODES = range(5101, 5200)  # GeoTIFF 1.0 lists these vertical datums as systems
UNIT_CODES = {9001: METRES["m"], 9002: METRES["ft"], 9003: METRES["usft"]}
UNIT_KEYS = (ELLIPSOID_UNITS, ANGULAR_UNITS, AZIMUTH_UNITS, LINEAR_UNITS, VERTICAL_UNITS)
CITATIONS = (CITATION, GEOGRAPHIC_CITATION, PROJECTED_CITATION, VERTICAL_CITATION)


def read_keys(directory: bytes, doubles: bytes, texts: bytes) -> Keys:
    """Codes, numbers, tuples of numbers and text. A value that is not in its record is None."""
    numbers, keys = struct.unpack_from(f"<{len(doubles) // 8}d", doubles), Keys()
    for key, place, count, at in struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8]):
        if place == TEXTS:
            keys[key] = texts[at : at + count].decode("latin-1").strip("|\0 ")
        elif place == DOUBLES and 0 < count <= len(numbers) - at:
            keys[key] = numbers[at] if count == 1 else numbers[at : at + count]
        elif place or at:  # the code 0 stands for "undefined"
            keys[key] = None if place else at
    keys.pop(0, None)
    return keys


def code_of(keys: Keys, key: int) -> int:
    """The EPSG code, or 0 if the key names none."""
    code = keys.get(key)
    return code if isinstance(code, int) and code < USER_DEFINED else 0


def size_of_unit(keys: Keys, key: int, category: str = "linear") -> float | None:
    """In metres or radians. The size of a user-defined unit is in the key that follows."""
    if not (code := code_of(keys, key)):
        size = keys.get(key + 1) if key not in (AZIMUTH_UNITS, VERTICAL_UNITS) else None
        return size if isinstance(size, float) and 0 < size < 1e9 else None
    if category == "linear" and code in UNIT_CODES:
        return UNIT_CODES[code]
    known = require("pyproj.database").get_units_map("EPSG", category, allow_deprecated=True)
    return next((each.conv_factor for each in known.values() if each.code == str(code)), 0) or None


def placing(keys: Keys) -> Keys:
    """Those that say where x and y lie on the Earth."""
    return {
        key: value
        for key, value in keys.items()
        if GEOGRAPHIC <= key < VERTICAL
        and key not in (*CITATIONS, *UNIT_KEYS, LINEAR_UNITS + 1)
        and value != USER_DEFINED
    }
