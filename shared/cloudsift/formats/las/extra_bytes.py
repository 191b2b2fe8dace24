"""Attributes beyond the point format, as the Extra Bytes record describes them."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.columns import Loader, with_gaps
from cloudsift.errors import FileError
from cloudsift.formats.las.dimensions import places, write_dimension
from cloudsift.formats.las.header import EXTRA_BYTES, RECORD_SIZES, LasHeader, Vlr
from cloudsift.formats.las.records import column

TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")
DESCRIPTOR_SIZE = 192
MOST_DESCRIPTORS = 0xFFFF // DESCRIPTOR_SIZE
HAS_NO_DATA, HAS_LEAST, HAS_GREATEST, HAS_SCALE, HAS_OFFSET = 1, 2, 4, 8, 16


@dataclass(frozen=True)
class Extra:
    descriptor: bytes
    at: int

    @classmethod
    def new(cls, name: str, code: int, options: int, at: int) -> "Extra":
        label = name.encode()[:32].decode(errors="ignore").encode()
        descriptor = struct.pack("<2xBB32s", code, options, label)
        return cls(descriptor.ljust(DESCRIPTOR_SIZE, b"\0"), at)

    @classmethod
    def of_type(cls, name: str, dtype: np.dtype[Any], at: int) -> "Extra":
        code = [np.dtype(each) for each in TYPES].index(dtype.newbyteorder("<")) + 1
        return cls.new(name, code, 0, at)

    @property
    def name(self) -> str:
        return self.descriptor[4:36].split(b"\0")[0].decode(errors="replace")

    @property
    def dtype(self) -> np.dtype[Any]:
        code = self.descriptor[2]
        return np.dtype(TYPES[(code - 1) % 10] if code else "u1")

    @property
    def length(self) -> int:
        """How many values a point has. Type 0 is opaque, with its size among the options."""
        code = self.descriptor[2]
        return (code + 9) // 10 if code else self.descriptor[3]

    @property
    def is_one_number(self) -> bool:
        return 1 <= self.descriptor[2] <= len(TYPES)

    @property
    def is_array(self) -> bool:
        return self.descriptor[2] > len(TYPES)

    @property
    def options(self) -> int:
        return self.descriptor[3] if self.descriptor[2] else 0

    @property
    def end(self) -> int:
        return self.at + self.length * self.dtype.itemsize

    def stated_integers(self) -> list[int]:
        """Its no-data, least and greatest values, where it has them and they are integers."""
        places = ((HAS_NO_DATA, 40), (HAS_LEAST, 64), (HAS_GREATEST, 88))
        return [
            int.from_bytes(self.descriptor[at : at + 8], "little", signed=self.dtype.kind == "i")
            for option, at in places
            if self.options & option and self.dtype.kind != "f"
        ]

    def values(self, records: Array, element: int) -> Array:
        """Scaled, and with NaN for the value that means no data."""
        values = self._masked(records, element)
        return np.where(values.mask, np.nan, values.data) if self.options & HAS_NO_DATA else values

    def loader(self, records: Array, element: int) -> Loader:
        if self.options & HAS_NO_DATA and self.dtype in ("<u8", "<i8"):
            return with_gaps(partial(self._masked, records, element))
        return partial(self.values, records, element)

    def _masked(self, records: Array, element: int) -> Any:
        values = stored = column(records, self.at + element * self.dtype.itemsize, self.dtype)
        options = self.options
        if options & HAS_SCALE:
            values = values * np.float64(
                *struct.unpack_from("<d", self.descriptor, 112 + 8 * element)
            )
        if options & HAS_OFFSET:
            values = values + np.float64(
                *struct.unpack_from("<d", self.descriptor, 136 + 8 * element)
            )
        if options & HAS_NO_DATA:  # stored in eight bytes, whatever the type
            marker = np.frombuffer(self.descriptor, f"<{stored.dtype.kind}8", 1, 40 + 8 * element)
            with np.errstate(over="ignore"):
                missing = stored == (
                    marker.astype(stored.dtype) if stored.dtype.kind == "f" else marker
                )
            values = np.ma.array(values, mask=missing)
        return values


def extras_of(header: LasHeader) -> list[Extra]:
    """All bytes beyond the point format; those that nothing describes come as opaque extras."""
    extras: list[Extra] = []
    at, size = RECORD_SIZES[header.point_format], header["record_size"]
    for record in header.find(EXTRA_BYTES):
        for start in range(0, len(record.data) - DESCRIPTOR_SIZE + 1, DESCRIPTOR_SIZE):
            extra = Extra(record.data[start : start + DESCRIPTOR_SIZE], at)
            if extra.descriptor[2] > 30 or extra.end > size:
                break
            extras.append(extra)
            at = extra.end
    while at < size:  # as plain bytes, since laspy misreads an opaque size of 8 or more as options
        extras.append(Extra.new(f"Undescribed{at}", 0, min(size - at, 7), at))
        at = extras[-1].end
    return extras


def describe(header: LasHeader, extras: list[Extra]) -> None:
    """Make these the header's extra bytes, one after the other."""
    size = RECORD_SIZES[header.point_format] + sum(extra.end - extra.at for extra in extras)
    if len(extras) > MOST_DESCRIPTORS or size > 0xFFFF:
        raise FileError(f"LAS has no room for more than {MOST_DESCRIPTORS} extra attributes")
    header["record_size"] = size
    header.evlrs = [record for record in header.evlrs if record.kind != EXTRA_BYTES]
    header.vlrs = [record for record in header.vlrs if record.kind != EXTRA_BYTES]
    descriptors = b"".join(extra.descriptor for extra in extras)
    header.vlrs.append(Vlr(*EXTRA_BYTES, descriptors, b"Extra Bytes"))


class Widening:
    """A layout with new fields at the end of each record. They replace extras of the same name."""

    def __init__(self, header: LasHeader, dtypes: Mapping[str, np.dtype[Any]]) -> None:
        self.header = header.copy()
        self._standard = {
            name: at for name, at in places(header.point_format).items() if name in dtypes
        }
        dtypes = {name: dtype for name, dtype in dtypes.items() if name not in self._standard}
        names = {name.casefold() for name in dtypes}
        staying = [extra for extra in extras_of(header) if extra.name.casefold() not in names]
        self._spans = [(0, RECORD_SIZES[header.point_format]), *((e.at, e.end) for e in staying)]
        self._added: dict[str, Extra] = {}
        at = sum(end - start for start, end in self._spans)
        for name, dtype in dtypes.items():
            self._added[name] = Extra.of_type(name, dtype, at)
            at = self._added[name].end
        if dtypes:
            describe(self.header, [*staying, *self._added.values()])

    def apply(self, records: Array, fields: Mapping[str, Array]) -> Array:
        """May write to `records`."""
        for name, place in self._standard.items():
            write_dimension(records, place, fields[name])
        if not self._added:
            return records
        widened = np.empty((len(records), self.header["record_size"]), np.uint8)
        at = 0
        for start, end in self._spans:
            widened[:, at : at + end - start] = records[:, start:end]
            at += end - start
        for name, extra in self._added.items():
            column(widened, extra.at, extra.dtype)[:] = fields[name]
        return widened
