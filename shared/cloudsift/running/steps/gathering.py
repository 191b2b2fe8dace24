"""The step that makes a run's products of what its methods decided: points, mesh and summary."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.links import LinePoints, Links
from cloudsift.formats.source import Edit
from cloudsift.operations.declaration import Operation
from cloudsift.operations.plan import Surface
from cloudsift.operations.request import Report
from cloudsift.result import Mesh, Result
from cloudsift.running.finishing.assembly import Assembled, assemble, mesh_of
from cloudsift.running.finishing.facing import facing_the_scanner
from cloudsift.running.finishing.summary import summarise
from cloudsift.running.steps.field_raster import Gridding
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.steps.pictures import GLIMPSE, Glimpse, draw
from cloudsift.running.steps.preparing import PULSES
from cloudsift.running.steps.products import Ground
from cloudsift.running.steps.terrain import sizes_used, tin_group
from cloudsift.running.stores import LINE_POINTS, LINKS, SCATTER, Decide, Piece, Shelf, Tiles

KEPT, VERTICES = "kept.{}", "vertices.{}"  # on the store's shelf, by the piece's number


def gather(
    inputs: Inputs,
    groups: Sequence[Tiles],
    reports: Sequence[Report],
    gridding: Gridding | None = None,
) -> Result:
    """The result, but for its arrays, which the store gives it when it writes."""
    operation, given, store = inputs.operation, inputs.given, inputs.store
    meshed = [number for number, tiles in enumerate(groups) if _gives_mesh(tiles, inputs)]
    has_mesh, of_tin = bool(meshed or operation.mesh_to_write(given)), inputs.products_of_tin
    tin = [tin_group(groups)] if of_tin else []
    # CAD and rasters take no vertices of other groups, which may be too many.
    name = str(given.get("mesh") or of_tin.get("mesh", ".xml")).lower()
    vertices_of = meshed + tin if not store.is_whole and name.endswith((".xml", ".dxf")) else None
    is_reported = bool(inputs.ends.options.report)
    assembly = _Assembly(
        operation,
        given,
        store.shelf,
        has_mesh or bool(tin),
        vertices_of,
        is_reported,
        sum(each.setup.census.points + each.setup.census.scatter for each in groups),
        gridding,
    )
    sampled = np.concatenate([each.saved(SCATTER, np.empty(0, np.int64)) for each in groups])
    store.shelf.save(SCATTER, np.sort(sampled))
    counts = store.gather(groups, assembly)
    lines = LinePoints.joined([each.saved(LINE_POINTS, LinePoints()) for each in groups])
    counts["line points"] = len(lines.xyz)
    for report in reports if "mesh" not in inputs.asked else ():
        report.parameters.pop("mesh", None)  # another product needed it
    done = [(tiles.setup, report) for tiles, report in zip(groups, reports, strict=True)]
    result = summarise(operation, given, store.points, done, counts)
    result.line_points = lines
    if has_mesh:
        result.outputs["mesh"] = mesh = _whole_mesh(inputs, groups, meshed)
        result.statistics["mesh"] = mesh.counts()
        left_out = counts["kept"] - len(mesh.vertices) + mesh.line_vertices
        result.statistics["mesh"]["lone_vertices"] += left_out
    result.parameters |= sizes_used(inputs, groups, reports) | dict(inputs.ends.sheets)
    if names := [name for name in ("dem", "contours") if name in given]:
        mesh = result.outputs["mesh"] if meshed == tin else _whole_mesh(inputs, groups, tin)
        result.outputs |= dict.fromkeys(names, Ground(mesh))
    if gridding:
        result.outputs["raster"], result.parameters["resolution"] = gridding, gridding.resolution
    if given.get("picture"):
        result.outputs["picture"] = draw(inputs, groups, result, counts["kept"])
    if len(inputs.ends.targets) > 1 or inputs.ends.sheets:
        result.statistics["sheets"] = [
            {
                "input": str(source),
                "input_points": len(file.points),
                "kept_points": sum(counts["kept of piece", each.number] for each in file.pieces),
            }
            for source, file in zip(inputs.ends.sources, store.files, strict=True)
        ]
    return result


def _gives_mesh(tiles: Tiles, inputs: Inputs) -> bool:
    """A mesh that a method has made in any case is free for a caller in Python to have."""
    is_free = tiles.is_whole and tiles.shelf.has(LINKS) and not inputs.given.get("rule")
    is_asked = tiles.setup.operation.mesh_to_write(tiles.setup.given) and inputs.given.get("mesh")
    return bool(is_asked) or is_free


@dataclass(frozen=True)
class _Assembly:
    """Decides one piece, and shelves what the products need of it."""

    operation: Operation
    given: dict[str, Any]
    shelf: Shelf
    has_mesh: bool
    vertices_of: list[int] | None
    """The groups whose kept points are vertices; None for all kept points."""
    is_reported: bool
    points: int
    """Those that take part in the run."""
    gridding: Gridding | None

    def __call__(self, piece: Piece, cloud: Cloud, groups: Sequence[Decide], job: Job) -> Assembled:
        pulses = self.shelf.load(PULSES) if self.shelf.has(PULSES) else None
        decisions = [decide(piece, cloud) for decide in groups]
        sampled = self.shelf.load(SCATTER) - piece.first
        sampled = sampled[slice(*np.searchsorted(sampled, [0, len(cloud)]))]
        made = assemble(self.operation, self.given, cloud, decisions, job, pulses, sampled)
        made.counts["kept of piece", piece.number] = made.counts["kept"]
        kept = np.flatnonzero(made.kept) if self.has_mesh or self.is_reported else np.empty(0, int)
        if self.is_reported:
            positions = None if made.positions is None else made.positions[kept]
            self.shelf.save(KEPT.format(piece.number), Edit(kept, {}, positions))
        if self.has_mesh:
            self.shelf.save(VERTICES.format(piece.number), self._vertices(piece, cloud, kept, made))
        if self.given.get("picture"):
            self.shelf.save(GLIMPSE.format(piece.number), Glimpse.of(cloud, made, self.points, job))
        if self.gridding:
            self.gridding.shelve(piece.number, cloud, made, self.shelf)
        return made

    def _vertices(
        self, piece: Piece, cloud: Cloud, rows: Array, made: Assembled
    ) -> dict[str, Array]:
        if self.vertices_of is not None:
            rows = rows[np.isin(made.groups[rows], self.vertices_of)]
        names = (*COLOUR, *NORMAL)
        columns = {name: each[rows] for name in names if (each := cloud.get(name)) is not None}
        return columns | {
            "xyz": cloud.xyz[rows],
            "index": piece.first + rows,
            "group": made.groups[rows],
        }


def _whole_mesh(inputs: Inputs, groups: Sequence[Tiles], meshed: Sequence[int]) -> Mesh:
    """The kept points must fit in memory."""
    links_of = {number: groups[number].links for number in meshed}
    return mesh_through(inputs, groups, links_of, inputs.store.pieces)


def mesh_through(
    inputs: Inputs,
    groups: Sequence[Tiles],
    links_of: Mapping[int, Callable[[Array, Array], Links]],
    pieces: Sequence[Piece],
) -> Mesh:
    """Through the kept points of some pieces. `links_of` is as `Tiles.links`, by group."""
    store, links = inputs.store, {}
    parts = [dict(store.shelf.load(VERTICES.format(piece.number))) for piece in pieces]
    names = [name for name in parts[0] if all(name in part for part in parts)]
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in names}
    xyz, index, numbers = (columns.pop(name) for name in ("xyz", "index", "group"))
    kept = replace(store.outline, xyz=xyz, loaders={}).with_attributes(columns)
    for number, make in links_of.items():
        tiles, own = groups[number], numbers == number
        links[number] = make(tiles.setup.frame.forward(xyz[own]), index[own])
        if tiles.setup.operation.plan.builds is Surface.MESH:
            turn = partial(facing_the_scanner, links[number], kept, index, tiles.setup)
            links[number] = store.job.call("meshing", turn)
    return mesh_of(kept, index, numbers, links, [each.setup for each in groups])
