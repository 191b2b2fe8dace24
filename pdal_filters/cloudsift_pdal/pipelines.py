"""Writing stages and whole pipelines."""

import os
from typing import Any

from cloudsift.errors import MissingDependencyError
from cloudsift.operations.catalog import selection
from cloudsift.operations.declaration import Field, Operation
from cloudsift_pdal.arguments import select

PDAL_TYPES = {"float32": "float", "float64": "double"}


def dimension(field: Field) -> str:
    return f"{field.name}={PDAL_TYPES.get(field.dtype, field.dtype)}"


def needs_marking(operation: Operation, given: dict[str, Any]) -> bool:
    """PDAL allows a stage that drops points no other output."""
    changes = operation.fields(given) or given.get(operation.moves_points)
    return operation.drops_points(given) and bool(changes)


def stages(verb: str, **options: Any) -> list[dict[str, Any]]:
    """The JSON stages for an operation, its options checked now: one stage, or at most two."""
    operation, given = select(verb, options)
    following = []
    if needs_marking(operation, given):
        given["mark"] = True
        following.append({"type": "filters.range", "limits": "Keep[1:1]"})
    stage: dict[str, Any] = {
        "type": "filters.python",
        "module": "sift",
        "function": "run",
        "source": f"import cloudsift_pdal; run = cloudsift_pdal.stage('{verb}', globals())",
    }
    if pdalargs := selection(operation) | given:
        stage["pdalargs"] = pdalargs
    if fields := operation.fields(given):
        stage["add_dimension"] = [dimension(field) for field in fields]
    return [stage, *following]


def pipeline(
    verb: str, source: str | os.PathLike[str], target: str | os.PathLike[str], **options: Any
) -> dict[str, Any]:
    """A whole pipeline, whose LAS writer keeps the input's scale, offset and attributes."""
    writer: Any = os.fspath(target)
    if writer.lower().endswith((".las", ".laz")):
        writer = {"type": "writers.las", "filename": writer, "forward": "all", "extra_dims": "all"}
    return {"pipeline": [os.fspath(source), *stages(verb, **options), writer]}


def filters(verb: str, **options: Any) -> Any:
    """The same for PDAL's bindings: `pdal.Reader("in.laz") | filters("thin", keep="10%")`."""
    try:
        import pdal
    except ImportError as error:
        raise MissingDependencyError(
            "this needs PDAL's Python bindings: pip install pdal"
        ) from error
    built = [pdal.Filter(**stage) for stage in stages(verb, **options)]
    return built[0] if len(built) == 1 else pdal.Pipeline(built)
