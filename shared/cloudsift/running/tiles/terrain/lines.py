"""Breaklines and a boundary in tiles. Every tile's TIN has all of them."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array, distinct_values
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.operations.request import Request
from cloudsift.running.stores import LINES
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.rounds import Round
from cloudsift.running.tiles.terrain.parts import NO_AREA, request_for
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.mesh.tin.land import Land
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.voids import Voids
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.lines.draping import Ground, survey
from cloudsift.thinning.lines.preparing import has_lines, prepare_lines


def save_lines(
    engine: Engine, request: Request, hull: Array, land: Land, voids: Voids
) -> LineGraph | None:
    lines = None
    if has_lines(request):
        if voids.shore is None:
            raise CloudError(NO_AREA)
        lines = prepare_lines(request, hull, land, voids, partial(_survey, engine))
    engine.run.scratch.save(LINES, lines)
    return lines


def _survey(engine: Engine, places: Array, stage: str) -> tuple[Ground, float]:
    run, ground = engine.run, Ground.unknown(len(places))
    rows = [np.flatnonzero(within(places, run.store.layout.boxes[at], 0)) for at in run.tiles]
    for tile, own in zip(run.tiles, rows, strict=True):
        run.scratch.save(f"line-places-{tile}", places[own])
    parts, tolerances = zip(*engine.each(stage, partial(_survey_tile, stage)), strict=True)
    for own, part in zip(rows, parts, strict=True):
        for column, values in zip(ground, part, strict=True):
            column[own] = values
    return ground, float(np.median(tolerances))


def _survey_tile(stage: str, run: Run, tile: int, job: Job) -> tuple[Ground, float]:
    request = request_for(run, run.store.load(tile), np.empty((0, 3)), job, tile)
    return survey(Constraints.of(request), run.scratch.load(f"line-places-{tile}"), stage)


def save_corners(lines: LineGraph, job: Job, now: Round) -> None:
    """For each tile, the other tiles' points that are corners of the faces over it."""
    run = now.kept_by_tile.run
    if run.scratch.has(f"corners-{now.number}"):  # a resumed run no longer has that round's points
        return
    kept = np.concatenate([now.kept_by_tile.load("kept", tile)["xyz"] for tile in run.tiles])
    tin = PlanTin.through(kept, job, lines)
    assert tin is not None
    spans = [tin.points[:, axis][tin.corners.T] for axis in range(2)]
    (west, east), (south, north) = ((each.min(axis=0), each.max(axis=0)) for each in spans)
    del spans
    for tile in run.tiles:
        low, high = box = run.store.layout.boxes[tile]
        over = (west <= high[0]) & (east >= low[0]) & (south <= high[1]) & (north >= low[1])
        rows = distinct_values(tin.corners[over])
        points = tin.points[rows[tin.order[rows] >= 0]]
        points = points[~within(points, box, 0)]
        run.scratch.save(f"corners-{now.number}-{tile}", points[np.lexsort(points.T)])
    run.scratch.save(f"corners-{now.number}", True)


def corners_for(run: Run, number: int, tile: int) -> Array:
    """As they were when that round began."""
    return run.scratch.load(f"corners-{number}-{tile}")
