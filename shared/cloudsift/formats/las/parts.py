"""A LAS or LAZ file from parts that different processes have encoded."""

import io
import struct
from typing import Any, BinaryIO, NamedTuple

import lazrs
import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.las.compression import compressing
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.records import (
    TIME_AT,
    RecordWriter,
    column,
    compression_settings,
    count_returns,
)

CHUNK = 50_000  # lazrs's; every part but the last is a whole number of them


class Part(NamedTuple):
    data: bytes
    chunks: list[tuple[int, int]]
    returns: Array
    extremes: Array
    """The records that set the bounds."""

    @classmethod
    def of(cls, records: Array, header: LasHeader, compress: bool, threads: int) -> "Part":
        """There is at least one record."""
        columns = [column(records, 4 * axis, "<i4") for axis in range(3)]
        if header.point_format >= 6:
            times = column(records, TIME_AT, "<f8")
            missing = np.isnan(times) | (times == 0)
            columns += [np.where(missing, end, times) for end in (np.inf, -np.inf)]
        rows = [row for each in columns for row in (each.argmin(), each.argmax())]
        counted = count_returns(records, header), records[rows]
        if not compress:
            return cls(records.tobytes(), [], *counted)
        settings = compression_settings(header)
        with compressing():
            packed = lazrs.compress_points(settings, records.reshape(-1), threads > 1)
            chunks = lazrs.read_chunk_table(io.BytesIO(packed), settings)
        return cls(packed[8 : int.from_bytes(packed[:8], "little")], chunks, *counted)


class PartWriter(RecordWriter):
    """Gives the same bytes as writing all the records in turn. It needs at least one part."""

    def __init__(self, stream: BinaryIO, header: LasHeader, compress: bool) -> None:
        self._chunks: list[tuple[int, int]] = []
        super().__init__(stream, header, compress, threads=1)

    def _start_compressing(self, parallel: bool) -> Any:
        self._stream.write(bytes(8))  # for the place of the chunk table

    def append(self, part: Part) -> None:
        self._returns += part.returns
        self._widen_bounds(part.extremes)
        self._stream.write(part.data)
        self._chunks += part.chunks

    def finish(self) -> None:
        if self._chunks:
            table_at = self._stream.tell()
            with compressing():
                lazrs.write_chunk_table(self._stream, self._chunks, self._settings)
            self._stream.seek(self._header["points_at"])
            self._stream.write(struct.pack("<q", table_at))
        self._close()
