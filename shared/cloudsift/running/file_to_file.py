"""The one way from files to a result: for one file or a batch, in memory or in tiles."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import ParameterError
from cloudsift.formats import files
from cloudsift.formats.merging import read_merged
from cloudsift.formats.meshes.files import order_note
from cloudsift.formats.output import together
from cloudsift.formats.source import Edit
from cloudsift.formats.text.bare import BareText
from cloudsift.operations.catalog import WRITES_CLOUD
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.running import batch
from cloudsift.running.command_line import ReportedFiles
from cloudsift.running.kernels import loading_meanwhile
from cloudsift.running.option_files import (
    check_outputs,
    named_files,
    run_and_write_outputs,
)
from cloudsift.running.preparing.stated_units import in_stated_units
from cloudsift.running.tiles.settings import Tiling


@dataclass(frozen=True)
class FileOptions:
    """The options that are about files, and not about the operation."""

    tiling: Tiling
    overwrite: bool
    columns: str | None
    report: Path | None
    suffix: str | None
    """The type to write into a folder."""
    merge: bool = False
    bare_text: BareText | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "FileOptions":
        """Removes its own options from `options`."""
        report, suffix = options.pop("report", None), options.pop("format", None)
        output_columns = options.pop("output_columns", None)
        return cls(
            Tiling.taken_from(options),
            options.pop("overwrite", False),
            options.pop("columns", None),
            Path(report) if report else None,
            suffix.lstrip(".") if suffix else None,
            bool(options.pop("merge", False)),
            None if output_columns is None else BareText.of(output_columns),
        )


@dataclass(frozen=True)
class Watcher:
    """How the caller follows a run."""

    progress: Callable[[], AbstractContextManager[Progress | None]] = nullcontext
    """Entered for each file, so that a terminal can take its bar away between them."""
    cancel: Flag | None = None
    file_done: batch.FileDone | None = None


def process_files(
    operation: Operation,
    given: dict[str, Any],
    sources: Sequence[Path],
    target: Path | None,
    options: FileOptions,
    watcher: Watcher,
) -> Result:
    """`given` are checked options. A batch goes on past a bad file: see `batch.each_file`."""

    def process(sources: list[Path], targets: list[Path]) -> Result:
        with watcher.progress() as progress:
            job = Job(given.get("threads"), progress, watcher.cancel)
            return _process_cloud(operation, given, sources, targets, options, job)

    writes_cloud = operation.verb in WRITES_CLOUD
    if not sources or (target is None and (writes_cloud or options.tiling.as_one)):
        raise ParameterError(f"{operation.verb} needs a {'target' if sources else 'source'}")
    if options.report and (operation.verb != "thin" or options.tiling.as_one):
        raise ParameterError("report is for thinning one file into another")
    if options.merge:
        if (
            target is None
            or not writes_cloud
            or options.suffix
            or options.tiling.as_one
            or target.is_dir()
        ):
            raise ParameterError(
                "merge writes one file, so it goes with no folder, format or as_one"
            )
        return process(batch.expand(sources), [target])
    if target is None or not _writes_folder(operation, sources, target, options):
        if len(sources) > 1:
            raise ParameterError(f"{operation.verb} takes one source")
        if options.suffix:
            raise ParameterError("--format is for a folder; a single file's name gives its type")
        return process([sources[0]], [target] if target else [])
    named = batch.expand(sources)
    if options.report:
        raise ParameterError("report is for thinning one file into another")
    if names := [name for name in given if operation.parameter(name).kind is Kind.OUTPUT]:
        raise ParameterError(f"{names[0]} names one file, so it needs a single input and output")
    targets = batch.targets(named, target, options.suffix)
    if options.tiling.as_one:
        return process(list(targets), list(targets.values()))
    return batch.each_file(
        operation, given, targets, lambda one, other: process([one], [other]), watcher.file_done
    )


def _writes_folder(
    operation: Operation, sources: Sequence[Path], target: Path, options: FileOptions
) -> bool:
    if options.tiling.as_one and (len(sources) > 1 or target.suffix.lower() not in files.FORMATS):
        return True
    return operation.verb in WRITES_CLOUD and batch.is_batch(sources, target)


def _process_cloud(
    operation: Operation,
    given: dict[str, Any],
    sources: list[Path],
    targets: list[Path],
    options: FileOptions,
    job: Job,
) -> Result:
    """One cloud: a file, or several with one target for all or one for each."""
    for target in targets:
        files.check_writable(target)
    if options.bare_text:
        options.bare_text.check_targets(targets, operation.fields(given))
    outputs = [*targets, *filter(None, [options.report])]
    check_outputs(operation, given, sources, outputs, options.overwrite)
    outputs += named_files(operation, given, Kind.OUTPUT)
    with together(outputs, options.overwrite):
        result = _process_checked(operation, given, sources, targets, options, job)
    if options.bare_text and given.get("mesh"):  # such text is for CAD to build its own TIN from
        from cloudsift.running.finishing.line_points import lacking_note

        result.notes += lacking_note(operation, given)
    result.notes += order_note(operation.mesh_to_write(given), targets)
    return result


def _process_checked(
    operation: Operation,
    given: dict[str, Any],
    sources: list[Path],
    targets: list[Path],
    options: FileOptions,
    job: Job,
) -> Result:
    tiling = options.tiling
    clouds = [*sources, *named_files(operation, given, Kind.CLOUD)]
    if not tiling.is_needed(operation, clouds, options.columns):
        return _process_in_memory(operation, given, sources, targets, options, job)
    from cloudsift.running.tiles.driver import run_tiled

    result = run_tiled(
        operation,
        sources,
        targets,
        given,
        tiling,
        options.columns,
        options.report,
        job,
        options.bare_text,
    )
    if not tiling.asked_for:
        result.notes.insert(0, "the cloud does not fit in memory, so it was worked on in tiles")
    return result


def _process_in_memory(
    operation: Operation,
    given: dict[str, Any],
    sources: list[Path],
    targets: list[Path],
    options: FileOptions,
    job: Job,
) -> Result:
    with loading_meanwhile(operation, given, sources, job):
        opened = read_merged(sources, job, options.columns)
    if options.bare_text:
        options.bare_text.check_attributes(opened.cloud, operation.fields(given))
    result = run_and_write_outputs(operation, opened.cloud, given, job, options.columns)
    opened.cloud = in_stated_units(opened.cloud, given)
    for target in targets:
        edit = Edit.of(result, opened.cloud)
        if options.bare_text:
            result.notes += options.bare_text.write([edit.applied_to(opened.cloud)], target, job)
        else:
            files.write(opened, target, edit, job)
    result.notes[:0] = opened.notes
    if options.report:
        from cloudsift.running.reporting import write_report

        names = ReportedFiles(
            sources, targets[0], options.report, options.columns, options.bare_text
        )
        write_report(operation, given, opened.cloud, result, names, job)
    return result
