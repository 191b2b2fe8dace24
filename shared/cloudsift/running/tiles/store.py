"""A cloud that is too large for memory as a store on disk, in which a run can be resumed."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cloudsift.core.job import Job
from cloudsift.core.version import VERSION
from cloudsift.formats.output import type_of
from cloudsift.formats.source import Edit
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Mesh, Result
from cloudsift.running.batch import second_files
from cloudsift.running.ends import Ends
from cloudsift.running.line_files import fingerprints
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.stores import Assemble, Sample, Shelf, Store, Tiles
from cloudsift.running.tiles.cutting import cut_up
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.inputs import Pieces
from cloudsift.running.tiles.refusals import check_tileable
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.workers import started
from cloudsift.running.tiles.writing import Writing, check_target

SCRATCH_BYTES = 90  # a point: its record with the halos', and what tasks save
CUT = "cut"


@contextmanager
def on_disk(
    operation: Operation,
    given: dict[str, Any],
    ends: Ends,
    mesh: Mesh | None,
    job: Job,
    notes: list[str],
) -> Iterator["DiskStore"]:
    """Decodes the sources into a scratch folder, which is gone after the block."""
    check_tileable(operation, given)
    sources, targets, options = ends.sources, ends.targets, ends.options
    store = DiskStore(sources, options.columns, merged=len(targets) < len(sources))
    for stream, target in zip(store.streams, targets, strict=False):
        check_target(stream, target, operation, given, options.bare_text)
    folder = options.tiling.scratch or (targets[0].parent if targets else Path())
    scratch = Scratch((folder / f".{(targets or sources)[0].name}.tiles").resolve())
    further_cuts = options.report, given.get("drop_clumps"), given.get("drop_isolated")
    each_point = SCRATCH_BYTES * (1 + sum(map(bool, further_cuts)))
    needed = sum(
        (each_point + each.decoded_bytes) * each.estimated_points for each in store.streams
    )
    with (
        scratch.opened(_identity(operation, given, ends, mesh), needed) as resumed,
        started(options.tiling, given.get("threads"), scratch, job, notes) as workers,
    ):
        notes += ["an interrupted run was resumed"] * resumed
        notes += store.decode(scratch, "input", workers, workers.fitted(options.tiling))
        store.writing = Writing(operation, given, store, ends)
        store.is_reported = bool(options.report)
        yield store


class DiskStore(Pieces):
    writing: Writing
    is_reported: bool

    def second(self, source: Any, columns: str | None) -> "DiskStore":
        second = DiskStore(source, columns)
        second.decode(self.shelf, "second", self.workers, self.tiling)
        second.turn_like(self)
        return second

    def cut(self, setup: Setup, sample: Sample, shelf: Shelf, second: Store | None) -> Engine:
        assert isinstance(shelf, Scratch)
        cut = cut_up(setup, sample, self, second.points if second else None, shelf)
        return Engine(cut._replace(run=replace(cut.run, reported=self.is_reported)), self)

    def resumed(self, shelf: Shelf, make: Callable[[], Tiles]) -> Engine:
        if not shelf.has(CUT):
            made = make()
            assert isinstance(made, Engine)
            shelf.save(CUT, made.cut)
        return Engine(shelf.load(CUT), self)

    def gather(self, groups: Sequence[Tiles], assemble: Assemble) -> Counter[Any]:
        return self.writing.gather([each for each in groups if isinstance(each, Engine)], assemble)

    def edited(self, edit_of: Callable[[int], Edit], points: int, name: str) -> "DiskStore":
        edited = copy(self)
        edited.points, edited.outline = points, replace(self.outline, name=name)
        edited.pieces = [replace(each, edit=partial(edit_of, each.number)) for each in self.pieces]
        return edited

    def write(self, result: Result) -> list[str]:
        if result.thinned_points is None:
            result.thinned_points = self.writing.kept_points
        return self.writing.write(result.line_points)


def _identity(
    operation: Operation, given: dict[str, Any], ends: Ends, mesh: Mesh | None
) -> dict[str, Any]:
    """All that saved work depends on."""
    paths, options = [*ends.sources, *second_files(operation, given, ends)], ends.options
    parts = (mesh.vertices, mesh.faces, mesh.edges) if mesh else ()
    passed_over = {"threads", *operation.given_of_kind(given, Kind.MESH)}
    chosen = {name: value for name, value in given.items() if name not in passed_over}
    return {
        "version": VERSION,
        "operation": [operation.verb, operation.name, chosen],
        "tiles": [options.tiling.tile_size, options.tiling.memory],
        "files": [[path.resolve(), path.stat().st_size, path.stat().st_mtime_ns] for path in paths],
        "outputs": [*map(type_of, ends.targets), bool(options.report), dict(ends.sheets)],
        "columns": options.columns,
        "measured": [mesh and mesh.units, *(zlib.crc32(each.tobytes()) for each in parts)],
        "lines": fingerprints(given),
    }
