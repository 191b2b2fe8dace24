"""Point records as rows of bytes: reading, writing and their coordinates."""

import os
from typing import Any, BinaryIO

import lazrs
import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.las.compression import (
    UNCHUNKED,
    chunk_table,
    compressing,
    decompressing,
    settings_of,
)
from cloudsift.formats.las.header import LASZIP, RECORD_SIZES, LasHeader, Vlr

BATCH = 400_000  # a multiple of LAZ's usual chunk, and well under a second's work
LARGEST_CHUNK = 10 * BATCH  # that is decoded in one piece
LARGEST_STEP = 2**31 - 2  # of a coordinate
TIME_AT = 22  # from point format 6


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
        if np.abs(steps).max(initial=0) > 2**31:
            raise FileError("a new point lies beyond what the file's scale and offset can hold")
        column(records, 4 * axis, "<i4")[:] = steps


def count_returns(records: Array, header: LasHeader) -> Array:
    return np.bincount(records[:, 14] & (15 if header.point_format >= 6 else 7), minlength=16)


def compression_settings(header: LasHeader, variable: bool = False) -> Any:
    """With chunks of one size, unless `variable`."""
    extra = header["record_size"] - RECORD_SIZES[header.point_format]
    return lazrs.LazVlr.new_for_compression(header.point_format, extra, variable)


def decodes_in_parallel(stream: BinaryIO, header: LasHeader, settings: bytes) -> bool:
    """The parallel reader sets aside memory for a whole chunk, whatever size is claimed."""
    return settings[0] != UNCHUNKED and all(
        count <= LARGEST_CHUNK for count, _ in chunk_table(stream, header, settings)
    )


class RecordReader:
    """`header` must have been checked against the file."""

    def __init__(self, stream: BinaryIO, header: LasHeader, threads: int) -> None:
        self._stream, self._decompressor = stream, None
        if not (header.compressed and header.point_count):
            stream.seek(header["points_at"])
            return
        settings = settings_of(header)
        parallel = threads > 1 and decodes_in_parallel(stream, header, settings)
        stream.seek(header["points_at"])
        kind = lazrs.ParLasZipDecompressor if parallel else lazrs.LasZipDecompressor
        with decompressing():
            self._decompressor = kind(stream, settings)

    def read_into(self, records: Array) -> None:
        if self._decompressor is not None:
            with decompressing():
                self._decompressor.decompress_many(records.reshape(-1))
        elif self._stream.readinto(records.reshape(-1).data) != records.size:  # type: ignore[attr-defined]
            raise FileError("it is truncated")


class RecordWriter:
    """Writes records under a copy of `header`, whose counts and bounds it brings up to date."""

    def __init__(
        self,
        stream: BinaryIO,
        header: LasHeader,
        compress: bool,
        threads: int,
        index: Vlr | None = None,
    ) -> None:
        """With the record of an `index`, which goes first, chunks may differ in size."""
        self._stream, self._header = stream, header.copy()
        header = self._header
        header.vlrs = [each for each in header.vlrs if each.kind != LASZIP and not each.is_index]
        header.vlrs[:0] = [index] if index else []
        header.evlrs = [each for each in header.evlrs if not each.is_index]
        header["format"] = header.point_format | (0x80 if compress else 0)
        self._returns = np.zeros(16, np.int64)
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)
        self._times, self._counts_times = [np.inf, -np.inf], bool(index) or header.minor >= 5
        self._compressor: Any = None
        if compress:
            self._settings = compression_settings(header, variable=bool(index))
            header.vlrs.append(Vlr(*LASZIP, bytes(self._settings.record_data()), b"lazrs"))
        stream.write(header.to_bytes())
        if compress:
            self._compressor = self._start_compressing(parallel=threads > 1 or bool(index))

    def _start_compressing(self, parallel: bool) -> Any:
        kind = lazrs.ParLasZipCompressor if parallel else lazrs.LasZipCompressor
        with compressing():
            compressor = kind(self._stream, self._settings)
            compressor.reserve_offset_to_chunk_table()
        return compressor

    def write(self, records: Array) -> None:
        if not len(records):
            return
        self._count(records)
        if self._compressor is None:
            self._stream.write(records.data)
        else:
            with compressing():
                self._compressor.compress_many(records.reshape(-1))

    def finish(self) -> None:
        if self._compressor is not None:
            with compressing():
                self._compressor.done()
        self._close()

    def _count(self, records: Array) -> None:
        self._returns += count_returns(records, self._header)
        self._widen_bounds(records)

    def _widen_bounds(self, records: Array) -> None:
        header = self._header
        for axis in range(3 if len(records) else 0):
            steps = column(records, 4 * axis, "<i4")
            ends = np.array([steps.min(), steps.max()]) * header["scale"][axis]
            self._low[axis] = min(self._low[axis], ends.min() + header["offset"][axis])
            self._high[axis] = max(self._high[axis], ends.max() + header["offset"][axis])
        if self._counts_times and header.point_format >= 6:
            times, (first, last) = column(records, TIME_AT, "<f8"), self._times
            if header.minor >= 5:  # its header leaves out the points that have no time
                times = times[times != 0]
            self._times = [
                np.fmin.reduce(times, initial=first),
                np.fmax.reduce(times, initial=last),
            ]

    def _close(self) -> None:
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
        if header.minor >= 5:
            header["times"] = tuple(self._times[::-1]) if np.isfinite(self._times).all() else (0, 0)
        corners = np.column_stack([self._high, self._low]) if count else np.zeros(6)
        header["bounds"] = tuple(corners.ravel().tolist())
