"""From file to file: check, read, run, write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cloudsift.formats import files
from cloudsift.formats.output import check_output
from cloudsift.formats.source import Edit
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.declaration import Operation
from cloudsift.result import Result


def process_file(
    operation: Operation,
    source: Path,
    target: Path,
    options: Mapping[str, Any],
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Result:
    given = operation.check(options)
    files.check_suffix(target)
    check_output(target, [source], overwrite)
    job = Job(given.get("threads"), progress, cancel)
    opened = files.read(source, job)
    from cloudsift.operations.runner import run  # after reading, so that a bad file fails at once

    result = run(operation, opened.cloud, given, progress, cancel)
    files.write(opened, target, Edit.of(result, opened.cloud.xyz), job)
    result.notes[:0] = opened.notes
    return result
