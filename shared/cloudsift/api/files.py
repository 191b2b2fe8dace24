"""Reading a cloud from a file, and writing one."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cloudsift.api.misspelling import refusing_unknown_options
from cloudsift.errors import FileError

if TYPE_CHECKING:
    from cloudsift.api.values import FileName, Points
    from cloudsift.cloud import Cloud
    from cloudsift.core.job import Flag, Job, Progress
    from cloudsift.result import Mesh


@refusing_unknown_options
def read(
    path: FileName,
    *,
    columns: str | None = None,
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Cloud:
    """Read a whole file of any format that the command reads. Its warnings are in `notes`.

    Args:
        path: The file. Its extension gives the format.
        columns: The columns of a text file, as PENZD or id,y,x,z,code.
        progress: Gets the stage and the share of it that is done.
        cancel: Setting this event raises `CancelledError`.
    """
    from cloudsift.core.job import Job
    from cloudsift.formats import tracing

    cloud = tracing.noting_spellings(tracing.read(Path(path), Job(None, progress, cancel), columns))
    return replace(cloud, xyz=cloud.xyz.copy())  # `write` must see it if the caller moves points


@refusing_unknown_options
def write(
    path: FileName,
    cloud: Points | Mesh,
    *,
    overwrite: bool = True,
    output_columns: str | None = None,
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> list[str]:
    """Write a cloud or a mesh, whole or not at all. Returns warnings of what the file lacks.

    Points that go back into the format that they came from keep their records and header.

    Args:
        path: The file. Its extension gives the format. It cannot be the cloud's own file.
        cloud: Such as `result.cloud` or `result.mesh`, or any points that `thin` takes.
        overwrite: Whether to replace a file of that name.
        output_columns: Write text with only these columns and no header, as PNEZ for CAD.
        progress: Gets the stage and the share of it that is done.
        cancel: Setting this event raises `CancelledError`.
    """
    from cloudsift.api.clouds import as_cloud, paths_of
    from cloudsift.core.job import Job
    from cloudsift.formats import tracing
    from cloudsift.formats.output import check_output, together
    from cloudsift.formats.text.bare import BareText
    from cloudsift.result import Mesh

    target, job = Path(path), Job(None, progress, cancel)
    bare_text = None if output_columns is None else BareText.of(output_columns)
    if bare_text:
        bare_text.check_targets([target], ())
    if not overwrite and target.exists():
        raise FileError(f"{target} exists, and overwrite is off")
    with together([target], overwrite):
        if isinstance(cloud, Mesh):
            check_output(target, [], overwrite)
            return _write_mesh(cloud, target, job)
        points = as_cloud(cloud, "cloud", job, {})
        check_output(target, paths_of([points]), overwrite)
        if bare_text:
            bare_text.check_attributes(points, ())
            return [*points.guesses, *bare_text.write([points], target, job)]
        return [*points.guesses, *tracing.write(points, target, job)]


def _write_mesh(mesh: Mesh, path: Path, job: Job) -> list[str]:
    from cloudsift.formats.meshes.files import check_mesh_type, check_mesh_units, write_mesh

    if path.suffix.lower() == ".xml":  # a Mesh does not know whether it is a TIN in plan
        raise FileError(f"{path}: for LandXML, give this name as mesh to the method terrain")
    check_mesh_type(path, has_terrain=False)
    check_mesh_units(path, mesh.units)
    return write_mesh(mesh, path, job)
