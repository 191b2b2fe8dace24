"""Operations from file to file, in memory or in tiles."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud
from cloudsift.errors import ParameterError
from cloudsift.formats import files
from cloudsift.formats.source import Edit
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.tiles.settings import Tiling
from cloudsift.workflow import check_outputs, input_files, named_files, run_with_files, with_clouds


def process_file(
    operation: Operation,
    source: Path,
    target: Path | None,
    options: Mapping[str, Any],
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: Flag | None = None,
    report: Path | None = None,
    columns: str | None = None,
    tiling: Tiling | None = None,
) -> Result:
    given = operation.check(options)
    if target is not None:
        files.check_writable(target)
    outputs = [*filter(None, (target, report)), *named_files(operation, given, Kind.OUTPUT)]
    check_outputs(outputs, [source, *input_files(operation, given)], overwrite)
    job = Job(given.get("threads"), progress, cancel)
    tiling = tiling or Tiling()
    if tiling.is_needed(operation, [source, *named_files(operation, given, Kind.CLOUD)]):
        from cloudsift.tiles.driver import run_tiled

        if report is not None:
            raise ParameterError("report needs the whole cloud in memory: run compare afterwards")
        result = run_tiled(operation, [source], [target] if target else [], given, tiling, job)
        if not tiling.asked_for:
            result.notes.insert(0, "the cloud does not fit in memory, so it was worked on in tiles")
        return result
    opened = files.read(source, job, columns)
    given = with_clouds(operation, given, job, columns)
    result = run_with_files(operation, opened.cloud, given, progress, cancel)
    if target is not None:
        files.write(opened, target, Edit.of(result, opened.cloud.xyz), job)
    result.notes[:0] = opened.notes
    if report is not None and target is not None:
        settings = {name: given.get(name) for name in ("threads", "units", "use_noise")}
        settings |= {"thinned": _thinned(opened.cloud, result, target.name), "html": report}
        compared = run_with_files(COMPARE, opened.cloud, settings, progress, cancel)
        result.statistics["comparison"] = compared.statistics
    return result


def _thinned(cloud: Cloud, result: Result, name: str) -> Cloud:
    xyz = cloud.xyz[result.indices] if result.positions is None else result.positions
    return replace(cloud, xyz=xyz, loaders={}, name=name, origin=result.summary())


def process_as_one(
    operation: Operation,
    targets: Mapping[Path, Path],
    options: Mapping[str, Any],
    tiling: Tiling,
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Result:
    """Adjoining files as one cloud, each with an output of its own."""
    from cloudsift.tiles.driver import run_tiled

    given, sources = operation.check(options), list(targets)
    tiling.is_needed(operation, sources)
    check_outputs(list(targets.values()), sources, overwrite)
    job = Job(given.get("threads"), progress, cancel)
    return run_tiled(operation, sources, list(targets.values()), given, tiling, job)
