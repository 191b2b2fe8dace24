"""What a GPS time counts from: the start of its week, or a fixed moment."""

from collections.abc import Sequence

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.header import ADJUSTED_TIME, TIME_OFFSET, LasHeader

WEEK = 7 * 24 * 3600
ADJUSTED = 1000  # adjusted standard time, as an offset in millions of seconds
OFFSET_REMOVED = "GPS times are written as adjusted standard time, without the offset of LAS 1.5"
MIXED_TIMES = (
    "GPS time counts by the week in {} and not in the other files; the week is not known, "
    "so those times are unchanged, and wrong as the standard time that the others have"
)


def has_times(header: LasHeader) -> bool:
    return "GpsTime" in places(header.point_format)


def offset_of(header: LasHeader) -> int | None:
    """From standard GPS time, in millions of seconds. None stands for time by the week."""
    if header.minor >= 5 and header["global_encoding"] & TIME_OFFSET:
        return int(header["time_offset"])
    return ADJUSTED if header["global_encoding"] & ADJUSTED_TIME else None


def set_offset(header: LasHeader, offset: int | None) -> None:
    """Only LAS 1.5 can have another than that of adjusted standard time."""
    is_own = offset not in (None, ADJUSTED)
    others = header["global_encoding"] & ~(ADJUSTED_TIME | TIME_OFFSET)
    header["global_encoding"] = others | ADJUSTED_TIME * (offset is not None) | TIME_OFFSET * is_own
    if header.minor >= 5:
        header["time_offset"] = offset if is_own else 0


def shifted(times: Array, old: int | None, new: int | None) -> Array:
    """From one offset to another. A time of 0 means that there is none, and stays."""
    if old is None or new is None or old == new:
        return times
    return np.where(times == 0, 0, times + (old - new) * 1e6)


def is_beyond_a_week(times: Array) -> bool:
    """A flight may run on past the end of its week, but not through the next."""
    return bool(((times < -WEEK) | (times > 2 * WEEK)).any())


def merge_times(merged: LasHeader, headers: Sequence[LasHeader], names: Sequence[str]) -> None:
    """Gives `merged` the type of time of the files that have any."""
    timed = [
        (name, offset_of(each))
        for name, each in zip(names, headers, strict=True)
        if has_times(each) and each.point_count
    ]
    offsets = {offset for _, offset in timed if offset is not None}
    if offsets and (weekly := [name for name, offset in timed if offset is None]):
        merged.notes.append(MIXED_TIMES.format(", ".join(weekly)))
    if offsets - {ADJUSTED} and (len(offsets) > 1 or merged.minor < 5):
        merged.notes.append(OFFSET_REMOVED)
        offsets = {ADJUSTED}
    if timed:
        set_offset(merged, next(iter(offsets), None))
