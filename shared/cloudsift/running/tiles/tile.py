"""One tile, presented to a method as an ordinary request."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.output import whole_file
from cloudsift.formats.source import as_records
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import CloudTotals, Request
from cloudsift.running.preparing.protection import protected_by
from cloudsift.running.tiles.census import Census
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.store import Store

Value = TypeVar("Value")


@dataclass(frozen=True)
class Run:
    """All that a task needs besides the scratch folder. It is sent to every worker."""

    operation: Operation
    given: dict[str, Any]
    census: Census
    budget: int | None
    store: Store
    tiles: list[int]
    """Those that own points."""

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
        cloud = replace(cloud_of(records, xyz), depth=self.census.depth)
        request = Request(self.operation, cloud, self.given, job, self.census.frame)
        request.totals = _Tiles(self, tile, own)
        request.point_spacing = self.census.point_spacing
        request.resolution = self.census.resolution
        request.budget = self.budget
        request.protected = self.protected(records)
        return request

    def protected(self, records: Array) -> Array:
        if not self.given.get("protect"):
            return np.zeros(len(records), np.bool_)
        return protected_by(cloud_of(records, records["xyz"]), self.given["protect"])


def cloud_of(records: Array, xyz: Array | None = None) -> Cloud:
    """`xyz` are their coordinates, if those are unpacked already."""
    attributes = {name[1:]: records[name].copy() for name in (records.dtype.names or ())[2:]}
    return Cloud(records["xyz"].copy() if xyz is None else xyz).with_attributes(attributes)


class NotYetPooled(Exception):
    """Ends a task that needs a statistic of the whole cloud, and hands over its tile's part."""

    def __init__(self, name: str, part: Any) -> None:
        self.name, self.part = name, part


class _Tiles(CloudTotals):
    lacks_isolated = True

    def __init__(self, run: Run, tile: int, own: Array) -> None:
        super().__init__(run.census.points)
        self._scratch, self._tile, self.own = run.scratch, tile, own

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
