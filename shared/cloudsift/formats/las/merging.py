"""One header that can hold the records of several LAS files unchanged."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.las.attributes import outline
from cloudsift.formats.las.counts import read_header
from cloudsift.formats.las.crs import PROJECTION
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.extra_bytes import Extra, describe, extras_of
from cloudsift.formats.las.header import RECORD_SIZES, LasHeader
from cloudsift.formats.las.recasting import as_version_4, modern_format, recast, shifts_times
from cloudsift.formats.las.records import LARGEST_STEP, column
from cloudsift.formats.las.times import merge_times
from cloudsift.formats.systems import how_well_placed, shared_system

FINEST_SHARE = 1000  # of the finest input's step: a common step is not sought below this


def common_header(paths: Sequence[Path]) -> tuple[list[LasHeader], LasHeader]:
    """Each file's header, and one for them all, whose notes say what could not be kept."""
    headers, notes = [read_header(path) for path in paths], list[str]()
    shared_system(
        [outline(each, path.name) for each, path in zip(headers, paths, strict=True)], notes
    )
    merged = _merged(headers)
    merge_times(merged, headers, [path.name for path in paths])
    for path, header in zip(paths, headers, strict=True):
        notes += [f"{path.name}: {note}" for note in header.notes]
    merged.notes[:0] = notes
    return headers, merged


def _merged(headers: Sequence[LasHeader]) -> LasHeader:
    first = max(headers, key=lambda each: how_well_placed(outline(each, "")))
    names = {name for each in headers for name in places(each.point_format)}
    if "WavePacketIndex" in names:
        raise FileError("points that refer to waveforms cannot be merged")
    formats, merged = {each.point_format for each in headers}, first.copy()
    if max(formats) >= 6 and formats != {first.point_format}:
        merged = as_version_4(first, modern_format(names))
    elif len(formats) > 1:
        merged["format"] = next(number for number in range(4) if names <= places(number).keys())
        merged["version"] = (1, max(first.minor, 2))
    elif sum(each.point_count for each in headers) >= 2**32 and first.minor < 4:
        merged = as_version_4(first, first.point_format)
    merged.notes = []
    _merge_records(merged, headers)
    _merge_extras(merged, headers)
    _merge_scaling(merged, [each for each in headers if each.point_count] or headers)
    if len(formats) > 1:
        merged.notes.append(
            f"the point formats differ, so all are written as {merged.point_format}; "
            "attributes that a file lacks are 0"
        )
    return merged


def into_merged(records: Array, own: LasHeader, merged: LasHeader) -> Array:
    if _layout(own) == _layout(merged) and not shifts_times(own, merged):
        made = records
    else:
        made, sources = recast(records, own, merged), _by_name(own)
        for name, extra in _by_name(merged).items():
            if name not in sources and extra.dtype.kind == "f":
                made[:, extra.at : extra.end].view(extra.dtype)[:] = np.nan
            elif name in sources and _meaning(sources[name]) != _meaning(extra):
                column(made, extra.at, extra.dtype)[:] = sources[name].values(records, 0)
    for axis in range(3 if len(records) else 0):
        ratio = own["scale"][axis] / merged["scale"][axis]
        shift = (own["offset"][axis] - merged["offset"][axis]) / merged["scale"][axis]
        if (ratio, shift) != (1, 0):
            steps = np.rint(column(records, 4 * axis, "<i4") * ratio + shift)
            if np.abs(steps).max() > LARGEST_STEP:
                raise FileError("it has points far beyond the bounds that its header gives")
            column(made, 4 * axis, "<i4")[:] = steps
    return made


def _layout(header: LasHeader) -> tuple[int, list[tuple[str, bytes]]]:
    return header.point_format, [(each.name, _meaning(each)) for each in extras_of(header)]


def _meaning(extra: Extra) -> bytes:
    """The descriptor without its name, least and greatest values, and description."""
    options = extra.descriptor[3] & (0b11001 if extra.descriptor[2] else 255)
    return (
        bytes([extra.descriptor[2], options]) + extra.descriptor[40:64] + extra.descriptor[112:160]
    )


def _by_name(header: LasHeader) -> dict[str, Extra]:
    return {extra.name: extra for extra in extras_of(header)}


def _merge_records(merged: LasHeader, headers: Sequence[LasHeader]) -> None:
    """The first of each kind; a file's others mostly describe that file alone."""
    for header in headers:
        known = {record.kind for record in merged.vlrs + merged.evlrs}
        for record in header.other_records():
            if (
                record.kind not in known
                and record.kind[0] != PROJECTION
                and len(record.data) < 2**16
            ):
                merged.vlrs.append(record)


def _merge_extras(merged: LasHeader, headers: Sequence[LasHeader]) -> None:
    if all(_layout(each)[1] == _layout(headers[0])[1] for each in headers):
        own = headers[0]
        merged["record_size"] = (
            RECORD_SIZES[merged.point_format] + own["record_size"] - RECORD_SIZES[own.point_format]
        )
        return
    extras = []
    for name in dict.fromkeys(name for each in headers for name in _by_name(each)):
        found = [_by_name(each)[name] for each in headers if name in _by_name(each)]
        if len({_meaning(each) for each in found}) == 1 and (
            len(found) == len(headers) or not found[0].is_one_number
        ):
            extras.append(found[0])
        elif all(each.is_one_number for each in found):  # a double holds any, and NaN where none is
            extras.append(Extra.of_type(name, np.dtype(np.float64), 0))
        else:
            raise FileError(f"the files give the extra bytes {name} different shapes")
        if len(found) < len(headers):
            merged.notes.append(f"only some of the files have {name}")
    describe(merged, extras)


def _merge_scaling(merged: LasHeader, headers: Sequence[LasHeader]) -> None:
    corners = np.nan_to_num(np.array([each["bounds"] for each in headers]).reshape(-1, 3, 2))
    scales, offsets = [], []
    for axis in range(3):
        own = [(each["scale"][axis], each["offset"][axis]) for each in headers]
        (scale, offset), low, high = own[0], corners[:, axis].min(), corners[:, axis].max()
        if len(set(own)) > 1:
            scale = _common_step(own)
            if not scale or (high - low) / scale > LARGEST_STEP:
                scale = 10.0 ** math.ceil(math.log10(max(high - low, 1e-3) / LARGEST_STEP))
                merged.notes.append(
                    f"no step that LAS can count holds every {'xyz'[axis]}, "
                    f"so some moved by up to {scale / 2:g}"
                )
            if max(high - offset, offset - low) / scale > LARGEST_STEP / 2:
                offset += round(((low + high) / 2 - offset) / scale) * scale
        scales.append(scale)
        offsets.append(offset)
    merged["scale"], merged["offset"] = tuple(scales), tuple(offsets)


def _common_step(own: list[tuple[float, float]]) -> float:
    """The greatest that divides every scale and every difference of offsets; 0 if none is near."""
    finest = min(abs(scale) for scale, _ in own)
    lengths = [scale for scale, _ in own] + [offset - own[0][1] for _, offset in own]
    ratios = [Fraction(each / finest).limit_denominator(FINEST_SHARE) for each in lengths]
    parts = math.lcm(*(each.denominator for each in ratios))
    slack = [1e-12] * len(own) + [1e-5] * len(own)  # a scale's fault grows with every step
    exact = all(
        abs(ratio - each / finest) < most
        for ratio, each, most in zip(ratios, lengths, slack, strict=True)
    )
    return float(f"{finest / parts:.15g}") if exact and parts <= FINEST_SHARE else 0.0
