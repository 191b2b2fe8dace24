"""The command that repeats a run, whichever host made it. A report records it."""

import shlex
from typing import Any

from cloudsift.operations.parameters import Kind
from cloudsift.operations.spelling import IN_MEMORY, command_words
from cloudsift.running.steps.inputs import Inputs


def command_of(inputs: Inputs) -> str:
    operation, ends, options = inputs.operation, inputs.ends, inputs.ends.options
    sizes = {"tile_size": options.tiling.tile_size, "memory": options.tiling.memory}
    further: dict[str, Any] = {} if inputs.store.is_whole else sizes
    if clouds := operation.given_of_kind(inputs.asked, Kind.CLOUD):
        files = [inputs.store.outline.name or IN_MEMORY, *clouds.values()]
        further = {"columns": options.columns} | further
    else:
        is_merged = len(ends.sources) > len(ends.targets)
        is_to_folder = len(ends.targets) > 1 or (bool(ends.sheets) and not is_merged)
        files = [*ends.sources, *([ends.targets[0].parent] if is_to_folder else ends.targets)]
        further |= {"merge": is_merged, "as_one": is_to_folder}
        further |= {**ends.sheets, "format": options.suffix, "columns": options.columns}
        further["report"] = options.report
        further["output_columns"] = options.bare_text and options.bare_text.names
    return shlex.join(command_words(operation, files, inputs.asked | further))
