"""A tiled run from start to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.job import Job
from cloudsift.core.version import VERSION
from cloudsift.errors import ParameterError
from cloudsift.formats.output import type_of
from cloudsift.operations.catalog import COMPARE, selection
from cloudsift.operations.declaration import Operation
from cloudsift.operations.rules import Group, groups_of, has_groups
from cloudsift.result import Result
from cloudsift.running.grouped import combined, options_of
from cloudsift.running.option_files import report_options, write_product
from cloudsift.running.preparing.classes import check_present, classes_in
from cloudsift.running.preparing.protection import key_points_note
from cloudsift.running.preparing.screening import NOISE_CLASSES, left_out_note
from cloudsift.running.tiles import budgets, comparing, direct
from cloudsift.running.tiles.assembly import Assembly
from cloudsift.running.tiles.cutting import Cut, cut_up
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.halos import check_tileable
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import Tiling
from cloudsift.running.tiles.strays import without_isolated
from cloudsift.running.tiles.surface import strategy as surface
from cloudsift.running.tiles.terrain import strategy as terrain
from cloudsift.running.tiles.whole_mesh import whole_mesh
from cloudsift.running.tiles.workers import Workers, started
from cloudsift.running.tiles.writing import check_target, write_outputs
from cloudsift.thinning.constraints import isolated_note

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
    columns: str | None,
    report: Path | None,
    job: Job,
) -> Result:
    """The sources are one cloud, with a target each or one for all. The result holds no arrays."""
    _check_options(operation, given)
    inputs = Inputs(sources, columns, merged=len(targets) < len(sources))
    for stream, target in zip(inputs.streams, targets, strict=False):
        check_target(stream, target, operation, given)
    second = Inputs([Path(given["thinned"])], columns) if "thinned" in given else None
    folder = tiling.scratch or (targets[0].parent if targets else Path())
    scratch = Scratch((folder / f".{(targets or sources)[0].name}.tiles").resolve())
    identity = _identity(operation, sources, given, tiling)
    identity |= {"outputs": [*map(type_of, targets), bool(report)], "columns": columns}
    each_point = SCRATCH_BYTES * (1 + bool(report) + bool(given.get("drop_isolated")))
    needed = sum(
        (each_point + each.decoded_bytes) * each.estimated_points for each in inputs.streams
    )
    notes: list[str] = []
    with (
        scratch.opened(identity, needed) as resumed,
        started(tiling, given.get("threads"), scratch, job, notes) as workers,
    ):
        notes += ["an interrupted run was resumed"] * resumed
        notes += inputs.decode(scratch.within("input"), workers)
        if second is not None:
            second.decode(scratch.within("second"), workers)
        driver = _Driver(inputs, workers.fitted(tiling), workers)
        result, assembly = driver.process(
            operation, given, second, targets, scratch, notes, bool(report)
        )
        if report:
            thinned = assembly.thinned(inputs, result.kept_points)
            first = replace(thinned.outlines[0], name=targets[0].name, origin=result.summary())
            thinned.outlines = [first, *thinned.outlines[1:]]
            options = report_options(operation, given, report) | {"thinned": targets[0].name}
            compared, _ = driver.process(
                COMPARE, options, thinned, [], scratch.within("report"), []
            )
            result.statistics["comparison"] = compared.statistics
    return result


def _check_options(operation: Operation, given: dict[str, Any]) -> None:
    if not has_groups(operation, given):
        check_tileable(operation, given)
        return
    for group in groups_of(operation, given):
        check_tileable(group.operation, options_of(group, given))
    if given.get("whole_pulses") and given.get("rule"):
        raise ParameterError("whole_pulses with rules needs the whole cloud in memory")


@dataclass(frozen=True)
class _Driver:
    inputs: Inputs
    tiling: Tiling
    workers: Workers

    def process(
        self,
        operation: Operation,
        given: dict[str, Any],
        second: Inputs | None,
        targets: Sequence[Path],
        scratch: Scratch,
        notes: list[str],
        reported: bool = False,
    ) -> tuple[Result, Assembly]:
        inputs, job = self.inputs, self.workers.job
        groups = groups_of(operation, given) if has_groups(operation, given) else []
        runs = (
            _plan(groups, given, inputs, scratch, notes)
            if groups
            else [(None, operation, given, scratch)]
        )
        done = [self._carry_out(*each[1:], second) for each in runs]
        cuts = [cut for cut, _ in done]
        assembly = Assembly(operation, given, [cut.run for cut in cuts], scratch, reported)
        parts = (
            write_outputs(assembly, cuts, inputs, targets, self.workers, notes) if targets else []
        )
        results = [
            _result(*each, sum(part.kept_by_run[number] for part in parts))
            for number, each in enumerate(done)
        ]
        if groups:
            pairs = zip((each[0] for each in runs), results, strict=True)
            total = combined(
                operation, given, [(group, each) for group, each in pairs if group], inputs.points
            )
            total.fields = {each.name: np.empty(0, each.dtype) for each in operation.fields(given)}
        else:
            total = results[0]
        if given.get("mesh"):
            mesh = whole_mesh(assembly, inputs, job)
            total.notes += write_product(mesh, Path(given["mesh"]), job)
            total.statistics["mesh"] = mesh.counts()
        if "html" in done[0][1]:
            write_product(done[0][1]["html"], Path(given["html"]), job)
        total.input_points = inputs.points
        if second is None:
            total.thinned_points = sum(part.kept for part in parts)
        total.notes[:0] = dict.fromkeys(notes)
        total.notes += key_points_note(sum(part.lost_key_points for part in parts))
        return total, assembly

    def _carry_out(
        self, operation: Operation, given: dict[str, Any], scratch: Scratch, second: Inputs | None
    ) -> tuple[Cut, dict[str, Any]]:
        inputs, job = self.inputs, self.workers.job
        if not scratch.has("cut"):
            made = cut_up(operation, inputs, second, given, self.tiling, scratch, job)
            if given.get("drop_isolated") and made.run.tiles:
                made = without_isolated(made, inputs, given, self.workers)
            scratch.save("cut", made)
        cut: Cut = scratch.load("cut")
        run, engine = cut.run, Engine(cut.run, self.workers)
        if not run.tiles:
            return cut, {"parameters": {}, "statistics": {}, "notes": []}
        if cut.thinned and second is not None:
            outlines = inputs.outline(), second.outline()
            return cut, comparing.carry_out(engine, *cut.thinned, outlines)
        if run.budget == run.census.points and operation.name != "surface":
            return cut, budgets.keep_lowest(engine, lambda request: request.hashes)
        return cut, STRATEGIES.get(operation.name, direct.carry_out)(engine)


def _plan(
    groups: list[Group], given: dict[str, Any], inputs: Inputs, scratch: Scratch, notes: list[str]
) -> list[tuple[Group | None, Operation, dict[str, Any], Scratch]]:
    """A run over tiles for each group that has points."""
    classes_in(inputs.outline())
    present = inputs.classes
    notes += check_present(groups, present)
    named = {code for group in groups for code in group.classes or ()}
    runs: list[tuple[Group | None, Operation, dict[str, Any], Scratch]] = []
    for number, group in enumerate(groups):
        classes = group.classes or sorted(set(range(256)) - named)
        options = options_of(group, given) | {"classes": classes}
        if group.classes and set(classes) & present <= set(NOISE_CLASSES):
            options["use_noise"] = True  # it is what the user came to thin
        if set(classes) & present:
            runs.append((group, group.operation, options, scratch.within(f"group{number}")))
    return runs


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


def _result(cut: Cut, report: dict[str, Any], kept: int) -> Result:
    run, census, operation = cut.run, cut.run.census, cut.run.operation
    notes = census.piles.notes() + left_out_note(census.noise - cut.spare_noise)
    statistics: dict[str, Any] = {
        "point_spacing": census.point_spacing,
        "tiles": len(run.tiles),
        "halo": run.store.layout.halo,
    }
    statistics |= {"units": census.frame.units.name} if census.frame.units else {}
    if cut.isolated:
        statistics["isolated_points_left_out"] = cut.isolated
        notes.append(isolated_note(cut.isolated))
    return Result(
        operation.name,
        census.points + census.noise + census.protected_noise,
        np.empty(0, np.intp),
        selection(operation) | report["parameters"],
        fields={field.name: np.empty(0, field.dtype) for field in operation.fields(run.given)},
        statistics=statistics | report["statistics"],
        notes=[*cut.notes, *notes, *report["notes"]],
        drops_points=operation.drops_points(run.given),
        thinned_points=cut.thinned[1] if cut.thinned else kept,
        lengths=operation.lengths,
    )
