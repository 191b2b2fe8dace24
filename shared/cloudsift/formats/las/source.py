"""A LAS or LAZ file held in memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import MOST_POINTS, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.las.apart import decode_apart
from cloudsift.formats.las.attributes import loaders
from cloudsift.formats.las.compression import settings_of
from cloudsift.formats.las.counts import checked_header
from cloudsift.formats.las.crs import system_of
from cloudsift.formats.las.extra_bytes import Widening
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.merging import common_header, into_merged
from cloudsift.formats.las.records import (
    BATCH,
    RecordReader,
    coordinates,
    decodes_in_parallel,
    set_coordinates,
)
from cloudsift.formats.las.times import ADJUSTED, offset_of
from cloudsift.formats.las.writers import writing
from cloudsift.formats.output import reading
from cloudsift.formats.source import Edit, Source

EXTERNAL_WAVEFORMS = 4  # the bit of the global encoding


class LasSource(Source):
    def __init__(self, path: Path, job: Job, frees_gil: bool = False) -> None:
        super().__init__()
        header = checked_header(path)
        self._hold(header, _read_records(path, header, job, frees_gil), path.name, job)

    @classmethod
    def merged(cls, paths: Sequence[Path], job: Job, frees_gil: bool) -> "LasSource":
        headers, merged = common_header(paths)
        parts = []
        for path, header in zip(paths, headers, strict=True):
            with reading(path):
                parts.append(
                    into_merged(_read_records(path, header, job, frees_gil), header, merged)
                )
        name = f"{paths[0].name} and {len(paths) - 1} more"
        return cls.of(merged, np.concatenate(parts), name, job)

    @classmethod
    def of(cls, header: LasHeader, records: Array, name: str, job: Job) -> "LasSource":
        source = cls.__new__(cls)
        Source.__init__(source)
        source._hold(header, records, name, job)
        return source

    def _hold(self, header: LasHeader, records: Array, name: str, job: Job) -> None:
        self.header, self.records = header, records
        system, xyz = system_of(header), coordinates(records, header, job)
        self.notes += [*header.notes, *system.notes]
        self.cloud = system.given_to(Cloud(xyz, loaders(records, header), name))
        if count := len(header.other_records()):
            self.only_here.append(f"{count} variable-length records")
        if offset_of(header) not in (None, ADJUSTED):
            self.only_here.append("the offset of GPS time, which becomes adjusted standard time")

    def describe(self) -> dict[str, Any]:
        header = self.header
        return {
            "format": f"{'LAZ' if header.compressed else 'LAS'} 1.{header.minor}",
            "point_format": header.point_format,
            "scale": list(header["scale"]),
            "offset": list(header["offset"]),
        }

    def can_save(self, suffix: str, edit: Edit) -> bool:
        return suffix in self.suffixes

    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        widening = Widening(self.header, {name: each.dtype for name, each in edit.fields.items()})
        if (
            self.header["global_encoding"] & EXTERNAL_WAVEFORMS
            and "WavePacketIndex" in self.cloud.loaders
        ):
            self.notes.append(
                "the points refer to a waveform file (.wdp): copy it under the new name"
            )
        with writing(path, suffix, widening.header, job, self.notes) as writer:
            for start in range(0, len(edit.indices), BATCH):
                job.report("writing", start / len(edit.indices))
                part = slice(start, start + BATCH)
                records = self.records.take(edit.indices[part], axis=0)
                if edit.positions is not None:
                    set_coordinates(records, self.header, edit.positions[part])
                fields = {name: values[part] for name, values in edit.fields.items()}
                writer.write(widening.apply(records, fields))


def _read_records(path: Path, header: LasHeader, job: Job, frees_gil: bool) -> Array:
    if header.point_count > MOST_POINTS:
        raise FileError(f"it has more than {MOST_POINTS:,} points")
    records = np.empty((header.point_count, header["record_size"]), np.uint8)
    with path.open("rb") as stream:
        if frees_gil and header.compressed and len(records) > BATCH:
            settings = settings_of(header)
            if decodes_in_parallel(stream, header, settings) and decode_apart(
                path, header, settings, records, job
            ):
                return records
        reader = RecordReader(stream, header, job.threads)
        for start in range(0, len(records), BATCH):
            job.report("reading", start / len(records))
            reader.read_into(records[start : start + BATCH])
    return records
