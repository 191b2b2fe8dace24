"""Compiling an operation's kernels before it needs them, on all cores.

numba compiles on one thread, so child processes do a share and leave it in the cache. Whatever
they fail to do, and any kernel that `kernels.json` does not list, is compiled when it is called.
"""

import gc
import json
import pkgutil
import subprocess
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

from cloudsift.core.cache_folder import cache_folders, is_writable
from cloudsift.core.children import start_python
from cloudsift.core.extras import LEAN_IMPORTS
from cloudsift.core.job import COMPILING_STAGE, Job, available_cores
from cloudsift.spatial.simd.caching import CACHES, environment
from cloudsift.spatial.simd.signatures import types_of

LISTING = Path(__file__).with_name("kernels.json")  # `make kernels` writes it
MOST_CHILDREN = 7  # one kernel takes a sixth of the time, so more would not help
KERNELS_PER_PROCESS = 4  # fewer do not pay for starting one

_prepared: set[str] = set()


class Kernel(NamedTuple):
    name: str
    arguments: list[Any]
    operations: list[str]
    """Those that call it with their default options."""

    @property
    def dispatcher(self) -> Any:
        return pkgutil.resolve_name(self.name)

    @property
    def can_be_cached(self) -> bool:
        return (cache := CACHES.get(self.dispatcher)) is not None and cache.is_enabled

    @property
    def is_missing(self) -> bool:
        return self.can_be_cached and not CACHES[self.dispatcher].holds(self.arguments)

    def compile(self) -> None:
        self.dispatcher.compile(types_of(self.arguments))


def listed() -> list[Kernel]:
    return [Kernel(*row) for row in json.loads(LISTING.read_bytes())]


def kernels_for(operations: Iterable[str]) -> list[Kernel]:
    """Each operation's only once, since a process keeps what it has compiled."""
    new = set(operations) - _prepared
    _prepared.update(new)
    return [each for each in listed() if new.intersection(each.operations)] if new else []


class Compilation:
    """The children start at once. This process joins in with `finish`."""

    def __init__(self, kernels: list[Kernel], threads: int) -> None:
        # Neighbours in the list share pieces, so this process and the children take opposite ends.
        self._waiting = deque(each for each in kernels if each.is_missing)
        self._kernels = kernels
        self.total, self._done = len(self._waiting), list[Kernel]()
        count = min(threads, available_cores(), self.total // KERNELS_PER_PROCESS) - 1
        self._children = _started(min(count, MOST_CHILDREN))
        self._feeders = [Thread(target=self._feed, args=[each]) for each in self._children]
        for feeder in self._feeders:
            feeder.start()

    def load_cached(self) -> None:
        """Or else each is loaded when it is first called."""
        for kernel in () if self.total else self._kernels:
            if kernel.can_be_cached:
                kernel.compile()

    def finish(self, job: Job) -> None:
        try:
            while self._waiting or any(each.is_alive() for each in self._feeders):
                with job.stage(COMPILING_STAGE, len(self._done) / self.total):
                    job.call(COMPILING_STAGE, self._step)
            if self.total:
                job.report(COMPILING_STAGE, len(self._done) / self.total)
        finally:
            self.stop()

    def stop(self) -> None:
        self._waiting.clear()
        for child in self._children:
            child.kill()
        for feeder in self._feeders:
            feeder.join()

    def _step(self) -> None:
        try:
            kernel = self._waiting.popleft()
        except IndexError:
            for feeder in self._feeders:
                feeder.join(0.05)
        else:
            kernel.compile()
            self._done.append(kernel)

    def _feed(self, child: "subprocess.Popen[bytes]") -> None:
        assert child.stdin and child.stdout
        with suppress(OSError, IndexError), child:
            try:
                is_ready = child.stdout.readline()
                while is_ready:
                    kernel = self._waiting.pop()
                    child.stdin.write(json.dumps(kernel).encode() + b"\n")
                    child.stdin.flush()
                    if is_ready := child.stdout.readline():
                        self._done.append(kernel)
            finally:
                child.kill()  # a Python takes a second to clear away what it compiled


def _started(count: int) -> list["subprocess.Popen[bytes]"]:
    if count < 1 or not is_writable(folder := cache_folders()[-1]):
        return []
    variables = {"CLOUDSIFT_CACHE_DIR": folder, LEAN_IMPORTS: "1", "OPENBLAS_NUM_THREADS": "1"}
    code = f"from {__name__} import serve; serve(sys.argv[1])"
    return list(
        filter(None, (start_python(code, environment(), **variables) for _ in range(count)))
    )


def serve(wanted_environment: str) -> None:
    """In a child, until its parent is gone. Another Python's kernels would be of no use."""
    gc.set_threshold(2_000_000)
    if environment() != wanted_environment:
        return
    print(flush=True)
    for line in sys.stdin:
        if (kernel := Kernel(*json.loads(line))).is_missing:  # another run may have done it
            kernel.compile()
        print(flush=True)
