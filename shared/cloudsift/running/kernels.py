"""Having the kernels of a run ready before it calls them."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cloudsift.core.job import Job
from cloudsift.operations.declaration import Operation
from cloudsift.operations.rules import groups_of

if TYPE_CHECKING:
    from cloudsift.spatial.simd.ahead import Compilation

ENGINE = [f"cloudsift.running.{each}" for each in ("memory", "steps.methods", "steps.gathering")]
SLOW_TO_READ = 4 << 20  # bytes


def compile_now(operation: Operation, given: dict[str, Any], job: Job) -> None:
    _start_compiling(operation, given, job).finish(job)


@contextmanager
def loading_meanwhile(
    operation: Operation, given: dict[str, Any], sources: Sequence[Path], job: Job
) -> Iterator[bool]:
    """While the block reads a large LAZ file, numba starts, and so does any compiling.

    Gives whether that is so, in which case the block should leave the GIL free.
    """
    is_slow = any(
        each.suffix.lower() == ".laz" and each.stat().st_size > SLOW_TO_READ for each in sources
    )
    if ENGINE[0] in sys.modules or job.threads == 1 or not is_slow:
        yield False
        return

    def load() -> "Compilation":
        compilation = _start_compiling(operation, given, job)
        stack.callback(compilation.stop)
        for name in ENGINE:
            importlib.import_module(name)
        compilation.load_cached()
        return compilation

    with ExitStack() as stack:
        with job.meanwhile("starting", load) as loading:
            yield True
        loading.result().finish(job)


def _start_compiling(operation: Operation, given: dict[str, Any], job: Job) -> "Compilation":
    from cloudsift.spatial.simd.ahead import Compilation, kernels_for

    names = [group.operation.name for group in groups_of(operation, given)]
    return Compilation(kernels_for(names), job.threads)
