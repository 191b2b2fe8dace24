"""A window's options as a command or as PDAL stages, for the clipboard."""

import json
import os
import shlex
import subprocess
from typing import Any

from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.operations.spelling import command_words, stages_of

FILES = "INPUT.laz", "OUTPUT.laz"


def command_text(operation: Operation, given: dict[str, Any]) -> str:
    words = command_words(operation, FILES, _with_file_names(operation, given))
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def stage_text(operation: Operation, given: dict[str, Any]) -> str:
    """To paste between a pipeline's reader and its writer."""
    stages = stages_of(operation, _with_file_names(operation, given))
    return ",\n".join(json.dumps(each, indent=2) for each in stages)


def _with_file_names(operation: Operation, given: dict[str, Any]) -> dict[str, Any]:
    """What the host holds in memory gets a name in capitals, for the user to replace."""
    named = given | ({"mesh": "MESH.ply"} if given.get("mesh") is True else {})
    for name, sources in operation.given_of_kind(given, Kind.LINES).items():
        files = (each if isinstance(each, str) else f"{name.upper()}.dxf" for each in sources)
        named[name] = list(dict.fromkeys(files))
    return named
