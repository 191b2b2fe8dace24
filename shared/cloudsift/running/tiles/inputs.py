"""One or more LAS files as a stream of batches."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.las.attributes import loaders, outline
from cloudsift.formats.las.counts import read_header
from cloudsift.formats.las.crs import crs_of
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.records import BATCH, RecordReader, coordinates
from cloudsift.formats.output import reading


@dataclass(frozen=True)
class Batch:
    number: int
    first: int
    """The place of its first point among those of all the files."""
    records: Array
    cloud: Cloud


class Inputs:
    def __init__(self, paths: Sequence[Path], job: Job) -> None:
        self.paths, self._job = list(paths), job
        self.headers = [read_header(path) for path in paths]
        self.points = sum(header.point_count for header in self.headers)
        systems = [crs_of(header) for header in self.headers]
        self._crs, self._units = next((each for each in systems if any(each)), systems[0])
        codes = {
            crs.partition("+")[0]: path
            for (crs, _), path in zip(systems, paths, strict=True)
            if crs.startswith("EPSG:")
        }
        if len(codes) > 1:
            listed = ", ".join(f"{path.name} is {crs}" for crs, path in codes.items())
            raise FileError(f"the files differ in coordinate system: {listed}")

    def outline(self) -> Cloud:
        """No points, but the coordinate system, and the attributes that all the files have."""
        each = [outline(header, "").loaders for header in self.headers]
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
            wanted = self._records(path, header) if file in (None, at) else ()
            for step, records in enumerate(wanted):
                with self._job.stage(stage, (first + step * BATCH) / self.points):
                    cloud = Cloud(coordinates(records, header, self._job), loaders(records, header))
                    yield Batch(number + step, first + step * BATCH, records, cloud)
            number += math.ceil(header.point_count / BATCH)
            first += header.point_count

    def _records(self, path: Path, header: LasHeader) -> Iterator[Array]:
        with reading(path), path.open("rb") as stream:
            reader = RecordReader(stream, header, self._job.threads)
            for start in range(0, header.point_count, BATCH):
                count = min(BATCH, header.point_count - start)
                reader.read_into(records := np.empty((count, header["record_size"]), np.uint8))
                yield records
