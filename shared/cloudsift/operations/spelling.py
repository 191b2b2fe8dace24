"""An operation with its options, spelled as a command or as PDAL stages."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from cloudsift.errors import ParameterError
from cloudsift.operations.catalog import selection
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind

Stage: TypeAlias = dict[str, Any]

IN_MEMORY = "(in memory)"
PDAL_TYPES = {"float32": "float", "float64": "double", "bool": "uint8"}
NO_NEW_POINTS = (
    "a PDAL stage cannot add points, so line_points take the rows of dropped ones, "
    "and too few are dropped: use the command instead"
)


def command_words(
    operation: Operation, files: Iterable[Any], options: Mapping[str, Any]
) -> list[str]:
    """`options` are checked, and may include those about files."""
    kinds = {each.name: each.kind for each in operation.parameters}
    words = ["cloudsift", operation.verb, *map(_as_name, files)]
    for name, value in {**selection(operation), **options}.items():
        flag, kind = "--" + name.replace("_", "-"), kinds.get(name)
        if value is None or value is False or kind is Kind.CLOUD:
            continue
        if value is True:
            words += [flag] * (kind is not Kind.OUTPUT)
        elif name == "memory":
            words += [flag, f"{value / 2**20:.15g}MiB"]
        elif kind in (Kind.RULES, Kind.LINES):
            words += [word for each in value for word in (flag, _as_name(each))]
        else:
            words += [flag, _as_typed(value)]
    return words


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(each, list | tuple) for each in value)
        return (";" if is_nested else ",").join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return _as_name(value)


def _as_name(value: Any) -> str:
    return str(value) if isinstance(value, str | int | Path) else IN_MEMORY


def typed(name: str, dtype: object) -> str:
    """A dimension, as PDAL's `add_dimension` and its writers' lists want it."""
    return f"{name}={PDAL_TYPES.get(str(dtype), dtype)}"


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


def stages_of(operation: Operation, given: dict[str, Any]) -> list[Stage]:
    """One stage, or at most two."""
    following = []
    if given.get("line_points") and not operation.drops_points(given):
        raise ParameterError(NO_NEW_POINTS)
    if needs_marking(operation, given):
        given = given | {"mark": True}
        following.append({"type": "filters.range", "limits": "Keep[1:1]"})
    added = [typed(field.name, field.dtype) for field in operation.fields(given)]
    return [python_stage(operation.verb, selection(operation) | given, added, "sift"), *following]
