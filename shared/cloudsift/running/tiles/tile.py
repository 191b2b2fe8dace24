"""One tile, presented to a method as an ordinary request."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.output import whole_file
from cloudsift.formats.source import as_records
from cloudsift.operations.request import CloudTotals, Report, Request
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.tiles.layout import depth_in, within
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.tile_files import TileFiles

Value = TypeVar("Value")


@dataclass(frozen=True)
class Run(Setup):
    """All that a task needs besides the scratch folder. It is sent to every worker."""

    store: TileFiles
    tiles: list[int]
    """Those that own points."""
    point_spacing: float
    resolution: float
    depth: str
    """As in `Cloud`."""
    reported: bool = False
    """Whether a report will need the tiles' faces."""

    @property
    def scratch(self) -> Scratch:
        return self.store.scratch

    def request(self, tile: int, records: Array, job: Job) -> Request:
        xyz, own = np.empty((len(records), 3)), np.empty(len(records), np.bool_)

        def unpack(start: int, stop: int) -> None:
            for axis in range(3):
                xyz[start:stop, axis] = records["xyz"][start:stop, axis]
            own[start:stop] = within(xyz[start:stop], self.store.layout.boxes[tile], 0)

        job.ranges("reading", len(records), unpack)
        request = self.request_on(replace(cloud_of(records, xyz), depth=self.depth), job)
        request.totals = _Tiles(self, tile, own)
        request.point_spacing, request.resolution = self.point_spacing, self.resolution
        return request

    def blank_request(self, job: Job, reports: Sequence[Report] = ()) -> Request:
        """Without points, for the whole cloud. It takes over what the tiles' `reports` say."""
        request = self.request(0, np.empty(0, self.store.dtype), job)
        for report in reversed(reports):
            request.statistics |= report.statistics
            for name, value in report.parameters.items():
                request[name] = value
        request.notes += dict.fromkeys(note for report in reports for note in report.notes)
        return request


def cloud_of(records: Array, xyz: Array | None = None) -> Cloud:
    """`xyz` are their coordinates, if those are unpacked already."""
    attributes = {name[1:]: records[name].copy() for name in (records.dtype.names or ())[2:]}
    return Cloud(records["xyz"].copy() if xyz is None else xyz).with_attributes(attributes)


class NotYetPooled(Exception):
    """Ends a task that needs a statistic of the whole cloud, and hands over its tile's part."""

    def __init__(self, name: str, part: Any) -> None:
        self.name, self.part = name, part


class _Tiles(CloudTotals):
    def __init__(self, run: Run, tile: int, own: Array) -> None:
        super().__init__(run.census.points)
        self._scratch, self._tile, self.own = run.scratch, tile, own
        self._box, self.halo = run.store.layout.boxes[tile], run.store.layout.halo

    def sight(self, xyz: Array) -> Array:
        return depth_in(xyz, self._box) + self.halo

    def pooled(self, name: str, part: Callable[[], Value]) -> list[Value]:
        if not self._scratch.has(f"pool-{name}"):
            raise NotYetPooled(name, part())
        return self._scratch.load(f"pool-{name}")

    def remembered(self, name: str, work: Callable[[], Value]) -> Value:
        name = f"{name}-{self._tile}"
        if self._scratch.has(name):
            return self._scratch.load(name)
        self._scratch.save(name, value := work())
        return value


def save_result(run: Run, tile: int, index: Array, columns: dict[str, Array]) -> None:
    """For the tile's own points, in input order, so that writing can read it a batch at a time."""
    with whole_file(run.scratch.folder / f"result-{tile}") as partial, partial.open("wb") as stream:
        np.save(stream, as_records({"index": index} | columns))


def load_result(run: Run, tile: int) -> Array:
    """Its records stay on disk until they are used."""
    return np.load(run.scratch.folder / f"result-{tile}", mmap_mode="r")
