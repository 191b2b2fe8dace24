"""A new LAS or LAZ file from a cloud of any format."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import laspy
import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.columns import exceeds_float
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.formats.las.crs import set_system
from cloudsift.formats.las.dimensions import places, read_dimension, write_dimension
from cloudsift.formats.las.extra_bytes import MOST_DESCRIPTORS, Widening
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.records import BATCH, LARGEST_STEP, set_coordinates
from cloudsift.formats.las.times import ADJUSTED, has_times, is_beyond_a_week, offset_of, set_offset
from cloudsift.formats.las.writers import writing
from cloudsift.formats.meaning import (
    colours_at,
    decimals,
    intensity_within,
    numeric_attributes,
    overlap_flag,
)
from cloudsift.formats.source import portably_named

RETURNS = ("ReturnNumber", "NumberOfReturns")


@dataclass(frozen=True)
class NewLas:
    """How a cloud of another format goes into LAS."""

    header: LasHeader
    """Without the extra bytes."""
    values: dict[str, Array]
    misfits: list[str]
    """Standard attributes whose values only fit extra bytes, where `Value` ends their names."""

    @classmethod
    def of(
        cls, cloud: Cloud, notes: list[str], like: LasHeader | None, will_move: bool = False
    ) -> "NewLas":
        """Its coordinates must be finite. Points that `will_move` get the finest scale."""
        values = numeric_attributes(cloud, notes)
        values |= rescaled(values, notes) if like is None else {}
        values |= overlap_flag(values)
        point_format = 8 if "Infrared" in values else 7 if set(COLOUR) <= values.keys() else 6
        header, standard = _header(cloud, point_format, like), places(point_format)
        set_offset(header, _time_offset(values.get("GpsTime"), like, notes))
        if like is not None and holds(like, cloud.xyz):
            header["scale"], header["offset"] = like["scale"], like["offset"]
        else:
            header["scale"], header["offset"] = _scaling(cloud.xyz, will_move, notes)
        misfits = [
            name for name in standard if name in values and not fits(values[name], name, header)
        ]
        for name in misfits:
            values[f"{name}Value"] = values.pop(name)
            notes.append(f"{name} does not fit LAS's own field, so it is written as {name}Value")
        extras = [name for name in values if name not in standard]
        for name in extras[MOST_DESCRIPTORS:]:
            notes.append(f"LAS has no room for {name}")
            del values[name]
        values = portably_named(values, notes, longest=32, spaces=True)
        return cls(header, values, misfits)

    def widening(self) -> Widening:
        dtypes = {name: each.dtype for name, each in self.values.items()}
        return Widening(self.header, dict.fromkeys(RETURNS, np.dtype("u1")) | dtypes)

    def records(self, xyz: Array, rows: slice) -> Array:
        records = np.zeros((len(xyz[rows]), self.header["record_size"]), np.uint8)
        set_coordinates(records, self.header, xyz[rows])
        single: dict[str, Array] = dict.fromkeys(RETURNS, np.ones(len(records), "u1"))
        values = {name: each[rows] for name, each in self.values.items()}
        return self.widening().apply(records, single | values)


def rescaled(values: Mapping[str, Array], notes: list[str]) -> dict[str, Array]:
    """Colour and intensity in LAS's 16 bits."""
    return colours_at(values, 65535, notes) | intensity_within(values, 0, 65535, notes)


def unplaced_note(points: int) -> list[str]:
    return (
        [counted(points, "LAS cannot hold the [n] point[s] without coordinates")] if points else []
    )


def with_coordinates(cloud: Cloud, notes: list[str]) -> Cloud:
    if (finite := np.isfinite(cloud.xyz).all(axis=1)).all():
        return cloud
    notes += unplaced_note(int((~finite).sum()))
    return cloud.subset(np.flatnonzero(finite))


def create(
    cloud: Cloud, path: Path, suffix: str, job: Job, notes: list[str], like: LasHeader | None
) -> None:
    cloud = with_coordinates(cloud, notes)
    new = NewLas.of(cloud, notes, like)
    with writing(path, suffix, new.widening().header, job, notes) as writer:
        for start in range(0, len(cloud), BATCH):
            job.report("writing", start / len(cloud))
            writer.write(new.records(cloud.xyz, slice(start, start + BATCH)))


def fits(values: Array, name: str, header: LasHeader) -> bool:
    place = places(header.point_format)[name]
    if exceeds_float(values) and place[1] != "<u8":  # the comparison below would round them too
        return False
    records = np.zeros((len(values), header["record_size"]), np.uint8)
    with np.errstate(invalid="ignore"):
        write_dimension(records, place, values)
    slack = 0.003 if name == "ScanAngleRank" else 0
    return bool(
        np.allclose(read_dimension(records, place), values, 0, slack * 1.01, equal_nan=True)
    )


def _header(cloud: Cloud, point_format: int, like: LasHeader | None) -> LasHeader:
    template = laspy.LasHeader(version="1.4", point_format=point_format)
    template.generating_software = "cloudsift"
    template.write_to(block := io.BytesIO())
    header = LasHeader(bytearray(block.getvalue()), [], b"", [])
    header["global_encoding"] = 0
    set_system(header, cloud.wkt(), cloud.geo_keys)
    if like is not None:
        for record in like.other_records():
            (header.vlrs if record in like.vlrs else header.evlrs).append(record)
    return header


def _time_offset(times: Array | None, like: LasHeader | None, notes: list[str]) -> int | None:
    """No other format says what its times count from."""
    if like is not None and has_times(like) and offset_of(like) is not None:
        return ADJUSTED
    if times is None or not is_beyond_a_week(times):
        return None
    notes.append("GpsTime goes beyond a week, so it is marked as adjusted standard time")
    return ADJUSTED


def holds(header: LasHeader, xyz: Array) -> bool:
    steps = (xyz - header["offset"]) / header["scale"]
    return bool(
        (np.abs(steps - np.rint(steps)) < 1e-3).all() and (np.abs(steps) < LARGEST_STEP).all()
    )


def _scaling(xyz: Array, will_move: bool, notes: list[str]) -> tuple[tuple[float, ...], ...]:
    """The scales and the offsets."""
    xyz = xyz if len(xyz) else np.zeros((1, 3))
    offsets = np.round((xyz.min(axis=0) + xyz.max(axis=0)) / 2)
    scales = []
    for axis, offset in enumerate(offsets):
        reach = max(float(np.abs(xyz[:, axis] - offset).max()), 1e-3)
        finest = int(np.floor(np.log10(LARGEST_STEP / reach)))
        wanted = None if will_move else decimals(xyz[:, axis])
        scales.append(10.0 ** -min(finest, 12 if wanted is None else max(wanted, 3)))
        if finest < (wanted or 6):
            notes.append(
                f"LAS holds {'xyz'[axis]} in steps of {scales[-1]:g}, to which it was rounded"
            )
    return tuple(scales), tuple(offsets.tolist())
