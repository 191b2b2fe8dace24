"""The standard attributes of LAS records, under PDAL's names."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.las.records import column

Place = tuple[int, str] | tuple[int, int, int]  # byte and type, or byte, first bit and bit count

_LEGACY: dict[str, Place] = {
    "Intensity": (12, "<u2"),
    "ReturnNumber": (14, 0, 3),
    "NumberOfReturns": (14, 3, 3),
    "ScanDirectionFlag": (14, 6, 1),
    "EdgeOfFlightLine": (14, 7, 1),
    "Classification": (15, 0, 5),
    "Synthetic": (15, 5, 1),
    "KeyPoint": (15, 6, 1),
    "Withheld": (15, 7, 1),
    "ScanAngleRank": (16, "i1"),
    "UserData": (17, "u1"),
    "PointSourceId": (18, "<u2"),
}
_MODERN: dict[str, Place] = {
    "Intensity": (12, "<u2"),
    "ReturnNumber": (14, 0, 4),
    "NumberOfReturns": (14, 4, 4),
    "Synthetic": (15, 0, 1),
    "KeyPoint": (15, 1, 1),
    "Withheld": (15, 2, 1),
    "Overlap": (15, 3, 1),
    "ScanChannel": (15, 4, 2),
    "ScanDirectionFlag": (15, 6, 1),
    "EdgeOfFlightLine": (15, 7, 1),
    "Classification": (16, "u1"),
    "UserData": (17, "u1"),
    "ScanAngleRank": (18, "<i2"),
    "PointSourceId": (20, "<u2"),
}
_TIME = (("GpsTime", "<f8"),)
_COLOUR = (("Red", "<u2"), ("Green", "<u2"), ("Blue", "<u2"))
_INFRARED = (("Infrared", "<u2"),)
_WAVEFORM = (
    ("WavePacketIndex", "u1"),
    ("WavePacketOffset", "<u8"),
    ("WavePacketSize", "<u4"),
    ("WaveReturnLocation", "<f4"),
    ("WaveXt", "<f4"),
    ("WaveYt", "<f4"),
    ("WaveZt", "<f4"),
)
_TAILS = (
    *((), _TIME, _COLOUR, _TIME + _COLOUR, _TIME + _WAVEFORM, _TIME + _COLOUR + _WAVEFORM),
    *(_TIME, _TIME + _COLOUR, _TIME + _COLOUR + _INFRARED, _TIME + _WAVEFORM),
    _TIME + _COLOUR + _INFRARED + _WAVEFORM,
)
DEGREES_PER_STEP = np.float32(0.006)  # of the scan angle, from point format 6


def places(point_format: int) -> dict[str, Place]:
    found, at = (dict(_MODERN), 22) if point_format >= 6 else (dict(_LEGACY), 20)
    for name, dtype in _TAILS[point_format]:
        found[name] = (at, dtype)
        at += np.dtype(dtype).itemsize
    return found


def read_dimension(records: Array, place: Place) -> Array:
    if len(place) == 3:
        return records[:, place[0]] >> place[1] & (1 << place[2]) - 1
    values = column(records, *place)
    return values * DEGREES_PER_STEP if place == _MODERN["ScanAngleRank"] else values


def write_dimension(records: Array, place: Place, values: Array) -> None:
    if len(place) == 3:
        bits = np.uint8((1 << place[2]) - 1 << place[1])
        records[:, place[0]] &= ~bits
        records[:, place[0]] |= values.astype(np.uint8) << place[1] & bits
    elif place == _MODERN["ScanAngleRank"]:
        column(records, *place)[:] = np.rint(values / DEGREES_PER_STEP)
    else:
        column(records, *place)[:] = values
