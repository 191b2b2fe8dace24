"""A group's tiles on disk, and running a task for each of them."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.operations.request import Report, Request
from cloudsift.running.finishing.assembly import Decision
from cloudsift.running.preparing.screening import Screen, Screening
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.stores import LINKS, Companion, Decide, Store, Tile, Tiles, Value
from cloudsift.running.tiles.cutting import Cut, attributes_read, cut_without
from cloudsift.running.tiles.disk_tile import DiskTile
from cloudsift.running.tiles.inputs import Piece, Pieces
from cloudsift.running.tiles.tile import NotYetPooled, Run, load_result
from cloudsift.running.tiles.tile_files import Dealt, TileFiles
from cloudsift.spatial.mesh.orientation import oriented_as_one

Task: TypeAlias = Callable[[Run, int, Job], Any]
USUAL_STRATEGY = "cloudsift.running.tiles.budgets:keep_all"


class Engine(Tiles):
    is_whole = False

    def __init__(self, cut: Cut, pieces: Pieces) -> None:
        self.cut, self.run, self._pieces = cut, cut.run, pieces
        self.job, self.shelf = pieces.workers.job, cut.run.scratch

    @cached_property
    def _at_once(self) -> int:
        """An operation with a second cloud holds more than its tiles tell."""
        run = self.run
        if run.operation.plan.takes_tiles:
            return 1
        largest = max(map(run.store.points, run.tiles), default=0)
        return self._pieces.tiling.at_once(run.operation, largest)

    def each(self, stage: str, task: Task, tiles: Sequence[int] | None = None) -> list[Any]:
        """The task's value for each tile. Values are saved, so a resumed run skips finished tasks.

        Tasks that ask for a statistic of the whole cloud run again once their parts are pooled.
        """
        run, tiles = self.run, self.run.tiles if tiles is None else tiles
        for attempt in range(1000):
            label = f"{stage.replace(' ', '-')}-{attempt}"
            undone = [each for each in tiles if not run.scratch.has(f"{label}-{each}")]
            calls = [partial(_perform, task, run, at, label) for at in undone]
            self._pieces.workers.complete(stage, calls, self._at_once)
            pools, values = zip(
                *(run.scratch.load(f"{label}-{each}") for each in tiles), strict=True
            )
            (pool,) = set(pools)
            if pool is None:
                return list(values)
            run.scratch.save(f"pool-{pool}", list(values))
        raise AssertionError("the tasks never stop pooling")

    @property
    def setup(self) -> Run:
        return self.run

    def request(self) -> Request:
        return self.run.blank_request(self.job)

    def visit(
        self, stage: str, task: Callable[[Tile], Value], rings: tuple[int, int] | None = None
    ) -> list[Value]:
        return self.each(stage, partial(_visit, task, rings))

    def under(self, setup: Setup) -> "Engine":
        assert isinstance(setup, Run)
        return Engine(self.cut._replace(run=setup), self._pieces)

    def without(self, index: Array, name: str) -> "Engine":
        return Engine(cut_without(self.cut, name, index, self._pieces), self._pieces)

    def alongside(self, second: Store, screen: Screen) -> Companion:
        assert isinstance(second, Pieces)
        run, layout = self.run, self.run.store.layout
        attributes = attributes_read(run.operation, {}, second.outline)
        files = TileFiles.of(run.scratch, "thinned", layout, attributes)
        dealt = files.fill(second, screen, run.frame)

        def xyz() -> Array:
            tiles = range(len(layout.boxes))
            return np.concatenate([each["xyz"] for at in tiles for each in files.own_pieces(at)])

        points = sum(count for each in dealt for _, _, count in each.owned)
        return Companion(points, partial(DiskTile, replace(run, store=files)), xyz)

    def run_together(self) -> Report | None:
        return pkgutil.resolve_name(self.run.operation.plan.in_tiles or USUAL_STRATEGY)(self)

    def decider(self, piece: Piece, is_screened: bool) -> Decide:
        """Unless `is_screened`, every point of the input takes part."""
        return partial(_decision, self.run, self.cut.dealt[piece.number], is_screened)

    def links(self, kept: Array, index: Array) -> Links:
        """A method leaves them whole, or leaves the elements of each tile and of its seams."""
        if self.shelf.has(LINKS):
            return self.shelf.load(LINKS)
        parts = [
            np.searchsorted(index, self.shelf.load(name)).astype(np.int32)
            for name in (f"{kind}.{tile}" for kind in ("core", "fitted") for tile in self.run.tiles)
            if self.shelf.has(name)
        ]
        corners = np.concatenate([np.empty((0, 3), np.int32), *parts])
        is_face = corners[:, 1] != corners[:, 2]
        faces = self.job.call("meshing", lambda: oriented_as_one(kept, corners[is_face]))
        return Links(index[faces], index[corners[~is_face & (corners[:, 0] != corners[:, 1]), :2]])


def _perform(task: Task, run: Run, tile: int, label: str, job: Job) -> None:
    try:
        done = None, task(run, tile, job)
    except NotYetPooled as pending:
        run.scratch.save(f"{label}-{tile}", (pending.name, pending.part))
    else:
        run.scratch.save(f"{label}-{tile}", done)


def _visit(
    task: Callable[[Tile], Value], rings: tuple[int, int] | None, run: Run, tile: int, job: Job
) -> Value:
    return task(DiskTile(run, tile, job, rings))


def _decision(run: Run, dealt: Dealt, is_screened: bool, piece: Piece, cloud: Cloud) -> Decision:
    screening = run.census.screen.apply(cloud) if is_screened else Screening(cloud)
    parts = [load_result(run, tile)[before : before + count] for tile, before, count in dealt.owned]
    parts = parts or [np.empty(0, [("index", "i8"), ("kept", "?")])]
    names = parts[0].dtype.names or ()
    columns = {name: np.concatenate([each[name] for each in parts]) for name in names}
    spare_noise = max(run.spare_noise - dealt.noise_before, 0)
    return Decision(screening, columns.pop("index") - piece.first, columns, spare_noise)
