"""Running an operation on a cloud that a host holds in memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.operations.declaration import Operation
from cloudsift.operations.rules import planned_groups
from cloudsift.result import Result
from cloudsift.running.ends import Ends, FileOptions
from cloudsift.running.executor import execute

if TYPE_CHECKING:
    from cloudsift.operations.request import Request


def run(
    operation: Operation,
    cloud: Cloud,
    given: dict[str, Any],
    job: Job,
    sources: Sequence[Path] = (),
) -> Result:
    """`given` are checked options.

    Files that they name are replaced, as is usual in a script, unless they are the `sources` that
    the clouds came from.
    """
    return execute(operation, given, Ends(sources, [], FileOptions(overwrite=True), cloud), job)


def prepare(operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job) -> "Request":
    """The request that the operation's method would get, for a dialog to show its defaults."""
    from cloudsift.running.memory import MemoryStore
    from cloudsift.running.steps.preparing import tiles_of

    store = MemoryStore(cloud, job)
    return tiles_of(planned_groups(operation, given)[-1], store, store.shelf, None).request()
