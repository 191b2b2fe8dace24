"""From the tiles' results back to the pieces of the input: what to write of each."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import COLOUR, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import LinePoints, Links
from cloudsift.formats.las.conversion import telling_points
from cloudsift.formats.source import Edit
from cloudsift.operations.declaration import Operation
from cloudsift.result import Mesh
from cloudsift.running.finishing.assembly import Decision, assemble, mesh_of
from cloudsift.running.preparing.screening import Screening
from cloudsift.running.tiles.inputs import Inputs, Piece
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.store import Dealt
from cloudsift.running.tiles.surface.strategy import faces_and_edges
from cloudsift.running.tiles.tile import Run


class Gathered(NamedTuple):
    written: int
    counts: Counter[Any]
    telling: Cloud | None
    """For a conversion to LAS, which leaves out the points that `counts` has as unplaced."""


@dataclass(frozen=True)
class Assembly:
    """There is one run for each group."""

    operation: Operation
    given: dict[str, Any]
    runs: Sequence[Run]
    scratch: Scratch
    screened: bool
    """Whether any point takes no part."""
    reported: bool

    def edit(self, piece: int) -> Edit:
        return self.scratch.load(f"edit.{piece}")

    def line_points(self) -> LinePoints:
        having = [run.scratch for run in self.runs if run.scratch.has("line-points")]
        return LinePoints.joined([each.load("line-points") for each in having])

    def thinned(self, inputs: Inputs, points: int) -> Inputs:
        """The kept points as an input of their own. The run must be `reported`."""
        kept = copy(inputs)
        kept.points = points
        kept.pieces = [
            replace(each, edit=partial(self.scratch.load, f"kept.{each.number}"))
            for each in inputs.pieces
        ]
        return kept

    def gather(self, item: tuple[Piece, Sequence[Dealt], bool], job: Job) -> Gathered:
        """Saves the edit of a piece. The last of the item says whether it is converted to LAS."""
        (piece, dealt, converted), operation, given = item, self.operation, self.given
        needs_places = converted or given.get("mesh") or given.get(operation.moves_points)
        cloud = piece.load(job, placed=bool(self.screened or needs_places))
        decisions = [
            self._decision(*each, piece, cloud) for each in zip(self.runs, dealt, strict=True)
        ]
        made = assemble(operation, given, cloud, decisions, job)
        kept, xyz = np.flatnonzero(made.kept), made.positions
        if given.get("mesh"):
            self._save_vertices(piece, cloud, kept, made.groups)
        if self.reported:
            self.scratch.save(
                f"kept.{piece.number}", Edit(kept, {}, None if xyz is None else xyz[kept])
            )
        rows = kept if operation.drops_points(given) else np.arange(len(cloud))
        if converted:
            placed = np.isfinite(cloud.xyz[rows]).all(axis=1)
            rows, made.counts["unplaced"] = rows[placed], int((~placed).sum())
        fields = {name: values[rows] for name, values in made.fields.items()}
        edit = Edit(rows.astype(np.int32), fields, None if xyz is None else xyz[rows])
        self.scratch.save(f"edit.{piece.number}", edit)
        return Gathered(
            len(rows), made.counts, telling_points(edit.applied_to(cloud)) if converted else None
        )

    def _decision(self, run: Run, dealt: Dealt, piece: Piece, cloud: Cloud) -> Decision:
        screening = run.census.screen.apply(cloud) if self.screened else Screening(cloud)
        parts = [
            np.load(run.scratch.folder / f"result-{tile}", mmap_mode="r")[before : before + count]
            for tile, before, count in dealt.owned
        ] or [np.empty(0, [("index", "i8"), ("kept", "?")])]
        columns = {
            name: np.concatenate([each[name] for each in parts]) for name in parts[0].dtype.names
        }
        spare_noise = max(run.spare_noise - dealt.noise_before, 0)
        return Decision(screening, columns.pop("index") - piece.first, columns, spare_noise)

    def _save_vertices(self, piece: Piece, cloud: Cloud, rows: Array, groups: Array) -> None:
        if str(self.given["mesh"]).lower().endswith((".xml", ".dxf")):  # CAD takes no others
            rows = rows[np.isin(groups[rows], self._meshed())]
        columns = {name: cloud.numbers(name)[rows] for name in COLOUR if name in cloud.loaders}
        columns |= {"xyz": cloud.xyz[rows], "index": piece.first + rows, "group": groups[rows]}
        self.scratch.save(f"vertices.{piece.number}", columns)

    def _meshed(self) -> list[int]:
        return [number for number, run in enumerate(self.runs) if run.given.get("mesh")]

    def mesh(self, inputs: Inputs, job: Job) -> Mesh:
        """Once every piece is gathered. The kept points must fit in memory."""
        parts = [self.scratch.load(f"vertices.{piece.number}") for piece in inputs.pieces]
        names = [name for name in parts[0] if all(name in part for part in parts)]
        columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in names}
        xyz, index, groups = (columns.pop(name) for name in ("xyz", "index", "group"))
        links = {}
        for number in self._meshed():
            run, own = self.runs[number], groups == number
            if run.operation.name == "terrain" and run.tiles:
                links[number] = run.scratch.load("links")
            else:
                vertices = run.frame.forward(xyz[own])
                links[number] = Links(*faces_and_edges(run, vertices, index[own], job))
        kept = replace(inputs.outline(), xyz=xyz, loaders={}).with_attributes(columns)
        return mesh_of(kept, index, groups, links, self.runs)
