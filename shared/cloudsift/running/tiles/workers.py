"""Where tasks run: in turn in this process, or on a Dask cluster."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeAlias, TypeVar

from cloudsift.core.extras import require
from cloudsift.core.job import POLL_SECONDS, Job, available_cores
from cloudsift.errors import CloudsiftError, MissingDependencyError
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import Tiling

Item = TypeVar("Item")
Call: TypeAlias = Callable[[Job], None]
LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 20
ROLL_CALL_SECONDS = 2.0
_AT_WORK = threading.Lock()  # a task is sized for all of its process's memory


class Workers:
    def __init__(self, job: Job, client: Any = None, threads: int | None = None) -> None:
        """Without `threads`, a worker uses as many as Dask gave it."""
        self.job, self._client, self._threads = job, client, threads

    def each(
        self,
        scratch: Scratch,
        stage: str,
        task: Callable[[Item, Job], Any],
        items: Sequence[Item],
    ) -> Iterator[Any]:
        """The task's value for each item. Values are saved, so a resumed run skips those."""
        names = {f"{stage.replace(' ', '_')}.{number}": item for number, item in enumerate(items)}
        undone = [name for name in names if not scratch.has(name)]
        calls = [partial(_save, scratch, name, task, names[name]) for name in undone]
        if self._client is None and self.job.threads > 1:
            self._overlap(stage, calls)
        else:
            self.complete(stage, calls)
        return map(scratch.load, names)

    def complete(self, stage: str, calls: Sequence[Call]) -> None:
        if self._client is None:
            for number, call in enumerate(calls):
                with self.job.stage(stage, number / len(calls)):
                    self.job.report(stage, 0)
                    call(self.job)
            return
        distributed = require("distributed")
        try:
            self._hand_out(stage, calls)
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise CloudsiftError(
                f"the cluster failed ({type(error).__name__}); run again to resume"
            ) from None

    def _overlap(self, stage: str, calls: Sequence[Call]) -> None:
        """Small tasks, two at a time: one computes while the other waits for the disk."""
        stop = threading.Event()
        inner = Job(self.job.threads, cancel=stop)
        with ThreadPoolExecutor(2) as pool:
            tasks = [pool.submit(call, inner) for call in calls]
            try:
                for number, task in enumerate(tasks):  # in turn, so that the first fault is told
                    self.job.report(stage, number / len(tasks))
                    while not wait([task], POLL_SECONDS).done:
                        self.job.report(stage, number / len(tasks))
                    task.result()
            finally:
                stop.set()
                pool.shutdown(cancel_futures=True)

    def _hand_out(self, stage: str, calls: Sequence[Call]) -> None:
        """One task to each worker at a time, however many threads it has."""
        waiting, running, asked = list(calls)[::-1], dict[Any, str](), -ROLL_CALL_SECONDS
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or running:
            if time.monotonic() > asked + ROLL_CALL_SECONDS:
                threads, asked = self._client.nthreads(), time.monotonic()
            for address in sorted(threads.keys() - set(running.values()))[: len(waiting)]:
                future = self._client.submit(
                    _perform,
                    waiting.pop(),
                    self._threads or threads[address],
                    workers=[address],
                    allow_other_workers=True,
                    pure=False,
                )
                running[future] = address
                future.add_done_callback(finished.put)
            done = 1 - (len(waiting) + len(running)) / len(calls)
            self.job.report(stage if threads else "waiting for workers", done)
            with suppress(queue.Empty):
                del running[future := finished.get(timeout=POLL_SECONDS)]
                if future.status != "finished":
                    future.result()


def _save(
    scratch: Scratch, name: str, task: Callable[[Any, Job], Any], item: Any, job: Job
) -> None:
    scratch.save(name, task(item, job))


def _perform(call: Call, threads: int) -> None:
    with _AT_WORK:
        call(Job(threads))


@contextmanager
def started(tiling: Tiling, threads: int | None, job: Job, notes: list[str]) -> Iterator[Workers]:
    client = None
    with ExitStack() as stack:
        if tiling.scheduler:
            try:
                client = stack.enter_context(
                    require("distributed").Client(tiling.scheduler, timeout=CONNECT_SECONDS)
                )
            except (OSError, ValueError) as error:
                raise CloudsiftError(
                    f"cannot reach the scheduler at {tiling.scheduler}: {error}"
                ) from None
        elif (tiling.workers or 1) > 1:
            try:
                client = stack.enter_context(local_client(tiling.workers or 1))
                threads = threads or max(1, available_cores() // (tiling.workers or 1))
            except MissingDependencyError as error:
                notes.append(f"the tiles ran in turn in one process; for workers, {error}")
        yield Workers(job, client, threads)


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    distributed = require("distributed")
    quiet = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}
    with (
        require("dask").config.set(quiet),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",  # or older Dask opens it to the network
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,  # tiles are sized to fit; Dask would only pause the worker
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client
