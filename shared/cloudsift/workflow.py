"""An operation on a cloud in memory, with the files that its options name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud, as_points
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.output import check_output, whole_file
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.result import Result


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
    outputs = named_files(operation, given, Kind.OUTPUT)
    check_outputs(outputs, input_files(operation, given), overwrite=True)
    job = Job(given.get("threads"), progress, cancel)
    if "intersections" in given:
        files.check_writable(Path(given["intersections"]))
    result = run(operation, cloud, with_clouds(operation, given, job), progress, cancel)
    for name, product in result.outputs.items():
        if name in given:
            result.notes += _write_product(product, Path(given[name]), job)
    return result


def check_outputs(outputs: list[Path], inputs: list[Path], overwrite: bool) -> None:
    for number, path in enumerate(outputs):
        if path.resolve() in (other.resolve() for other in outputs[:number]):
            raise FileError(f"{path} is named for two outputs")
        check_output(path, inputs, overwrite)


def named_files(operation: Operation, given: Mapping[str, Any], *kinds: Kind) -> list[Path]:
    values = (given.get(each.name) for each in operation.parameters if each.kind in kinds)
    return [Path(value) for value in values if isinstance(value, str)]


def input_files(operation: Operation, given: Mapping[str, Any]) -> list[Path]:
    return named_files(operation, given, Kind.CLOUD, Kind.PATH)


def with_clouds(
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
