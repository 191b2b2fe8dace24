"""The coordinate system of a LAS file, from its WKT or its GeoTIFF keys."""

import struct

from cloudsift.core.crs import has_heights, units_of, with_vertical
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
    geographic = keys.get(MODEL) == GEOGRAPHIC_MODEL and not keys.get(PROJECTED)
    code = keys.get(GEOGRAPHIC if geographic else PROJECTED, 0)
    text = f"EPSG:{code}" if 0 < code < USER_DEFINED else wkt
    across = 1.0 if geographic else UNIT_CODES.get(keys.get(LINEAR_UNITS, 0))
    up, vertical = UNIT_CODES.get(keys.get(VERTICAL_UNITS, 0)), keys.get(VERTICAL, 0)
    if wkt and (header["global_encoding"] & WKT_RULES or not keys):
        if not (up or vertical) or has_heights(wkt):
            return wkt, None
        text, across = wkt, None  # the keys add only what the WKT leaves out
    if text and 0 < vertical < USER_DEFINED:
        text = with_vertical(text, vertical)
    if text and (up or vertical) and (own := units_of(text)):
        across, geographic = across or own.across, own.geographic
        up = up or (own.up if has_heights(text) else None)
    if not across:
        return text, None
    return text, Units(across, up or (1.0 if geographic else across), geographic)


def _keys(header: LasHeader) -> dict[int, int]:
    data = next((record.data for record in header.find(GEO_KEYS)), b"")
    entries = struct.iter_unpack("<4H", data[8 : len(data) // 8 * 8])
    return {key: value for key, place, _, value in entries if place == 0 and key}
