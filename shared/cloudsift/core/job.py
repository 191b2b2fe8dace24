"""Threads, progress and cancelling for one run."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Protocol, TypeAlias, TypeVar

from cloudsift.errors import CancelledError

Item = TypeVar("Item")
Value = TypeVar("Value")
Progress: TypeAlias = Callable[[str, float], None]

POLL_SECONDS = 0.1
LIGHT_STEP = 1 << 18  # rows in a task that does little with each, so that starting it costs little
COMPILING: list[object] = []  # the kernels that numba is compiling just now
COMPILING_STAGE = "compiling (first run only)"


class Flag(Protocol):
    """What cancelling needs of a `threading.Event`."""

    def is_set(self) -> bool: ...


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Job:
    """Runs short tasks on a thread pool, while the calling thread reports and listens.

    Kernels release the GIL, so a plain pool scales and numba's own threading layer never
    enters a host's process. Tasks are cut without regard to the thread count.
    """

    def __init__(
        self,
        threads: int | None = None,
        progress: Progress | None = None,
        cancel: Flag | None = None,
    ) -> None:
        self.threads = threads or available_cores()
        self._progress = progress
        self._cancel = cancel
        self._stage: tuple[str, float] | None = None
        self._pool = ThreadPoolExecutor(self.threads, thread_name_prefix="cloudsift")

    def report(self, stage: str, done: float) -> None:
        """Tell the caller how far `stage` is, from 0 to 1, and stop here if asked to."""
        if self._progress is not None:
            stage, done = self._stage or (stage, done)
            self._progress(COMPILING_STAGE if COMPILING else stage, done)
        self.stop_if_cancelled()

    def stop_if_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise CancelledError("cancelled")

    @contextmanager
    def stage(self, name: str, done: float) -> Iterator[None]:
        """Report all work inside as one step of a longer loop."""
        outer = self._stage
        self._stage = outer or (name, min(max(done, 0.0), 1.0))
        try:
            yield
        finally:
            self._stage = outer

    def each(self, stage: str, items: Iterable[Item], work: Callable[[Item], Value]) -> list[Value]:
        """`work(item)` for every item. Tasks must not start tasks of their own."""
        self.report(stage, 0.0)
        tasks = [self._pool.submit(work, item) for item in items]
        try:
            waiting = set(tasks)
            while waiting:
                finished, waiting = wait(waiting, POLL_SECONDS, FIRST_EXCEPTION)
                for task in finished:
                    task.result()
                self.report(stage, 1 - len(waiting) / len(tasks))
            return [task.result() for task in tasks]
        finally:
            for task in tasks:
                task.cancel()

    def ranges(
        self, stage: str, total: int, work: Callable[[int, int], Value], step: int = 1 << 16
    ) -> list[Value]:
        """`work(start, stop)` over consecutive ranges that cover `total`."""
        return self.each(stage, range(0, total, step), lambda at: work(at, min(at + step, total)))

    @contextmanager
    def meanwhile(self, stage: str, work: Callable[[], Value]) -> Iterator["Future[Value]"]:
        """One task that runs beside the block, and is done when that is left."""
        task = self._pool.submit(work)
        try:
            yield task
            while not wait([task], POLL_SECONDS).done:
                self.report(stage, 0.0)
            task.result()
        finally:
            wait([task])

    def call(self, stage: str, work: Callable[[], Value]) -> Value:
        """One task that cannot be split, still leaving the caller free to cancel."""
        return self.each(stage, [None], lambda _: work())[0]
