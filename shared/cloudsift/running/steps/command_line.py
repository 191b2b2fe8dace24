"""The command that repeats a run, whichever host made it. A report records it."""

import shlex
from pathlib import Path
from typing import Any

from cloudsift.operations.catalog import selection
from cloudsift.operations.parameters import Kind
from cloudsift.running.steps.inputs import Inputs

IN_MEMORY = "(in memory)"


def command_of(inputs: Inputs) -> str:
    operation, ends, options = inputs.operation, inputs.ends, inputs.ends.options
    kinds = {each.name: each.kind for each in operation.parameters}
    sizes = {"tile_size": options.tiling.tile_size, "memory": options.tiling.memory}
    further: dict[str, Any] = {} if inputs.store.is_whole else sizes
    if clouds := operation.given_of_kind(inputs.asked, Kind.CLOUD):
        files = [inputs.store.outline.name or IN_MEMORY, *clouds.values()]
        further = {"columns": options.columns} | further
    else:
        is_to_folder = len(ends.targets) > 1 or bool(ends.sheets)
        files = [*ends.sources, *([ends.targets[0].parent] if is_to_folder else ends.targets)]
        further |= {"merge": len(ends.sources) > len(ends.targets), "as_one": is_to_folder}
        further |= {**ends.sheets, "format": options.suffix, "columns": options.columns}
        further["report"] = options.report
        further["output_columns"] = options.bare_text and options.bare_text.names
    words = ["cloudsift", operation.verb, *map(_as_name, files)]
    for name, value in (selection(operation) | inputs.asked | further).items():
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
    return shlex.join(words)


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(each, list | tuple) for each in value)
        return (";" if is_nested else ",").join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return _as_name(value)


def _as_name(value: Any) -> str:
    return str(value) if isinstance(value, str | int | Path) else IN_MEMORY
