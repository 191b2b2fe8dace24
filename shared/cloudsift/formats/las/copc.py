"""COPC 1.0: LAZ whose chunks are the nodes of an octree, so that viewers can fetch a part."""

import os
import struct
from typing import BinaryIO

import lazrs
import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.compression import compressing
from cloudsift.formats.las.copc_cube import cube_around
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.extra_bytes import Extra, extras_of
from cloudsift.formats.las.header import LasHeader, Vlr
from cloudsift.formats.las.recasting import as_version_4, modern_format, recast, shifts_times
from cloudsift.formats.las.records import BATCH, RecordWriter
from cloudsift.formats.las.times import OFFSET_REMOVED
from cloudsift.spatial.index.octree import CELL_BITS, Octree

INFO, HIERARCHY = (b"copc", 1), (b"copc", 1000)
INFO_LAYOUT = struct.Struct("<5d2Q2d88x")
VLR_HEADER, EVLR_HEADER = 54, 60
PART = 1 << 15  # records that fit a processor's cache
ENTRY = np.dtype([("key", "<i4", 4), ("at", "<u8"), ("bytes", "<i4"), ("points", "<i4")])


class CopcWriter(RecordWriter):
    """Holds all records until `finish`, since the octree depends on every one."""

    def __init__(self, stream: BinaryIO, header: LasHeader, job: Job, notes: list[str]) -> None:
        point_format = modern_format(set(places(header.point_format)), waveforms=False)
        new = as_version_4(header, point_format)
        if (header.minor, header.point_format) != (4, point_format):
            notes.append(f"COPC needs LAS 1.4, so the points are written in format {point_format}")
        if shifts_times(header, new):
            notes.append(OFFSET_REMOVED)
        notes += _unopenable_note(extras_of(new))
        self._given, self._job, self._batches, self._notes = header, job, list[Array](), notes
        first = Vlr(*INFO, bytes(INFO_LAYOUT.size), b"COPC info")
        super().__init__(stream, new, True, job.threads, index=first)

    def write(self, records: Array) -> None:
        given, new = self._given, self._header
        if given.point_format != new.point_format or shifts_times(given, new):
            parts = self._job.ranges(
                "writing", len(records), lambda a, b: recast(records[a:b], given, new), PART
            )
        else:
            parts = [records]
        for part in parts:
            self._count(part)
        self._batches += parts

    def finish(self) -> None:
        header, stream = self._header, self._stream
        records = np.concatenate([np.empty((0, header["record_size"]), np.uint8), *self._batches])
        self._batches.clear()
        low, high = (self._low, self._high) if len(records) else np.zeros((2, 3))
        scale, offset = np.array(header["scale"]), np.array(header["offset"])
        corner, self._high, side, tree, is_exact = cube_around(
            records[:, :12].view("<i4"), scale, offset, (low, high), self._job
        )
        if not is_exact:
            self._notes.append("some points lie a rounding error outside their COPC node")
        self._compress(records, tree)
        hierarchy = self._hierarchy(tree).tobytes()
        hierarchy_at = stream.seek(0, os.SEEK_END) + EVLR_HEADER
        header.evlrs.insert(0, Vlr(*HIERARCHY, hierarchy, b"COPC hierarchy"))
        self._close()
        times = self._times if np.isfinite(self._times).all() else (0, 0)
        cube = (*(corner + side / 2), side / 2, side / 2**CELL_BITS)
        stream.seek(len(header.block) + VLR_HEADER)
        stream.write(INFO_LAYOUT.pack(*cube, hierarchy_at, len(hierarchy), *times))

    def _compress(self, records: Array, tree: Octree) -> None:
        ends = np.cumsum(tree.counts)
        groups = np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends // (4 * BATCH))) + 1)
        with compressing():
            for nodes in groups if len(ends) else ():
                first, last = ends[nodes[0]] - tree.counts[nodes[0]], ends[nodes[-1]]
                self._job.report("writing", first / len(records))
                rows = np.split(tree.order[first:last], ends[nodes[:-1]] - first)
                chunks = self._job.each(
                    "writing", rows, lambda each: records.take(each, axis=0).ravel()
                )
                self._compressor.compress_chunks(chunks)
            self._compressor.done()

    def _hierarchy(self, tree: Octree) -> Array:
        """One page. A cloud without points still has a root."""
        entries = np.zeros(max(len(tree.counts), 1), ENTRY)
        if len(tree.counts):
            self._stream.seek(self._header["points_at"])
            table = lazrs.read_chunk_table(self._stream, self._settings)
            lengths = np.array([length for _, length in table[: len(entries)]], np.int64)
            entries["key"], entries["points"], entries["bytes"] = tree.nodes, tree.counts, lengths
            entries["at"] = self._header["points_at"] + 8 + np.cumsum(lengths) - lengths
        return entries


def _unopenable_note(extras: list[Extra]) -> list[str]:
    """copc.js, which most web viewers use, stops at these."""
    causes = [f"{each.name} is an array" for each in extras if each.is_array]
    causes += [
        f"{each.name} has a no-data value or a limit beyond 53 bits"
        for each in extras
        if each.is_one_number and any(abs(value) >= 2**53 for value in each.stated_integers())
    ]
    note = f"viewers that use copc.js cannot open this file's extra bytes: {'; '.join(causes)}"
    return [note] if causes else []
