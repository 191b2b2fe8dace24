"""The JSON of `filters.python` stages."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from cloudsift.errors import MissingDependencyError, ParameterError
from cloudsift.operations.catalog import selection
from cloudsift.operations.declaration import Operation
from cloudsift_pdal.arguments import depth_of, select
from cloudsift_pdal.dimensions import typed

Stage: TypeAlias = dict[str, Any]

NO_NEW_POINTS = (
    "a PDAL stage cannot add points, so line_points take the rows of dropped ones, "
    "and too few are dropped: use the command instead"
)


def python_stage(
    verb: str, pdalargs: dict[str, Any], added: Sequence[str], module: str | None = None
) -> Stage:
    stage: Stage = {
        "type": "filters.python",
        "module": module or f"sift_{verb}",
        "function": "run",
        "source": f"import cloudsift_pdal; run = cloudsift_pdal.stage('{verb}', globals())",
    }
    if pdalargs:
        stage["pdalargs"] = pdalargs
    if added:
        stage["add_dimension"] = list(added)
    return stage


def needs_marking(operation: Operation, given: dict[str, Any]) -> bool:
    """PDAL allows a stage that drops points no other output."""
    changes = operation.fields(given) or given.get(operation.moves_points)
    return operation.drops_points(given) and bool(changes)


def stages(verb: str, **options: Any) -> list[Stage]:
    """The JSON stages for an operation, its options checked now: one stage, or at most two."""
    operation, given = select(verb, options)
    following = []
    if given.get("line_points") and not operation.drops_points(given):
        raise ParameterError(NO_NEW_POINTS)
    if needs_marking(operation, given):
        given["mark"] = True
        following.append({"type": "filters.range", "limits": "Keep[1:1]"})
    added = [typed(field.name, field.dtype) for field in operation.fields(given)]
    about_z = {"depth": depth} if (depth := depth_of(options)) else {}
    return [python_stage(verb, selection(operation) | given | about_z, added, "sift"), *following]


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
