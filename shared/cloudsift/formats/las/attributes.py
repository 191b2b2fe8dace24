"""All attributes of LAS records, standard and extra."""

from functools import partial

import numpy as np

from cloudsift.cloud import Cloud, Loader
from cloudsift.core.arrays import Array
from cloudsift.formats.las.crs import system_of
from cloudsift.formats.las.dimensions import places, read_dimension
from cloudsift.formats.las.extra_bytes import extras_of
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.times import ADJUSTED, offset_of, shifted


def outline(header: LasHeader, name: str) -> Cloud:
    """No points, but the attributes and the coordinate system."""
    records = np.empty((0, header["record_size"]), np.uint8)
    return system_of(header).given_to(Cloud(np.empty((0, 3)), loaders(records, header), name))


def loaders(records: Array, header: LasHeader) -> dict[str, Loader]:
    found: dict[str, Loader] = {
        name: partial(read_dimension, records, place)
        for name, place in places(header.point_format).items()
    }
    if "GpsTime" in found and (offset := offset_of(header)) not in (None, ADJUSTED):
        found["GpsTime"] = partial(_adjusted, found["GpsTime"], offset)
    for extra in extras_of(header):
        for element in range(extra.length):
            name = f"{extra.name or 'Extra'}{f'_{element}' if extra.length > 1 else ''}"
            while name in found:
                name += "_extra"
            found[name] = extra.loader(records, element)
    return found


def _adjusted(load: Loader, offset: int | None) -> Array:
    """No other format has a place for the offset of LAS 1.5."""
    return shifted(load(), offset, ADJUSTED)
