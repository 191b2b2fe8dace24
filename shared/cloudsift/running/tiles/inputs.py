"""One or more LAS files as a stream of batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.attributes import loaders, outline
from cloudsift.formats.las.counts import read_header
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.merging import common_header, into_merged
from cloudsift.formats.las.records import BATCH, RecordReader, coordinates
from cloudsift.formats.output import reading
from cloudsift.formats.systems import shared_system


@dataclass(frozen=True)
class Batch:
    number: int
    first: int
    """The place of its first point among those of all the files."""
    records: Array
    cloud: Cloud


class Inputs:
    def __init__(self, paths: Sequence[Path], job: Job, merged: bool = False) -> None:
        """If `merged`, the records of all come in one layout."""
        self.paths, self._job, self.notes = list(paths), job, list[str]()
        if merged and len(paths) > 1:
            self.headers, common = common_header(paths)
            self.layouts, self.notes = [common] * len(paths), common.notes
        else:
            self.headers = self.layouts = [read_header(path) for path in paths]
            self.notes += [note for header in self.headers for note in header.notes]
        self.points = sum(header.point_count for header in self.headers)
        outlines = [
            outline(each, path.name) for each, path in zip(self.layouts, paths, strict=True)
        ]
        self._crs, self._units = shared_system(outlines, self.notes)

    def classes(self) -> set[int]:
        found = (
            np.unique(each.cloud.numbers("Classification")) for each in self.batches("surveying")
        )
        return {code for codes in found for code in codes.tolist()}

    def outline(self) -> Cloud:
        """No points, but the coordinate system, and the attributes that all the files have."""
        each = [outline(header, "").loaders for header in self.layouts]
        shared = {
            name: np.concatenate([own[name]() for own in each])
            for name in each[0]
            if all(name in own for own in each)
        }
        return Cloud(
            np.empty((0, 3)), {}, self.paths[0].name, self._crs, self._units
        ).with_attributes(shared)

    def claimed_bounds(self) -> Array:
        corners = np.array([header["bounds"] for header in self.headers]).reshape(-1, 3, 2)
        return np.nan_to_num([corners[:, :, 1].min(axis=0), corners[:, :, 0].max(axis=0)])

    def batches(self, stage: str, file: int | None = None) -> Iterator[Batch]:
        """Of one file, or of all."""
        number = first = 0
        for at, (path, header) in enumerate(zip(self.paths, self.headers, strict=True)):
            layout = self.layouts[at]
            wanted = self._records(path, header, layout) if file in (None, at) else ()
            for step, records in enumerate(wanted):
                with self._job.stage(stage, (first + step * BATCH) / self.points):
                    cloud = Cloud(coordinates(records, layout, self._job), loaders(records, layout))
                    yield Batch(number + step, first + step * BATCH, records, cloud)
            number += math.ceil(header.point_count / BATCH)
            first += header.point_count

    def _records(self, path: Path, header: LasHeader, layout: LasHeader) -> Iterator[Array]:
        with reading(path), path.open("rb") as stream:
            reader = RecordReader(stream, header, self._job.threads)
            for start in range(0, header.point_count, BATCH):
                count = min(BATCH, header.point_count - start)
                reader.read_into(records := np.empty((count, header["record_size"]), np.uint8))
                yield records if layout is header else into_merged(records, header, layout)
