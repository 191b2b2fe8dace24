"""Records of one LAS layout in another, with every value carried."""

from collections import defaultdict

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt
from cloudsift.formats.las.crs import set_system, system_of
from cloudsift.formats.las.dimensions import places, read_dimension, write_dimension
from cloudsift.formats.las.extra_bytes import Extra, describe, extras_of
from cloudsift.formats.las.header import HEADER_SIZES, RECORD_SIZES, LasHeader
from cloudsift.formats.las.times import ADJUSTED, has_times, offset_of, set_offset, shifted
from cloudsift.formats.meaning import OVERLAP_CLASS


def modern_format(names: set[str], waveforms: bool = True) -> int:
    """The least point format from 6 on that has these standard attributes."""
    wanted = names & places(10 if waveforms else 8).keys()
    return next(number for number in range(6, 11) if wanted <= places(number).keys())


def as_version_4(header: LasHeader, point_format: int) -> LasHeader:
    """A LAS 1.4 header for `point_format`. Attributes that it lacks become extra bytes."""
    new = header.copy()
    size = HEADER_SIZES[4]
    new.block = header.block[: HEADER_SIZES[min(header.minor, 4)]].ljust(size, b"\0")
    new["version"], new["header_size"], new["format"] = (1, 4), size, point_format
    new.padding = b""
    new["global_encoding"] = header["global_encoding"] & 0b1111
    set_offset(new, None if offset_of(header) is None else ADJUSTED)
    system = system_of(header)
    set_system(new, as_wkt(system.crs, system.units), system.geo_keys)
    lacking = {
        name: np.dtype(place[1])
        for name, place in places(header.point_format).items()
        if name not in places(point_format) and len(place) == 2
    }
    extras = extras_of(header) + [Extra.of_type(name, dtype, 0) for name, dtype in lacking.items()]
    new["record_size"] = RECORD_SIZES[point_format]
    if extras:
        describe(new, extras)
    return new


def shifts_times(old: LasHeader, new: LasHeader) -> bool:
    offsets = {offset_of(old), offset_of(new)}
    return has_times(old) and len(offsets) > 1 and None not in offsets


def recast(records: Array, old: LasHeader, new: LasHeader) -> Array:
    """The coordinates' integers are copied. `new` must have room for every attribute."""
    before, after = places(old.point_format), places(new.point_format)
    sources = defaultdict(list)  # names can repeat
    for extra in extras_of(old):
        sources[extra.name].append(extra)
    made = np.zeros((len(records), new["record_size"]), np.uint8)
    if old.point_format == new.point_format:
        made[:, : RECORD_SIZES[old.point_format]] = records[:, : RECORD_SIZES[old.point_format]]
    else:
        made[:, :12] = records[:, :12]
        for name in before.keys() & after.keys():
            write_dimension(made, after[name], read_dimension(records, before[name]))
        if "Overlap" in after and "Overlap" not in before:
            classes = read_dimension(records, before["Classification"])
            write_dimension(made, after["Overlap"], classes == OVERLAP_CLASS)
    if shifts_times(old, new):
        times = read_dimension(records, before["GpsTime"])
        write_dimension(made, after["GpsTime"], shifted(times, offset_of(old), offset_of(new)))
    for extra in extras_of(new):
        source, size = (
            sources[extra.name].pop(0) if sources[extra.name] else None,
            extra.end - extra.at,
        )
        if source and source.end - source.at == size:
            made[:, extra.at : extra.end] = records[:, source.at : source.end]
        elif not source and extra.name in before:
            at = before[extra.name][0]
            made[:, extra.at : extra.end] = records[:, at : at + size]
    return made
