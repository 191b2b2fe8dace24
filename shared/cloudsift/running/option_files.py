"""An operation on a cloud in memory, reading and writing the files that its options name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud, as_points
from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import FileError
from cloudsift.formats import files
from cloudsift.formats.depths import same_way_up
from cloudsift.formats.meshes.files import check_mesh_type, write_mesh
from cloudsift.formats.model import ModelFiles, model_bytes
from cloudsift.formats.output import check_output, once_published, together, whole_file
from cloudsift.operations.declaration import Operation
from cloudsift.operations.model import Model
from cloudsift.operations.parameters import Kind
from cloudsift.operations.rules import groups_of
from cloudsift.result import Mesh, Result
from cloudsift.running.command_line import with_command
from cloudsift.running.line_files import line_files, with_lines


def run_with_files(
    operation: Operation,
    cloud: Cloud,
    given: dict[str, Any],
    progress: Progress | None = None,
    cancel: Flag | None = None,
    sources: Sequence[Path] = (),
) -> Result:
    """`given` are checked options. Files that they name are replaced, as is usual in a script,
    unless they are the `sources` that the clouds came from."""
    check_outputs(operation, given, [*sources], [], overwrite=True)
    job = Job(given.get("threads"), progress, cancel)
    with together(named_files(operation, given, Kind.OUTPUT), overwrite=True):
        return run_and_write_outputs(operation, cloud, given, job)


def run_and_write_outputs(
    operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job, columns: str | None = None
) -> Result:
    """For a caller that has checked the outputs. `columns` are those of a second cloud's file."""
    from cloudsift.running.runner import run  # loads numba, so that faults are found before

    models, notes = ModelFiles(), list[str]()
    loaded = with_lines(_with_clouds(operation, cloud, given, job, columns), cloud, notes, job)
    if mesh := mesh_to_measure(operation, given, job, notes):
        loaded["mesh"] = mesh
    if "thinned" in loaded:
        loaded["thinned"] = with_command(loaded["thinned"], cloud.name, given, columns)
    result = run(operation, cloud, loaded, job, models)
    result.notes[:0] = notes
    for name, product in result.outputs.items():
        if isinstance(product, Model):
            result.outputs[name] = model_bytes(product)
        if isinstance(product, Cloud):
            result.outputs[name] = replace(product, depth=cloud.depth)
        if isinstance(given.get(name), str):
            result.notes += write_product(result, name, given, job)
        if isinstance(product, Model):  # only then, so that a full disk loses no training
            once_published(partial(models.remove_checkpoint, given[name]))
    return result


def check_outputs(
    operation: Operation,
    given: Mapping[str, Any],
    sources: list[Path],
    targets: list[Path],
    overwrite: bool,
) -> None:
    """Refuse, before any work, a target or a named output that cannot or must not be written."""
    outputs = [*targets, *named_files(operation, given, Kind.OUTPUT)]
    inputs = [*sources, *named_files(operation, given, Kind.CLOUD, Kind.MESH, Kind.PATH)]
    inputs += line_files(given)
    for number, path in enumerate(outputs):
        if path.resolve() in (other.resolve() for other in outputs[:number]):
            raise FileError(f"{path} is named for two outputs")
        check_output(path, inputs, overwrite)
    if isinstance(operation.mesh_to_write(given), str):
        methods = [group.operation.name for group in groups_of(operation, given)]
        check_mesh_type(Path(given["mesh"]), "terrain" in methods)
    if "intersections" in given:
        files.check_writable(Path(given["intersections"]))


def report_options(operation: Operation, given: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """For the `compare` that reports on a thinning, but for the thinned cloud."""
    shared = ("units", "z_units", "up", "use_noise", "boundary")
    options = {name: given[name] for name in shared if name in given}
    if given.get("classes"):  # the points that took part
        groups = groups_of(operation, given)
        options["classes"] = sorted(code for each in groups for code in each.classes or ())
    return options | {"html": str(path)}


def named_files(operation: Operation, given: Mapping[str, Any], *kinds: Kind) -> list[Path]:
    values = (given.get(each.name) for each in operation.parameters if each.kind in kinds)
    return [Path(value) for value in values if isinstance(value, str)]


def mesh_to_measure(
    operation: Operation, given: Mapping[str, Any], job: Job, notes: list[str]
) -> Mesh | None:
    if "mesh" not in given or operation.parameter("mesh").kind is not Kind.MESH:
        return None
    from cloudsift.formats.meshes.reading.files import load_mesh

    return load_mesh(given["mesh"], job, notes)


def _with_clouds(
    operation: Operation, first: Cloud, given: dict[str, Any], job: Job, columns: str | None
) -> dict[str, Any]:
    """A second cloud may be given as a file's name or as an array."""
    loaded = dict(given)
    for name in (each.name for each in operation.parameters if each.kind is Kind.CLOUD):
        if isinstance(given[name], str):
            loaded[name] = same_way_up(first, files.read(Path(given[name]), job, columns).cloud)
        elif not isinstance(given[name], Cloud):
            loaded[name] = Cloud(as_points(given[name], name))
    return loaded


def write_product(result: Result, name: str, given: Mapping[str, Any], job: Job) -> list[str]:
    """One of the result's outputs, to the file that the option `name` gives."""
    product, path = result.outputs[name], Path(given[name])
    if isinstance(product, Mesh):
        if origin := given.get("mesh_origin"):
            result.parameters["mesh_origin"] = origin
        return write_mesh(product, path, job, origin, result.statistics["mesh"])
    if isinstance(product, Cloud):
        return files.create(product, path, job)
    with whole_file(path) as written:
        written.write_bytes(
            product if isinstance(product, bytes) else product.encode(errors="replace")
        )
    return []
