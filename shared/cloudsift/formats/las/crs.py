"""The coordinate system of a LAS file, from its WKT or its GeoTIFF keys."""

import struct

from cloudsift.core.units import METRES, Units
from cloudsift.formats.las.header import LasHeader

WKT, GEO_KEYS = (b"LASF_Projection", 2112), (b"LASF_Projection", 34735)
WKT_RULES = 16  # the bit of the global encoding
MODEL = 1024
GEOGRAPHIC = 2048
PROJECTED = 3072
LINEAR_UNITS = 3076
VERTICAL = 4096
VERTICAL_UNITS = 4099
UNIT_CODES = {9001: METRES["m"], 9002: METRES["ft"], 9003: METRES["usft"]}
GEOGRAPHIC_MODEL, USER_DEFINED = 2, 32767


def crs_of(header: LasHeader) -> tuple[str, Units | None]:
    """Text that pyproj reads, or ""; and the units, if the keys state them outright."""
    texts = [
        each.data.split(b"\0")[0].decode(errors="replace").strip() for each in header.find(WKT)
    ]
    wkt, keys = next(filter(None, texts), ""), _keys(header)
    if wkt and (header["global_encoding"] & WKT_RULES or not keys):
        return wkt, None
    geographic = keys.get(MODEL) == GEOGRAPHIC_MODEL and not keys.get(PROJECTED)
    code = keys.get(GEOGRAPHIC if geographic else PROJECTED, 0)
    text = f"EPSG:{code}" if 0 < code < USER_DEFINED else wkt
    across = 1.0 if geographic else UNIT_CODES.get(keys.get(LINEAR_UNITS, 0))
    up = UNIT_CODES.get(keys.get(VERTICAL_UNITS, 0))
    if text and (across is None or up is None) and (up or keys.get(VERTICAL)):
        across, up = across or _unit_of(text), up or _unit_of(f"EPSG:{keys[VERTICAL]}")
    return text, Units(across, up or across, geographic) if across else None


def _unit_of(crs: str) -> float | None:
    import pyproj

    try:
        return float(pyproj.CRS(crs).axis_info[0].unit_conversion_factor)
    except (pyproj.exceptions.CRSError, IndexError):
        return None


def _keys(header: LasHeader) -> dict[int, int]:
    data = next((record.data for record in header.find(GEO_KEYS)), b"")
    entries = struct.iter_unpack("<4H", data[8 : len(data) // 8 * 8])
    return {key: value for key, place, _, value in entries if place == 0 and key}
