"""Operations with files: check the names, read, run, write."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud, as_points
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats import files
from cloudsift.formats.output import check_output, whole_file
from cloudsift.formats.source import Edit
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result
from cloudsift.tiles.settings import Tiling


def run_with_files(
    operation: Operation,
    cloud: Cloud,
    options: Mapping[str, Any],
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Result:
    """Run on a cloud in memory, reading and writing the files that options name.

    Those files are replaced if they exist, as is usual in a script or a pipeline.
    """
    from cloudsift.operations.runner import run  # loads numba, so that faults are found before

    given = operation.check(options)
    check_outputs(_named(operation, given, Kind.OUTPUT), _inputs(operation, given), overwrite=True)
    job = Job(given.get("threads"), progress, cancel)
    if "intersections" in given:
        files.check_writable(Path(given["intersections"]))
    result = run(operation, cloud, _with_clouds(operation, given, job), progress, cancel)
    for name, product in result.outputs.items():
        if name in given:
            result.notes += _write_product(product, Path(given[name]), job)
    return result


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
    outputs = [*filter(None, (target, report)), *_named(operation, given, Kind.OUTPUT)]
    check_outputs(outputs, [source, *_inputs(operation, given)], overwrite)
    job = Job(given.get("threads"), progress, cancel)
    tiling = tiling or Tiling()
    if tiling.is_needed(operation, [source, *_named(operation, given, Kind.CLOUD)]):
        from cloudsift.tiles.driver import run_tiled

        if report is not None:
            raise ParameterError("report needs the whole cloud in memory: run compare afterwards")
        result = run_tiled(operation, [source], [target] if target else [], given, tiling, job)
        if not tiling.asked_for:
            result.notes.insert(0, "the cloud does not fit in memory, so it was worked on in tiles")
        return result
    opened = files.read(source, job, columns)
    given = _with_clouds(operation, given, job, columns)
    result = run_with_files(operation, opened.cloud, given, progress, cancel)
    if target is not None:
        files.write(opened, target, Edit.of(result, opened.cloud.xyz), job)
    result.notes[:0] = opened.notes
    if report is not None and target is not None:
        xyz = opened.cloud.xyz[result.indices] if result.positions is None else result.positions
        thinned = replace(
            opened.cloud, xyz=xyz, loaders={}, name=target.name, origin=result.summary()
        )
        settings = {"thinned": thinned, "html": report}
        settings |= {name: given.get(name) for name in ("threads", "units", "use_noise")}
        compared = run_with_files(COMPARE, opened.cloud, settings, progress, cancel)
        result.statistics["comparison"] = compared.statistics
    return result


def process_as_one(
    operation: Operation,
    targets: Mapping[Path, Path],
    options: Mapping[str, Any],
    tiling: Tiling,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Adjoining files as one cloud, each with an output of its own."""
    from cloudsift.tiles.driver import run_tiled

    given, sources = operation.check(options), list(targets)
    tiling.is_needed(operation, sources)
    check_outputs(list(targets.values()), sources, overwrite)
    return run_tiled(
        operation,
        sources,
        list(targets.values()),
        given,
        tiling,
        Job(given.get("threads"), progress),
    )


def check_outputs(outputs: list[Path], inputs: list[Path], overwrite: bool) -> None:
    for number, path in enumerate(outputs):
        if path.resolve() in (other.resolve() for other in outputs[:number]):
            raise FileError(f"{path} is named for two outputs")
        check_output(path, inputs, overwrite)


def _named(operation: Operation, given: Mapping[str, Any], *kinds: Kind) -> list[Path]:
    values = (given.get(each.name) for each in operation.parameters if each.kind in kinds)
    return [Path(value) for value in values if isinstance(value, str)]


def _inputs(operation: Operation, given: Mapping[str, Any]) -> list[Path]:
    return _named(operation, given, Kind.CLOUD, Kind.PATH)


def _with_clouds(
    operation: Operation, given: dict[str, Any], job: Job, columns: str | None = None
) -> dict[str, Any]:
    """A second cloud may be given as a file's name or as an array."""
    loaded = dict(given)
    for name in (each.name for each in operation.parameters if each.kind is Kind.CLOUD):
        if isinstance(given[name], str):
            loaded[name] = files.read(Path(given[name]), job, columns).cloud
        elif not isinstance(given[name], Cloud):
            loaded[name] = Cloud(as_points(given[name], name))
    return loaded


def _write_product(product: str | bytes | Cloud, path: Path, job: Job) -> list[str]:
    if isinstance(product, Cloud):
        return files.create(product, path, job)
    with whole_file(path) as partial:
        partial.write_bytes(
            product if isinstance(product, bytes) else product.encode(errors="replace")
        )
    return []
