"""A tiled run from start to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import cloudsift
from cloudsift.cloud import Cloud
from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.job import Job
from cloudsift.operations.catalog import SELECTORS, find
from cloudsift.operations.conversion import in_working_frame
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, budget_count
from cloudsift.request import Request, Whole
from cloudsift.result import Result
from cloudsift.tiles import budgets, comparing, direct, surface, terrain
from cloudsift.tiles.assembly import Assembly
from cloudsift.tiles.census import Census, take_census
from cloudsift.tiles.engine import Engine, started
from cloudsift.tiles.halos import check_tileable, halo_of
from cloudsift.tiles.inputs import Inputs
from cloudsift.tiles.layout import Layout
from cloudsift.tiles.scratch import Scratch
from cloudsift.tiles.settings import STREAMED, Tiling
from cloudsift.tiles.store import Store
from cloudsift.tiles.tile import Run

STRATEGIES: dict[str, Callable[[Engine], dict[str, Any]]] = {
    "surface": surface.carry_out,
    "terrain": terrain.carry_out,
    "bilateral": budgets.bilateral,
    "random": budgets.random,
}
SCRATCH_BYTES = 90  # a point: its record with the halos', and what tasks save


@dataclass(frozen=True)
class _Cut:
    """The cloud once it lies in tiles."""

    run: Run
    owned: list[dict[int, int]]
    notes: list[str]
    spare_noise: int
    thinned: tuple[Store, int] | None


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
    inputs, named = (
        Inputs(sources, job),
        [*sources, *map(Path, filter(None, [given.get("thinned")]))],
    )
    first = (targets or sources)[0]
    scratch = Scratch(
        (
            (tiling.scratch or (first.parent if targets else Path())) / f".{first.name}.tiles"
        ).resolve()
    )
    identity = {
        "version": cloudsift.__version__,
        "operation": [
            operation.verb,
            operation.name,
            {key: value for key, value in given.items() if key != "threads"},
        ],
        "tiles": [tiling.tile_size, tiling.memory],
        "files": [[path.resolve(), path.stat().st_size, path.stat().st_mtime_ns] for path in named],
    }
    notes = ["an interrupted run was resumed"] * scratch.open(
        identity, SCRATCH_BYTES * inputs.points
    )
    try:
        if not scratch.has("cut"):
            scratch.save("cut", _cut_up(operation, inputs, given, tiling, scratch, job))
        cut: _Cut = scratch.load("cut")
        with started(cut.run, tiling, job, notes) as engine:
            report = _work(engine, cut)
    except (CloudError, ParameterError):  # resuming would only meet the same fault
        scratch.remove()
        raise
    assembly = Assembly(cut.run, cut.owned, cut.spare_noise)
    if targets:
        assembly.write(inputs, targets, job)
    scratch.remove()
    return _result(operation, cut, report, notes, inputs.points, assembly.kept_points)


def _work(engine: Engine, cut: _Cut) -> dict[str, Any]:
    run = cut.run
    if not run.tiles:
        return {"parameters": {}, "statistics": {}, "notes": []}
    if cut.thinned:
        return comparing.carry_out(engine, *cut.thinned)
    if run.budget == run.census.points:
        return budgets.keep_lowest(engine, lambda request: request.hashes)
    return STRATEGIES.get(run.operation.name, direct.carry_out)(engine)


def _cut_up(
    operation: Operation,
    inputs: Inputs,
    given: dict[str, Any],
    tiling: Tiling,
    scratch: Scratch,
    job: Job,
) -> _Cut:
    census, sample = take_census(inputs, given, job)
    notes, thinned = list(census.notes), None
    options = in_working_frame(operation, given, census.frame, notes.append)
    budget, spare_noise = _budget(operation, options, census, notes)
    request = Request(operation, inputs.outline(), options, job, census.frame)
    request.whole, request.point_spacing, request.budget = (
        Whole(max(census.points, 1)),
        census.point_spacing,
        budget,
    )
    size = in_working_frame(
        find("thin", "spacing"), {"spacing": tiling.tile_size}, census.frame, lambda _: None
    ).get("spacing")
    share = len(sample) / census.points if census.points else 1
    layout = Layout.plan(
        sample[:, :2].copy(), share, halo_of(request), tiling.capacity(operation), size
    )
    del sample
    store = Store.of(scratch, "points", layout, _attributes(operation, options, inputs.outline()))
    owned = store.fill(inputs, given, census.frame)
    if "thinned" in given:
        second = Store.of(scratch, "thinned", layout, {})
        counts = second.fill(
            Inputs([Path(given["thinned"])], job), {"use_noise": True}, census.frame
        )
        thinned = second, sum(sum(each.values()) for each in counts)
    tiles = sorted({tile for each in owned for tile in each})
    return _Cut(
        Run(operation, options, census, budget, store, tiles), owned, notes, spare_noise, thinned
    )


def _budget(
    operation: Operation, options: dict[str, Any], census: Census, notes: list[str]
) -> tuple[int | None, int]:
    """The count of usable points to keep, and of noise points that there is room for after them."""
    keep = operation.default("keep", options, lambda: 0) if operation.verb == "thin" else None
    if keep is None:
        return None, 0
    asked = (
        budget_count(keep, census.points + census.noise + census.protected_noise)
        - census.protected_noise
    )
    if asked < census.protected:
        protected = census.protected + census.protected_noise
        notes.append(f"keep cannot be reached: {protected:,} points are protected")
    return min(max(asked, census.protected, 1), census.points), max(asked - census.points, 0)


def _attributes(operation: Operation, options: dict[str, Any], outline: Cloud) -> dict[str, Any]:
    """The types of those that the method will read."""
    names = [name for name in operation.reads if name != "Classification" or options.get("protect")]
    for parameter in operation.parameters:
        if parameter.kind in (Kind.ATTRIBUTE, Kind.ATTRIBUTES):
            names += np.atleast_1d(options.get(parameter.name, parameter.default or [])).tolist()
    return {own: outline.numbers(own).dtype for own in map(outline.spelling, names) if own}


def _result(
    operation: Operation,
    cut: _Cut,
    report: dict[str, Any],
    notes: list[str],
    points: int,
    kept: int,
) -> Result:
    run, census = cut.run, cut.run.census
    if left_out := max(census.noise - cut.spare_noise, 0):
        notes.append(
            f"{left_out:,} withheld or noise points were left out; use_noise takes them in"
        )
    statistics: dict[str, Any] = {
        "point_spacing": census.point_spacing,
        "tiles": len(run.tiles),
        "halo": run.store.layout.halo,
    }
    statistics |= {"units": census.frame.units.name} if census.frame.units else {}
    selector = {SELECTORS[operation.verb]: operation.name} if operation.verb in SELECTORS else {}
    result = Result(operation.name, points, np.empty(0, np.intp), selector | report["parameters"])
    return replace(
        result,
        fields={field.name: np.empty(0, field.dtype) for field in operation.fields(run.given)},
        statistics=statistics | report["statistics"],
        notes=[*cut.notes, *notes, *report["notes"]],
        drops_points=operation.drops_points(run.given),
        thinned_points=cut.thinned[1] if cut.thinned else kept,
    )
