"""All attributes of LAS records, standard and extra."""

from functools import partial

import numpy as np

from cloudsift.cloud import Cloud, Loader
from cloudsift.core.arrays import Array
from cloudsift.formats.las.crs import crs_of
from cloudsift.formats.las.dimensions import places, read_dimension
from cloudsift.formats.las.extra_bytes import extras_of
from cloudsift.formats.las.header import LasHeader


def outline(header: LasHeader, name: str) -> Cloud:
    """No points, but the attributes and the coordinate system."""
    records = np.empty((0, header["record_size"]), np.uint8)
    return Cloud(np.empty((0, 3)), loaders(records, header), name, *crs_of(header))


def loaders(records: Array, header: LasHeader) -> dict[str, Loader]:
    found: dict[str, Loader] = {
        name: partial(read_dimension, records, place)
        for name, place in places(header.point_format).items()
    }
    for extra in extras_of(header):
        for element in range(extra.length):
            name = f"{extra.name or 'Extra'}{f'_{element}' if extra.length > 1 else ''}"
            while name in found:
                name += "_extra"
            found[name] = partial(extra.values, records, element)
    return found
