"""A tiled run from start to end."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.job import Job
from cloudsift.core.version import VERSION
from cloudsift.errors import FileError
from cloudsift.operations.catalog import selection
from cloudsift.operations.declaration import Operation
from cloudsift.result import Result
from cloudsift.running.preparing.protection import key_points_note
from cloudsift.running.preparing.screening import left_out_note
from cloudsift.running.tiles import budgets, comparing, direct, surface, terrain
from cloudsift.running.tiles.assembly import Assembly
from cloudsift.running.tiles.cutting import Cut, cut_up
from cloudsift.running.tiles.engine import Engine, started
from cloudsift.running.tiles.halos import check_tileable
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import STREAMED, Tiling

STRATEGIES: dict[str, Callable[[Engine], dict[str, Any]]] = {
    "surface": surface.carry_out,
    "terrain": terrain.carry_out,
    "bilateral": budgets.bilateral,
    "random": budgets.random,
}
SCRATCH_BYTES = 90  # a point: its record with the halos', and what tasks save


def run_tiled(
    operation: Operation,
    sources: Sequence[Path],
    targets: Sequence[Path],
    given: dict[str, Any],
    tiling: Tiling,
    job: Job,
) -> Result:
    """The sources are one cloud, and each has a target. The result holds no arrays."""
    check_tileable(operation, given)
    if any(target.suffix.lower() not in STREAMED for target in targets):
        raise FileError("a run in tiles writes only LAS and LAZ")
    inputs, first = Inputs(sources, job), (targets or sources)[0]
    folder = tiling.scratch or (first.parent if targets else Path())
    scratch = Scratch((folder / f".{first.name}.tiles").resolve())
    identity = _identity(operation, sources, given, tiling)
    with scratch.opened(identity, SCRATCH_BYTES * inputs.points) as resumed:
        notes = ["an interrupted run was resumed"] if resumed else []
        notes += [note for header in inputs.headers for note in header.notes]
        if not scratch.has("cut"):
            scratch.save("cut", cut_up(operation, inputs, given, tiling, scratch, job))
        cut: Cut = scratch.load("cut")
        with started(cut.run, tiling, job, notes) as engine:
            report = _work(engine, cut)
        assembly = Assembly(cut.run, cut.owned, cut.spare_noise)
        if targets:
            assembly.write(inputs, targets, job)
    notes += [*dict.fromkeys(assembly.notes), *key_points_note(assembly.lost_key_points)]
    return _result(operation, cut, report, notes, inputs.points, assembly.kept_points)


def _identity(
    operation: Operation, sources: Sequence[Path], given: dict[str, Any], tiling: Tiling
) -> dict[str, Any]:
    """All that saved work depends on."""
    paths = [*sources, Path(given["thinned"])] if "thinned" in given else sources
    options = {name: value for name, value in given.items() if name != "threads"}
    return {
        "version": VERSION,
        "operation": [operation.verb, operation.name, options],
        "tiles": [tiling.tile_size, tiling.memory],
        "files": [[path.resolve(), path.stat().st_size, path.stat().st_mtime_ns] for path in paths],
    }


def _work(engine: Engine, cut: Cut) -> dict[str, Any]:
    run = cut.run
    if not run.tiles:
        return {"parameters": {}, "statistics": {}, "notes": []}
    if cut.thinned:
        return comparing.carry_out(engine, *cut.thinned)
    if run.budget == run.census.points:
        return budgets.keep_lowest(engine, lambda request: request.hashes)
    return STRATEGIES.get(run.operation.name, direct.carry_out)(engine)


def _result(
    operation: Operation,
    cut: Cut,
    report: dict[str, Any],
    notes: list[str],
    points: int,
    kept: int,
) -> Result:
    run, census = cut.run, cut.run.census
    notes += census.piles.notes() + left_out_note(census.noise - cut.spare_noise)
    statistics: dict[str, Any] = {
        "point_spacing": census.point_spacing,
        "tiles": len(run.tiles),
        "halo": run.store.layout.halo,
    }
    statistics |= {"units": census.frame.units.name} if census.frame.units else {}
    return Result(
        operation.name,
        points,
        np.empty(0, np.intp),
        selection(operation) | report["parameters"],
        fields={field.name: np.empty(0, field.dtype) for field in operation.fields(run.given)},
        statistics=statistics | report["statistics"],
        notes=[*cut.notes, *notes, *report["notes"]],
        drops_points=operation.drops_points(run.given),
        thinned_points=cut.thinned[1] if cut.thinned else kept,
        lengths=operation.lengths,
    )
