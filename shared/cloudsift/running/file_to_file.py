"""From the files that a user names to runs: one for a file or a merged cloud, or a batch."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import ParameterError
from cloudsift.formats import files
from cloudsift.formats.virtual import is_virtual
from cloudsift.operations.catalog import WRITES_CLOUD
from cloudsift.operations.common import OF_EACH_INPUT, OF_TIN
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.operations.rules import builds_tin, check_one_tin
from cloudsift.result import Result
from cloudsift.running import batch
from cloudsift.running.ends import NAME, Ends, FileOptions, named_after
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
        own, ends = given, Ends(sources, targets, options)
        is_merged_tin = len(sources) > len(targets) == 1 and builds_tin(operation, given)
        if patterns and (options.tiling.as_one or is_merged_tin):
            _check_sheets(operation, given, patterns)
            own = {name: value for name, value in given.items() if name not in patterns}
            in_tiles = replace(options, tiling=replace(options.tiling, as_one=True))
            ends = replace(ends, sheets=patterns, options=in_tiles)
        elif len(sources) == 1:
            own = given | {name: named_after(each, sources[0]) for name, each in patterns.items()}
        with watcher.progress() as progress:
            return execute(
                operation, own, ends, Job(given.get("threads"), progress, watcher.cancel)
            )

    outputs = operation.given_of_kind(given, Kind.OUTPUT)
    patterns = {
        name: each for name, each in outputs.items() if name in OF_EACH_INPUT and NAME in str(each)
    }
    writes_cloud = operation.verb in WRITES_CLOUD
    if not sources or (target is None and (writes_cloud or options.tiling.as_one)):
        raise ParameterError(f"{operation.verb} needs a {'target' if sources else 'source'}")
    if options.report and operation.verb != "thin":
        raise ParameterError("report is for thin")
    is_one_cloud = is_virtual(sources[0]) and len(sources) == 1
    if options.merge or (is_one_cloud and writes_cloud and _is_cloud_file(target)):
        if (
            target is None
            or not writes_cloud
            or options.suffix
            or options.tiling.as_one
            or target.is_dir()
        ):
            raise ParameterError(
                "merge writes one file, so it goes with no folder, nor with the option format or "
                "as_one"
            )
        return process(batch.expand(sources), [target])
    if target is None or not _writes_folder(operation, sources, target, options):
        if operation.plan.takes_tiles and not options.suffix:
            return process(batch.expand(sources), [target] if target else [])
        if len(sources) > 1:
            raise ParameterError(f"{operation.verb} takes one source")
        if options.suffix:
            raise ParameterError("format is for a folder; a single file's name gives its type")
        return process([sources[0]], [target] if target else [])
    named = batch.expand(sources)
    if options.report and not options.tiling.as_one:
        raise ParameterError("report is for thinning one file into another, or several with as_one")
    for name in outputs.keys() - patterns.keys():
        if not (options.tiling.as_one and name in OF_EACH_INPUT):
            advice = f": put {NAME} in it" * (name in OF_EACH_INPUT)
            raise ParameterError(
                f"{name} names one file, so it needs a single input and output{advice}"
            )
    targets = batch.targets(named, target, options.suffix)
    if options.tiling.as_one:
        return process(list(targets), list(targets.values()))
    return batch.each_file(
        operation, given, targets, lambda one, other: process([one], [other]), watcher.file_done
    )


def _check_sheets(operation: Operation, given: dict[str, Any], patterns: dict[str, Any]) -> None:
    for name in patterns.keys() - OF_TIN:
        raise ParameterError(f"the files are one cloud, with one {name}: leave {NAME} out of it")
    check_one_tin(operation, given, f"{NAME} for map sheets")


def _is_cloud_file(target: Path | None) -> bool:
    return target is not None and target.suffix.lower() in files.FORMATS and not target.is_dir()


def _writes_folder(
    operation: Operation, sources: Sequence[Path], target: Path, options: FileOptions
) -> bool:
    if options.tiling.as_one and (len(sources) > 1 or target.suffix.lower() not in files.FORMATS):
        return True
    return operation.verb in WRITES_CLOUD and batch.is_batch(sources, target)
