"""From the tiles' results back to the pieces of the input: what to write of each."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.conversion import telling_points
from cloudsift.formats.source import Edit
from cloudsift.operations.declaration import Operation
from cloudsift.running.preparing.protection import lost_key_points, protected_by
from cloudsift.running.preparing.screening import Screening
from cloudsift.running.tiles.census import screen
from cloudsift.running.tiles.cutting import Cut
from cloudsift.running.tiles.inputs import Inputs, Piece
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.tile import Run


class Share(NamedTuple):
    """What one run over tiles holds for one piece."""

    owned: Array
    spare_noise: int
    """How many of its noise points the budget has room for."""

    @classmethod
    def for_each_piece(cls, cut: Cut) -> list["Share"]:
        before = np.cumsum([0, *(each.noise for each in cut.dealt)]).tolist()
        pairs = zip(cut.dealt, before, strict=False)
        return [cls(each.owned, max(cut.spare_noise - noise, 0)) for each, noise in pairs]


class Assembled(NamedTuple):
    written: int
    kept: int
    kept_by_run: list[int]
    lost_key_points: int
    unplaced: int
    telling: Cloud | None
    """For a conversion to LAS, which leaves out the `unplaced` points."""


@dataclass(frozen=True)
class Assembly:
    """There is one run for the whole cloud, or one for each group of classes."""

    operation: Operation
    given: dict[str, Any]
    runs: Sequence[Run]
    scratch: Scratch
    reported: bool = False

    def edit(self, piece: int) -> Edit:
        return self.scratch.load(f"edit.{piece}")

    def vertices(self, piece: int) -> dict[str, Array]:
        """Of the kept points: `xyz`, `index`, colours, and as `owner` the run that meshed each."""
        return self.scratch.load(f"vertices.{piece}")

    def thinned(self, inputs: Inputs, points: int) -> Inputs:
        """The kept points as an input of their own. The run must be `reported`."""
        kept = copy(inputs)
        kept.points = points
        kept.pieces = [
            replace(each, edit=partial(self.scratch.load, f"kept.{each.number}"))
            for each in inputs.pieces
        ]
        return kept

    def assemble(self, item: tuple[Piece, Sequence[Share], bool], job: Job) -> Assembled:
        """Saves the edit of a piece. The last of the item says whether it is converted to LAS."""
        (piece, shares, converted), operation, given = item, self.operation, self.given
        screened = any(run.census.leaves_out for run in self.runs)
        needs_places = converted or given.get("mesh") or given.get(operation.moves_points)
        cloud = piece.load(job, placed=bool(screened or needs_places))
        declared, xyz = operation.fields(given), None
        kept = np.full(len(cloud), operation.verb != "thin")
        columns = {
            each.name: np.full(len(kept), np.nan, each.dtype)
            for each in declared
            if not each.marks_kept
        }
        if given.get(operation.moves_points):
            columns["xyz"] = xyz = cloud.xyz.copy()
        owners, counts = np.full(len(cloud), -1, np.int16), []
        for number, (run, share) in enumerate(zip(self.runs, shares, strict=True)):
            usable, count = _fill(run, share, piece.first, cloud, columns | {"kept": kept})
            counts.append(count)
            if run.given.get("mesh"):
                owners[usable] = number
        flags = self._with_other_classes(cloud, kept)
        columns |= {
            each.name: flags[each.name].astype(each.dtype) for each in declared if each.marks_kept
        }
        if given.get("mesh"):
            self._save_vertices(piece, cloud, np.flatnonzero(kept), owners)
        if self.reported:
            thinned = Edit(np.flatnonzero(kept), {}, None if xyz is None else xyz[kept])
            self.scratch.save(f"kept.{piece.number}", thinned)
        rows = np.flatnonzero(kept) if operation.drops_points(given) else np.arange(len(kept))
        wanted = len(rows)
        if converted:
            rows = rows[np.isfinite(cloud.xyz[rows]).all(axis=1)]
        fields = {each.name: columns[each.name][rows] for each in declared}
        edit = Edit(rows.astype(np.int32), fields, None if xyz is None else xyz[rows])
        self.scratch.save(f"edit.{piece.number}", edit)
        telling = telling_points(edit.applied_to(cloud)) if converted else None
        lost = lost_key_points(cloud, given, kept)
        return Assembled(len(rows), int(kept.sum()), counts, lost, wanted - len(rows), telling)

    def _with_other_classes(self, cloud: Cloud, kept: Array) -> dict[str, Array]:
        """Adds those to `kept`, and gives the fields that can mark it."""
        given, flags = self.given, {"KeyPoint": kept.copy(), "Keep": kept}
        if self.operation.verb == "thin" and given.get("classes"):
            named = [code for run in self.runs for code in run.given["classes"]]
            others = ~np.isin(cloud.numbers("Classification"), named)
            if cloud.spelling("KeyPoint"):
                flags["KeyPoint"] |= others & (cloud.numbers("KeyPoint") > 0)
            if given.get("others") == "drop":
                others &= protected_by(cloud, given.get("protect", ()))
            kept |= others & (not given.get("key_points"))
        return flags

    def _save_vertices(self, piece: Piece, cloud: Cloud, rows: Array, owners: Array) -> None:
        columns = {name: cloud.numbers(name)[rows] for name in COLOUR if name in cloud.loaders}
        columns |= {"xyz": cloud.xyz[rows], "index": piece.first + rows, "owner": owners[rows]}
        self.scratch.save(f"vertices.{piece.number}", columns)


def _fill(
    run: Run, share: Share, first: int, cloud: Cloud, columns: dict[str, Array]
) -> tuple[Array, int]:
    """Gives the rows that the method worked on, and how many it kept, with noise."""
    kept, screening, usable = columns["kept"], Screening(None), np.arange(len(cloud))
    if run.census.leaves_out:
        screening, usable = screen(cloud, run.given, run.census.piles)
    kept[screening.protected_noise] = kept[screening.noise[: share.spare_noise]] = True
    for tile, before, count in share.owned.tolist():
        results = np.load(run.scratch.folder / f"result-{tile}", mmap_mode="r")
        results = results[before : before + count]
        rows = results["index"] - first
        for name in columns.keys() & results.dtype.names:
            columns[name][rows] = results[name]
    groups = usable, screening.noise, screening.protected_noise
    return usable, sum(int(np.count_nonzero(kept[rows])) for rows in groups)
