"""Whole pipelines, from a file to a file."""

import os
import warnings
from pathlib import Path
from typing import Any

from cloudsift.core.units import DEGREES, Units, unit_name
from cloudsift.operations.spelling import Stage
from cloudsift_pdal.arguments import select
from cloudsift_pdal.python_stages import stages

LAS = (".las", ".laz")  # the formats are not imported until a pipeline is made
# What loses least when nothing is known of the input.
BLIND_WRITERS: dict[str, Stage] = {
    ".ply": {"type": "writers.ply", "storage_mode": "little endian"},
    ".pcd": {"type": "writers.pcd", "compression": "binary", "order": "X=Double,Y=Double,Z=Double"},
    **{each: {"type": "writers.text", "precision": 12} for each in (".csv", ".txt", ".xyz")},
    **{each: {"type": "writers.las", "forward": "all", "extra_dims": "all"} for each in LAS},
}
BLIND_LAS = {"minor_version": 4, "dataformat_id": 7} | {
    f"{name}_{axis}": "auto" for name in ("scale", "offset") for axis in "xyz"
}


def pipeline(
    verb: str, source: str | os.PathLike[str], target: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """A whole pipeline that keeps what the command keeps. It warns of what PDAL cannot carry."""
    notes: list[str] = []
    made = generate(verb, os.fspath(source), os.fspath(target), options, notes)
    for note in notes:
        warnings.warn(f"cloudsift: {note}", stacklevel=2)
    return made


def generate(
    verb: str, source: str, target: str, options: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """`options` may hold `columns` too. The input is read, to choose the writer's settings."""
    from cloudsift.formats import files
    from cloudsift.formats.meshes.files import order_note
    from cloudsift.formats.output import check_apart, type_of
    from cloudsift_pdal.readers import input_of
    from cloudsift_pdal.writers import Output

    options = dict(options)
    columns = options.pop("columns", None)
    operation, given = select(verb, options)
    meshes = [given["mesh"]] if verb == "compare" and isinstance(given.get("mesh"), str) else []
    check_apart(Path(target), map(Path, [source, *meshes]))
    read, written = (Path(name).suffix.lower() for name in (source, target))
    if not (os.path.isfile(source) and read in files.READABLE and written in files.FORMATS):
        reader, writer = _blind_ends(source, target, notes)
        return {"pipeline": [reader, *stages(verb, **options), writer]}
    start = input_of(Path(source), columns, type_of(Path(target)) in LAS, notes)
    if start.cloud.units is not None and "units" not in given:
        options = _unit_options(start.cloud.units) | options
    if start.cloud.depth:
        options = {"depth": start.cloud.depth} | options
    notes += order_note(operation.mesh_to_write(given), [Path(target)])
    moves_points = operation.makes_new_places(given)
    end = Output(Path(target), start, operation.fields(given), moves_points, notes)
    return {"pipeline": [*start.stages, *stages(verb, **options), *end.stages()]}


def _unit_options(units: Units) -> dict[str, str]:
    across, up = DEGREES if units.geographic else unit_name(units.across), unit_name(units.up)
    if across is None or up is None:
        return {}
    return {"units": across} | ({} if units.up == units.working else {"z_units": up})


def _blind_ends(source: str, target: str, notes: list[str]) -> tuple[str | Stage, str | Stage]:
    """For an input that is not there yet, is remote, or has a type that only PDAL knows."""
    read, written = (Path(name).suffix.lower() for name in (source, target))
    reader = {"type": "readers.las", "filename": source, "use_eb_vlr": True}
    writer = BLIND_WRITERS.get(written, {}) | {"filename": target}
    if target.lower().endswith(".copc.laz"):
        writer["type"] = "writers.copc"
    elif written in LAS and read not in LAS:
        writer |= BLIND_LAS
    if written not in BLIND_WRITERS:
        notes.append(f"{target} is left to PDAL's default settings, which may round or drop data")
    elif not (read in LAS and written in LAS):
        notes.append(f"{source} could not be read here, so check that the writer holds its values")
    return reader if read in LAS else source, writer if written in BLIND_WRITERS else target
