"""LAS and LAZ a piece at a time. The chunks of LAZ are independent of each other."""

from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lazrs
import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.attributes import loaders, outline
from cloudsift.formats.las.compression import UNCHUNKED, chunk_table, decompressing, settings_of
from cloudsift.formats.las.counts import checked_header
from cloudsift.formats.las.crs import system_of
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.merging import into_merged
from cloudsift.formats.las.records import BATCH, LARGEST_CHUNK, RecordReader, coordinates
from cloudsift.formats.stream import Decoded, Stream, loaded


class Section(NamedTuple):
    at: int
    points: int
    chunks: tuple[tuple[int, int], ...] = ()
    """The points and bytes of each. Without any, the records are read in turn."""


class LasStream(Stream):
    def __init__(
        self, path: Path, header: LasHeader | None = None, layout: LasHeader | None = None
    ) -> None:
        """Records come in the `layout` that several files share, if one is given."""
        super().__init__(path)
        self.header = header or checked_header(path)
        self.layout, self._merged = layout or self.header, layout is not None
        self.notes += [*self.layout.notes, *system_of(self.layout).notes]
        self._outline = loaded(outline(self.layout, path.name))
        self.estimated_points = self.header.point_count
        self.decoded_bytes = self.layout["record_size"] * self.header.compressed

    def sections(self) -> list[Section]:
        header, size = self.header, self.header["record_size"]
        start, total = header["points_at"], header.point_count
        if not (header.compressed and total):
            firsts = range(0, max(total, 1), BATCH)
            return [Section(start + first * size, min(BATCH, total - first)) for first in firsts]
        if (settings := settings_of(header))[0] == UNCHUNKED:
            return [Section(start, total)]
        with self.path.open("rb") as stream:
            table = chunk_table(stream, header, settings)
        sections, at = [Section(start + 8, 0)], start + 8
        for claimed, length in table:
            count, last = min(claimed, total), sections[-1]
            if count > LARGEST_CHUNK:
                return [Section(start, header.point_count)]
            if count and last.points and (last.points + count > BATCH or not _reaches(last, at)):
                sections.append(last := Section(at, 0))
            if count:
                first = last.at if last.points else at
                sections[-1] = Section(first, last.points + count, (*last.chunks, (count, length)))
            total, at = total - count, at + length
        return sections

    def read(self, section: Section, job: Job) -> Iterator[Decoded]:
        with self.path.open("rb") as stream:
            for records in self._records(stream, section, job):
                merged = into_merged(records, self.header, self.layout) if self._merged else records
                yield Decoded(merged)

    def cloud(self, content: Array, job: Job, placed: bool) -> Cloud:
        unread = np.broadcast_to(np.nan, (len(content), 3))
        xyz = coordinates(content, self.layout, job) if placed else unread
        return Cloud(xyz, loaders(content, self.layout))

    def outline(self, cloud: Cloud) -> Cloud:
        return self._outline

    def _records(self, stream: BinaryIO, section: Section, job: Job) -> Iterator[Array]:
        size = self.header["record_size"]
        if section.chunks:
            stream.seek(section.at)
            records = np.empty((section.points, size), np.uint8)
            _decompress(stream, settings_of(self.header), section.chunks, records, job.threads)
            yield from np.split(records, range(BATCH, len(records), BATCH))
            return
        reader = RecordReader(stream, self.header, job.threads)
        if not self.header.compressed:
            stream.seek(section.at)
        for start in range(0, max(section.points, 1), BATCH):
            job.report("reading", start / max(section.points, 1))
            records = np.empty((min(BATCH, section.points - start), size), np.uint8)
            if len(records):
                reader.read_into(records)
            yield records


def _reaches(section: Section, at: int) -> bool:
    """Not if a chunk without points lies between."""
    return section.at + sum(length for _, length in section.chunks) == at


def _decompress(
    stream: BinaryIO,
    settings: bytes,
    chunks: tuple[tuple[int, int], ...],
    records: Array,
    threads: int,
) -> None:
    """lazrs takes every core for several chunks, so one thread gives it one at a time."""
    groups = [chunks] if threads > 1 else [(each,) for each in chunks]
    ends = accumulate(sum(count for count, _ in group) for group in groups)
    with decompressing():
        for group, part in zip(groups, np.split(records, list(ends)), strict=False):
            packed = stream.read(sum(length for _, length in group))
            lazrs.decompress_points_with_chunk_table(packed, settings, part.reshape(-1), [*group])
