"""Point records as rows of bytes: reading, writing and their coordinates."""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import lazrs
import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.las.header import LASZIP, RECORD_SIZES, LasHeader, Vlr
from cloudsift.formats.output import reading

BATCH = 400_000  # a multiple of LAZ's usual chunk, and well under a second's work
DENSEST_PACKING = 2000  # points for a byte: identical records reach a few hundred


def column(records: Array, at: int, dtype: Any) -> Array:
    """A writable view of the value at byte `at` of each record."""
    return records[:, at : at + np.dtype(dtype).itemsize].view(dtype)[:, 0]


def coordinates(records: Array, header: LasHeader, job: Job) -> Array:
    xyz = np.empty((len(records), 3))

    def work(start: int, stop: int) -> None:
        for axis in range(3):
            scaled = column(records[start:stop], 4 * axis, "<i4") * header["scale"][axis]
            np.add(scaled, header["offset"][axis], out=xyz[start:stop, axis])

    job.ranges("reading", len(xyz), work)
    return xyz


def set_coordinates(records: Array, header: LasHeader, xyz: Array) -> None:
    for axis in range(3):
        steps = np.rint((xyz[:, axis] - header["offset"][axis]) / header["scale"][axis])
        column(records, 4 * axis, "<i4")[:] = steps


@contextmanager
def _decompressing() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # a panic in lazrs is no `Exception`
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            raise FileError(f"its compressed points are truncated or damaged ({error})") from None
        raise


class RecordReader:
    """Refuses at once a header that claims more points than the file holds."""

    def __init__(self, stream: BinaryIO, header: LasHeader, threads: int) -> None:
        self._stream, self._decompressor = stream, None
        size = os.fstat(stream.fileno()).st_size
        room = (size - header["points_at"]) // header["record_size"]
        if header.compressed and header.point_count:
            with _decompressing():
                room = self._open_compressed(header, size, threads)
        else:
            stream.seek(header["points_at"])
        if header.point_count > room:
            raise FileError(
                f"it is truncated: its header claims {header.point_count:,} points, "
                f"and it has room for {room:,}"
            )

    def _open_compressed(self, header: LasHeader, size: int, threads: int) -> int:
        found = header.find(LASZIP)
        if not found or len(found[0].data) < 34:
            raise FileError("it is marked as compressed, but has no LASzip record")
        settings, stream = found[0].data, self._stream
        described = lazrs.LazVlr(settings)
        if described.item_size() != header["record_size"]:
            raise FileError("its LASzip record does not match its point format")
        room, parallel = size * DENSEST_PACKING, False
        if settings[0] != 1:  # the oldest kind has no chunks
            self._check_chunk_table(header["points_at"], size)
            stream.seek(header["points_at"])
            chunks = lazrs.read_chunk_table(stream, described)
            if sum(length for _, length in chunks) > size:
                raise FileError("its compressed points are truncated or damaged")
            room = min(room, sum(count for count, _ in chunks))
            # The parallel reader sets aside memory for a whole chunk, whatever size is claimed.
            parallel = threads > 1 and all(count <= 10 * BATCH for count, _ in chunks)
        stream.seek(header["points_at"])
        kind = lazrs.ParLasZipDecompressor if parallel else lazrs.LasZipDecompressor
        self._decompressor = kind(stream, settings)
        return room

    def _check_chunk_table(self, points_at: int, size: int) -> None:
        """lazrs trusts the table's length, and would abort the process on a wild one."""
        table_at = self._read_number(points_at, "<q")
        if table_at == -1:  # written to a stream: the place is in the last bytes
            table_at = self._read_number(size - 8, "<q")
        inside = points_at < table_at <= size - 8
        if not inside or self._read_number(table_at + 4, "<I") > (size - points_at) // 16:
            raise FileError("it is truncated: the table of its compressed chunks is missing")

    def _read_number(self, at: int, layout: str) -> int:
        self._stream.seek(at)
        size = struct.calcsize(layout)
        return int(struct.unpack(layout, self._stream.read(size).ljust(size, b"\0"))[0])

    def read_into(self, records: Array) -> None:
        if self._decompressor is not None:
            with _decompressing():
                self._decompressor.decompress_many(records.reshape(-1))
        elif self._stream.readinto(records.reshape(-1).data) != records.size:  # type: ignore[attr-defined]
            raise FileError("it is truncated")


def read_header(path: Path) -> LasHeader:
    """Checked against what the file holds."""
    with reading(path), path.open("rb") as stream:
        RecordReader(stream, header := LasHeader.read(stream), 1)
    return header


class RecordWriter:
    """Writes records under a copy of `header`, whose counts and bounds it brings up to date."""

    def __init__(self, stream: BinaryIO, header: LasHeader, compress: bool, threads: int) -> None:
        self._stream, self._header = stream, header.copy()
        header = self._header
        header.vlrs = [each for each in header.vlrs if each.kind != LASZIP and not each.is_index]
        header.evlrs = [each for each in header.evlrs if not each.is_index]
        header["format"] = header.point_format | (0x80 if compress else 0)
        self._returns = np.zeros(16, np.int64)
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)
        self._compressor = None
        if compress:
            extra = header["record_size"] - RECORD_SIZES[header.point_format]
            settings = lazrs.LazVlr.new_for_compression(header.point_format, extra)
            header.vlrs.append(Vlr(*LASZIP, bytes(settings.record_data()), b"lazrs"))
        stream.write(header.to_bytes())
        if compress:
            kind = lazrs.ParLasZipCompressor if threads > 1 else lazrs.LasZipCompressor
            with _compressing():
                self._compressor = kind(stream, settings)
                self._compressor.reserve_offset_to_chunk_table()

    def write(self, records: Array) -> None:
        if not len(records):
            return
        header = self._header
        numbers = records[:, 14] & (15 if header.point_format >= 6 else 7)
        self._returns += np.bincount(numbers, minlength=16)
        for axis in range(3):
            steps = column(records, 4 * axis, "<i4")
            ends = np.array([steps.min(), steps.max()]) * header["scale"][axis]
            self._low[axis] = min(self._low[axis], ends.min() + header["offset"][axis])
            self._high[axis] = max(self._high[axis], ends.max() + header["offset"][axis])
        if self._compressor is None:
            self._stream.write(records.data)
        else:
            with _compressing():
                self._compressor.compress_many(records.reshape(-1))

    def finish(self) -> None:
        if self._compressor is not None:
            with _compressing():
                self._compressor.done()
        self._stream.seek(0, os.SEEK_END)
        self._write_evlrs()
        self._update_counts()
        self._stream.seek(0)
        self._stream.write(self._header.block)

    def _write_evlrs(self) -> None:
        header = self._header
        if header.has_waveform_pointer:
            header["waveform_at"] = 0
        if header.minor >= 4:
            header["evlrs_at"] = self._stream.tell() if header.evlrs else 0
            header["evlr_count"] = len(header.evlrs)
        for record in header.evlrs:
            if record.is_waveform:
                header["waveform_at"] = self._stream.tell()
            self._stream.write(record.to_bytes(extended=True))

    def _update_counts(self) -> None:
        header, count = self._header, int(self._returns.sum())
        returns = tuple(self._returns[1:].tolist())
        if header.minor < 4 and count >= 2**32:
            raise FileError(f"LAS 1.{header.minor} cannot hold {count:,} points")
        legacy = header.minor < 4 or (header.point_format < 6 and count < 2**32)
        header["legacy_count"] = count if legacy else 0
        header["legacy_returns"] = returns[:5] if legacy else (0,) * 5
        if header.minor >= 4:
            header["count"], header["returns"] = count, returns
        corners = np.column_stack([self._high, self._low]) if count else np.zeros(6)
        header["bounds"] = tuple(corners.ravel().tolist())


@contextmanager
def _compressing() -> Iterator[None]:
    try:
        yield
    except lazrs.LazrsError as error:  # it hides the system's error behind its own
        raise OSError(f"the disk may be full ({error})") from None
