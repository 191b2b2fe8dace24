"""From the files that a user names to runs: one for a file or a merged cloud, or a batch."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import ParameterError
from cloudsift.formats import files
from cloudsift.operations.catalog import WRITES_CLOUD
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.running import batch
from cloudsift.running.ends import Ends, FileOptions
from cloudsift.running.executor import execute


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
            return execute(operation, given, Ends(sources, targets, options), job)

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
