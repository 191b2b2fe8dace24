"""A tiled run from start to end."""

import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cloudsift.core.job import Job
from cloudsift.core.version import VERSION
from cloudsift.formats.output import type_of
from cloudsift.formats.text.bare import BareText
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Report
from cloudsift.operations.rules import MESHING, Group
from cloudsift.result import Mesh, Result
from cloudsift.running.command_line import ReportedFiles, with_command
from cloudsift.running.finishing.summary import summarise
from cloudsift.running.kernels import compile_now
from cloudsift.running.line_files import fingerprints, with_lines
from cloudsift.running.option_files import mesh_to_measure, report_options, write_product
from cloudsift.running.preparing.classes import groups_in
from cloudsift.running.tiles import budgets, comparing, direct
from cloudsift.running.tiles.assembly import Assembly
from cloudsift.running.tiles.clumps import without_clumps
from cloudsift.running.tiles.cutting import Cut, cut_up
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.halos import check_tileable
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.reporting import record_of
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import Tiling
from cloudsift.running.tiles.strays import without_isolated
from cloudsift.running.tiles.surface import strategy as surface
from cloudsift.running.tiles.terrain import strategy as terrain
from cloudsift.running.tiles.workers import Workers, started
from cloudsift.running.tiles.writing import check_target, write_outputs

STRATEGIES: dict[str, Callable[[Engine], Report]] = {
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
    bare_text: BareText | None = None,
) -> Result:
    """The sources are one cloud, with a target each or one for all. The result holds no arrays."""
    check_tileable(operation, given)
    inputs = Inputs(sources, columns, merged=len(targets) < len(sources))
    for stream, target in zip(inputs.streams, targets, strict=False):
        check_target(stream, target, operation, given, bare_text)
    second = Inputs([Path(given["thinned"])], columns) if "thinned" in given else None
    notes: list[str] = []
    asked, sizes = given, dict[str, Any](tile_size=tiling.tile_size, memory=tiling.memory)
    if mesh := mesh_to_measure(operation, given, job, notes):  # options go to every task
        given = {name: value for name, value in given.items() if name != "mesh"}
    folder = tiling.scratch or (targets[0].parent if targets else Path())
    scratch = Scratch((folder / f".{(targets or sources)[0].name}.tiles").resolve())
    identity = _identity(operation, sources, given, tiling)
    identity |= {"outputs": [*map(type_of, targets), bool(report)], "columns": columns}
    if mesh:
        parts = mesh.vertices, mesh.faces, mesh.edges
        identity["mesh"] = [mesh.units, *(zlib.crc32(each.tobytes()) for each in parts)]
    identity["lines"] = fingerprints(given)
    further_cuts = report, given.get("drop_clumps"), given.get("drop_isolated")
    each_point = SCRATCH_BYTES * (1 + sum(map(bool, further_cuts)))
    needed = sum(
        (each_point + each.decoded_bytes) * each.estimated_points for each in inputs.streams
    )
    with (
        scratch.opened(identity, needed) as resumed,
        started(tiling, given.get("threads"), scratch, job, notes) as workers,
    ):
        notes += ["an interrupted run was resumed"] * resumed
        notes += inputs.decode(scratch.within("input"), workers)
        if bare_text:
            bare_text.check_attributes(inputs.outline(), operation.fields(given))
        given = with_lines(given, inputs.outline(), notes, job, inputs.bounds)
        if second is not None:
            second.decode(scratch.within("second"), workers)
            second.turn_like(inputs)
            name = inputs.outline().name
            second.outlines[0] = with_command(second.outlines[0], name, asked, columns, **sizes)
        compile_now(operation, given, job)
        driver = _Driver(inputs, workers.fitted(tiling), workers, mesh, bare_text)
        result, assembly = driver.process(
            operation, given, second, targets, scratch, notes, bool(report)
        )
        if report:
            thinned = assembly.thinned(inputs, result.kept_points)
            names = ReportedFiles(sources, targets[0], report, columns, bare_text)
            command = names.command(operation, asked, **sizes)
            record = record_of(result, assembly.runs, command, workers)
            first = record.attached_to(replace(thinned.outlines[0], name=targets[0].name))
            thinned.outlines = [first, *thinned.outlines[1:]]
            options = report_options(operation, given, report) | {"thinned": targets[0].name}
            compared, _ = driver.process(
                COMPARE, options, thinned, [], scratch.within("report"), []
            )
            result.statistics["comparison"] = compared.statistics
    return result.without_arrays("a run in tiles")


@dataclass(frozen=True)
class _Driver:
    inputs: Inputs
    tiling: Tiling
    workers: Workers
    mesh: Mesh | None
    """The one that `compare` is given."""
    bare_text: BareText | None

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
        groups, warnings = groups_in(operation, given, inputs.outline(), inputs.classes)
        folders = [
            scratch.within(f"group{at}") if groups[1:] else scratch for at in range(len(groups))
        ]
        cuts = [self._cut(*each, second) for each in zip(groups, folders, strict=True)]
        cuts = [cut._replace(run=replace(cut.run, reported=reported)) for cut in cuts]
        runs = [cut.run for cut in cuts]
        done = [(cut.run, self._carry_out(cut, second)) for cut in cuts]
        screened = any(run.census.points < inputs.points for run in runs)
        assembly, counts = (
            Assembly(operation, given, runs, scratch, screened, reported),
            Counter[Any](),
        )
        for part in (
            write_outputs(assembly, cuts, inputs, targets, self.workers, notes, self.bare_text)
            if targets
            else ()
        ):
            counts.update(part.counts)
        counts["line points"] = len(assembly.line_points().xyz)
        result = summarise(operation, given, inputs.points, done, counts)
        result.notes[:0] = dict.fromkeys(notes + warnings)
        if second is None:
            result.thinned_points = counts["kept"]
        if given.get("mesh"):
            result.outputs["mesh"] = mesh = assembly.mesh(inputs, job)
            result.statistics["mesh"] = mesh.counts()
            left_out = counts["kept"] - len(mesh.vertices) + mesh.line_vertices
            result.statistics["mesh"]["lone_vertices"] += left_out
        for name in list(result.outputs):
            result.notes += write_product(result, name, given, job)
            del result.outputs[name]
        return result, assembly

    def _cut(self, group: Group, scratch: Scratch, second: Inputs | None) -> Cut:
        if not scratch.has("cut"):
            cut = cut_up(group, self.inputs, second, self.tiling, scratch, self.workers.job)
            if group.given.get("drop_clumps") and cut.run.tiles:
                cut = without_clumps(cut, self.inputs, self.workers)
            if group.given.get("drop_isolated") and cut.run.tiles:
                cut = without_isolated(cut, self.inputs, self.workers)
            scratch.save("cut", cut)
        return scratch.load("cut")

    def _carry_out(self, cut: Cut, second: Inputs | None) -> Report:
        run = cut.run
        engine = Engine(run, self.workers, self.tiling.at_once(run.operation))
        if not run.tiles:
            return Report.of(run.blank_request(engine.job))
        if second is not None:
            return comparing.carry_out(engine, self.inputs, second, self.mesh)
        if run.budget == run.census.points and run.operation.name not in (*MESHING, "random"):
            return budgets.keep_lowest(engine, lambda request: request.hashes)
        return STRATEGIES.get(run.operation.name, direct.carry_out)(engine)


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
