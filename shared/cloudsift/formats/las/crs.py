"""The coordinate system of a LAS file, from its WKT or its GeoTIFF keys."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from cloudsift.cloud import Cloud
from cloudsift.core.crs import are_alike, has_heights, units_of
from cloudsift.core.units import Units
from cloudsift.formats.geotiff import keys as geo
from cloudsift.formats.geotiff.keys import Keys, code_of, read_keys, size_of_unit
from cloudsift.formats.geotiff.system import coded_system, is_geographic, spelt_system, with_heights
from cloudsift.formats.las.header import LasHeader, Vlr

PROJECTION = b"LASF_Projection"
WKT = (PROJECTION, 2112)
WKT_RULES = 16  # the bit of the global encoding
UNTRANSLATED = (
    "its GeoTIFF keys cannot be turned into WKT: LAS, LAZ and COPC carry them as they are, "
    "though some programs pass them over in LAS 1.4; other outputs have no coordinate system"
)


class System(NamedTuple):
    crs: str
    """Text that pyproj reads, or ""."""
    units: Units | None
    """If the keys state them outright."""
    geo_keys: tuple[bytes, ...] = ()
    """As in `Cloud`."""
    notes: tuple[str, ...] = ()

    def given_to(self, cloud: Cloud) -> Cloud:
        return replace(cloud, crs=self.crs, units=self.units, geo_keys=self.geo_keys)


def system_of(header: LasHeader) -> System:
    texts = [
        each.data.split(b"\0")[0].decode(errors="replace").strip() for each in header.find(WKT)
    ]
    records = tuple(
        next((each.data for each in header.find((PROJECTION, number))), b"")
        for number in geo.RECORDS
    )
    wkt_rules = bool(header["global_encoding"] & WKT_RULES)
    return _system(next(filter(None, texts), ""), wkt_rules, records)


def set_system(header: LasHeader, wkt: str, geo_keys: tuple[bytes, ...]) -> None:
    """For LAS 1.4: the WKT bit with its record, and beside them any keys that have no WKT.

    The record may be empty. The bit cannot be left out: copclib and PDAL 2.4 to 2.6 insist on it.
    """
    header.vlrs, header.evlrs = (
        [each for each in records if each.kind[0] != PROJECTION]
        for records in (header.vlrs, header.evlrs)
    )
    header["global_encoding"] |= WKT_RULES
    header.vlrs.append(Vlr(*WKT, b"\0" if geo_keys else wkt.encode() + b"\0", b"WKT"))
    pairs = zip(geo.RECORDS, geo_keys, strict=False)
    header.vlrs += [Vlr(PROJECTION, number, data, b"GeoTIFF") for number, data in pairs if data]


@lru_cache(maxsize=16)  # the tiles of a survey share their records, and PROJ is slow
def _system(wkt: str, wkt_rules: bool, records: tuple[bytes, ...]) -> System:
    keys, notes = read_keys(*records), list[str]()
    if not keys:
        return System(wkt, None)
    usable = wkt if wkt and units_of(wkt) else ""
    if usable and wkt_rules:  # the keys add only what the WKT leaves out
        if has_heights(wkt) or not {geo.VERTICAL, geo.VERTICAL_UNITS} & keys.keys():
            return System(wkt, None)
        text, across = wkt, None
    else:
        text = coded_system(keys) or spelt_system(keys, notes)
        if usable and not text.startswith("EPSG:") and (not text or are_alike(text, usable)):
            text, notes = usable, []  # it has the names
        across = size_of_unit(keys, geo.LINEAR_UNITS)
        if is_geographic(keys):
            across = own.across if text and (own := units_of(text)) and own.geographic else 1.0
    is_named = keys.get(geo.PROJECTED) == geo.USER_DEFINED and keys.get(geo.PROJECTED_CITATION)
    if not text and (geo.placing(keys) or is_named or code_of(keys, geo.VERTICAL)):
        return System("", _units("", across, keys), records, (UNTRANSLATED,))
    text = with_heights(text, keys) if text else wkt
    if (code := code_of(keys, geo.VERTICAL)) and not has_heights(text):
        notes.append(f"its vertical system ({code}) has no WKT, so a conversion leaves it out")
    return System(text, _units(text, across, keys), notes=tuple(notes))


def _units(crs: str, across: float | None, keys: Keys) -> Units | None:
    up, geographic = size_of_unit(keys, geo.VERTICAL_UNITS), is_geographic(keys)
    if crs and (up or geo.VERTICAL in keys) and (own := units_of(crs)):
        across, geographic = across or own.across, own.geographic
        up = up or (own.up if has_heights(crs) else None)
    return Units(across, up or (1.0 if geographic else across), geographic) if across else None
