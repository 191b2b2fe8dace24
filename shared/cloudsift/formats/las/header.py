"""Everything in a LAS file but the point records."""

import os
import struct
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

from cloudsift.errors import FileError

RECORD_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)
HEADER_SIZES = (227, 227, 227, 235, 375, 393)

_FIELDS = {
    "global_encoding": (6, "<H"),
    "version": (24, "<2B"),
    "header_size": (94, "<H"),
    "points_at": (96, "<I"),
    "vlr_count": (100, "<I"),
    "format": (104, "<B"),
    "record_size": (105, "<H"),
    "legacy_count": (107, "<I"),
    "legacy_returns": (111, "<5I"),
    "scale": (131, "<3d"),
    "offset": (155, "<3d"),
    "bounds": (179, "<6d"),
    "waveform_at": (227, "<Q"),
    "evlrs_at": (235, "<Q"),
    "evlr_count": (243, "<I"),
    "count": (247, "<Q"),
    "returns": (255, "<15Q"),
    "times": (375, "<2d"),  # the latest, then the earliest
    "time_offset": (391, "<H"),
}
_VLR, _EVLR = struct.Struct("<H16sHH32s"), struct.Struct("<H16sHQ32s")

ADJUSTED_TIME, TIME_OFFSET = 1, 64  # bits of the global encoding
LASZIP = (b"laszip encoded", 22204)
EXTRA_BYTES = (b"LASF_Spec", 4)


@dataclass(frozen=True)
class Vlr:
    """A variable-length record, ordinary or extended."""

    user: bytes
    number: int
    data: bytes
    description: bytes = b""
    reserved: int = 0
    is_waveform: bool = False

    @property
    def kind(self) -> tuple[bytes, int]:
        return self.user.split(b"\0")[0], self.number

    @property
    def is_index(self) -> bool:
        """COPC's and LAStools' spatial indices describe points that are no longer there."""
        return self.kind[0] in (b"copc", b"entwine") or self.kind == (b"LAStools", 30)

    def to_bytes(self, extended: bool = False) -> bytes:
        fields = (self.reserved, self.user, self.number, len(self.data), self.description)
        return (_EVLR if extended else _VLR).pack(*fields) + self.data


@dataclass
class LasHeader:
    block: bytearray
    vlrs: list[Vlr]
    padding: bytes  # between the VLRs and the points
    evlrs: list[Vlr]
    notes: list[str] = field(default_factory=list)
    """What was found wrong with it, and put right."""

    def __getitem__(self, name: str) -> Any:
        at, layout = _FIELDS[name]
        values = struct.unpack_from(layout, self.block, at)
        return values[0] if len(values) == 1 else values

    def __setitem__(self, name: str, value: Any) -> None:
        at, layout = _FIELDS[name]
        struct.pack_into(layout, self.block, at, *(value if isinstance(value, tuple) else [value]))

    @property
    def minor(self) -> int:
        return int(self["version"][1])

    @property
    def point_format(self) -> int:
        return int(self["format"] & 0x3F)

    @property
    def compressed(self) -> bool:
        return bool(self["format"] & 0x80)

    @property
    def point_count(self) -> int:
        return int((self["count"] if self.minor >= 4 else 0) or self["legacy_count"])

    def copy(self) -> "LasHeader":
        return replace(self, block=self.block.copy(), vlrs=[*self.vlrs], evlrs=[*self.evlrs])

    def find(self, kind: tuple[bytes, int]) -> list[Vlr]:
        return [record for record in (*self.vlrs, *self.evlrs) if record.kind == kind]

    def other_records(self) -> list[Vlr]:
        """Those that hold something besides the layout, the index and the CRS."""
        understood = {b"LASF_Projection", LASZIP[0], b"liblas"}
        others = [each for each in self.vlrs + self.evlrs if each.kind[0] not in understood]
        return [each for each in others if not each.is_index and each.kind != EXTRA_BYTES]

    def to_bytes(self) -> bytes:
        """All that precedes the points."""
        records = b"".join(record.to_bytes() for record in self.vlrs) + self.padding
        self["vlr_count"], self["points_at"] = len(self.vlrs), len(self.block) + len(records)
        return bytes(self.block) + records

    @classmethod
    def read(cls, stream: BinaryIO) -> "LasHeader":
        size = stream.seek(0, os.SEEK_END)
        stream.seek(0)
        start = stream.read(HEADER_SIZES[0])
        if start[:4] != b"LASF":
            raise FileError("it is not a LAS or LAZ file" if start else "it is empty")
        if len(start) < HEADER_SIZES[0]:
            raise FileError("it is truncated within its header")
        header = cls(bytearray(start), [], b"", [])
        header._check(size)
        header.block += stream.read(header["header_size"] - len(start))
        for _ in range(header["vlr_count"]):
            header.vlrs.append(_read_record(stream, _VLR, header["points_at"]))
        header.padding = stream.read(header["points_at"] - stream.tell())
        header._read_evlrs(stream, size)
        return header

    def _check(self, file_size: int) -> None:
        major, minor = self["version"]
        if major != 1 or minor > 5:
            raise FileError(f"LAS {major}.{minor} is not supported; cloudsift reads 1.0 to 1.5")
        if self.point_format >= len(RECORD_SIZES):
            raise FileError(f"its point format {self.point_format} does not exist")
        if self["record_size"] < RECORD_SIZES[self.point_format]:
            raise FileError(f"its records are too short for point format {self.point_format}")
        if not HEADER_SIZES[minor if minor >= 4 else 0] <= self["header_size"] <= self["points_at"]:
            raise FileError("its header is damaged: the sizes do not add up")
        if self["points_at"] > file_size:
            raise FileError("it is truncated before its points")
        scales_fit = all(0 < abs(each) < 1e20 for each in self["scale"])
        if not scales_fit or not all(abs(each) < 1e29 for each in self["offset"]):
            raise FileError("its header is damaged: a scale or offset is unusable")

    def _read_evlrs(self, stream: BinaryIO, size: int) -> None:
        waveform_at = self["waveform_at"] if self.has_waveform_pointer else 0
        starts = []
        if self.minor >= 4 and self["evlr_count"]:
            stream.seek(min(self["evlrs_at"], size))
            for _ in range(self["evlr_count"]):
                starts.append(stream.tell())
                record = _read_record(stream, _EVLR, size)
                self.evlrs.append(replace(record, is_waveform=starts[-1] == waveform_at))
        if self["points_at"] <= waveform_at <= size - _EVLR.size and waveform_at not in starts:
            stream.seek(waveform_at)
            reserved, user, number, _, description = _EVLR.unpack(stream.read(_EVLR.size))
            # Writers disagree on whether its length counts its header, so take all that follows.
            end = min([at for at in starts if at > waveform_at], default=size)
            data = stream.read(max(end - stream.tell(), 0))
            self.evlrs.append(Vlr(user, number, data, description, reserved, is_waveform=True))

    @property
    def has_waveform_pointer(self) -> bool:
        return self.minor >= 3 and len(self.block) >= HEADER_SIZES[3]


def _read_record(stream: BinaryIO, layout: struct.Struct, end: int) -> Vlr:
    if stream.tell() + layout.size <= end:
        reserved, user, number, length, description = layout.unpack(stream.read(layout.size))
        if stream.tell() + length <= end:
            return Vlr(user, number, stream.read(length), description, reserved)
    raise FileError("it is truncated or damaged: a variable-length record runs past its place")
