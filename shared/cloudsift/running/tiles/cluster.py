"""Tasks on a Dask cluster whose workers may die, restart or be paused at any time.

Dask leaves a task waiting for good if its worker is gone or paused. So each task is bound to one
worker here, and is handed out anew if that worker cannot do it.
"""

import asyncio
import importlib
import logging
import pickle
import queue
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from cloudsift.core.extras import require
from cloudsift.core.job import POLL_SECONDS, Job
from cloudsift.core.version import VERSION
from cloudsift.errors import CloudsiftError

Call: TypeAlias = Callable[[Job], None]
LOOPBACK = "127.0.0.1"
CONNECT_SECONDS, CLOSE_SECONDS = 20, 5
ROLL_CALL_SECONDS = 0.5
PATIENCE_SECONDS = 35.0  # with no worker that can work, or no word from one that is working
MOST_LOSSES = 3  # of one task, with its worker
USABLE_MEMORY = 0.7  # of a worker's limit; Dask pauses it at 0.8
_AT_WORK = threading.Lock()  # a task is sized for all of its process's memory


class Worker(NamedTuple):
    threads: int
    memory_limit: int
    is_running: bool
    silent_seconds: float

    @property
    def can_work(self) -> bool:
        return self.is_running and self.silent_seconds < PATIENCE_SECONDS / 2


@dataclass
class _Task:
    call: Call
    losses: int = 0
    address: str = ""
    ticket: Path = field(default_factory=Path)
    """A file that is made by the worker to start the task, or by us to withdraw it, never both."""

    def withdraw(self) -> bool:
        """False if the worker has started it."""
        try:
            self.ticket.touch(exist_ok=False)
        except FileExistsError:
            return False
        return True


class Cluster:
    def __init__(self, client: Any, folder: Path, threads: int | None, job: Job) -> None:
        """All workers must see `folder`. Without `threads`, each uses as many as Dask gave it."""
        self._client, self._folder, self._threads, self._job = client, folder, threads, job
        self._workers: dict[str, Worker] = {}
        self._heard, self._closed = time.monotonic(), threading.Event()
        # In a thread, since a scheduler that hangs would not let a call return.
        threading.Thread(target=self._call_the_roll, daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def memory(self) -> int | None:
        """The bytes that a task may use on any of the workers, if they have limits."""
        self._wait_for_a_worker()
        limits = [each.memory_limit for each in self._workers.values() if each.memory_limit]
        return int(USABLE_MEMORY * min(limits)) if limits else None

    def complete(self, stage: str, calls: Sequence[Call]) -> None:
        """One task to each worker at a time, however many threads it has."""
        waiting, running = [_Task(call) for call in reversed(calls)], dict[Any, _Task]()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or running:
            if not running:
                self._wait_for_a_worker()
            workers, busy = self._roll(), {task.address for task in running.values()}
            for address, worker in workers.items():
                if waiting and worker.can_work and address not in busy:
                    future = self._submit(task := waiting.pop(), address, worker)
                    running[future] = task
                    future.add_done_callback(finished.put)
            self._job.report(stage, 1 - (len(waiting) + len(running)) / len(calls))
            with suppress(queue.Empty):
                future = finished.get(timeout=POLL_SECONDS)
                if future in running and not self._succeeded(future, task := running.pop(future)):
                    waiting.append(_lost(task))
            for future, task in list(running.items()):
                if task.address not in workers:
                    waiting.append(_lost(running.pop(future)))
                elif not workers[task.address].can_work and task.withdraw():
                    waiting.append(running.pop(future))
                elif workers[task.address].silent_seconds > PATIENCE_SECONDS:
                    # It may yet wake and write, so no other worker can take the task.
                    raise _stopped(f"the worker at {task.address} has stopped answering")

    def _submit(self, task: _Task, address: str, worker: Worker) -> Any:
        task.address, task.ticket = address, self._folder / f"ticket.{secrets.token_hex(8)}"
        threads = self._threads or worker.threads
        packed = require("cloudpickle").dumps((_perform, task.call, threads))
        return self._client.submit(
            _unpacker(), packed, str(task.ticket), workers=[address], pure=False
        )

    def _succeeded(self, future: Any, task: _Task) -> bool:
        """False if the task was lost. A fault of its own is raised."""
        if future.status == "cancelled":
            return False
        error = future.exception() if future.status == "error" else None
        if isinstance(error, require("distributed").KilledWorker):
            return False
        if isinstance(error, ImportError | FileNotFoundError):
            raise CloudsiftError(f"the worker at {task.address} cannot take part: {error}")
        if error is not None:
            raise error
        task.ticket.unlink(missing_ok=True)
        return True

    def _wait_for_a_worker(self) -> None:
        since = time.monotonic()
        while not any(each.can_work for each in self._roll().values()):
            if time.monotonic() > since + PATIENCE_SECONDS:
                raise _stopped(_why_idle(self._workers))
            self._job.report("waiting for workers", 0)
            time.sleep(POLL_SECONDS)

    def _roll(self) -> dict[str, Worker]:
        if time.monotonic() > self._heard + PATIENCE_SECONDS or self._client.status != "running":
            raise _stopped("the cluster's scheduler has stopped answering")
        return self._workers

    def _call_the_roll(self) -> None:
        def listed(dask_scheduler: Any) -> Any:  # nested, so that it is sent as code
            return {
                address: (
                    each.nthreads,
                    each.memory_limit,
                    each.status.name == "running",
                    time.time() - each.last_seen,
                )
                for address, each in dask_scheduler.workers.items()
            }

        while not self._closed.is_set():
            with suppress(Exception):  # whatever keeps the answer away, `_roll` tells in time
                found = self._client.run_on_scheduler(listed)
                self._workers = {address: Worker(*found[address]) for address in sorted(found)}
                self._heard = time.monotonic()
            self._closed.wait(ROLL_CALL_SECONDS)


def _lost(task: _Task) -> _Task:
    task.losses += not task.withdraw()
    if task.losses >= MOST_LOSSES:
        raise _stopped(
            f"{MOST_LOSSES} workers died on one task, perhaps for lack of memory (lower the option "
            f"memory)"
        )
    return task


def _why_idle(workers: dict[str, Worker]) -> str:
    if not workers:
        return "the cluster has no workers"
    if any(each.is_running for each in workers.values()):
        return "the cluster's workers have stopped answering"
    return "Dask has paused every worker at its memory limit, which must be raised"


def _stopped(cause: str) -> CloudsiftError:
    return CloudsiftError(f"{cause}; run again to resume")


def _unpacker() -> Callable[[bytes, str], None]:
    """Nested, so that it is sent as code. Then the scheduler needs no cloudsift, and a worker
    is checked before it loads anything of ours."""

    def perform(packed: bytes, ticket: str) -> None:
        try:
            version = importlib.import_module("cloudsift").__version__
        except ImportError:
            raise ImportError(f"it needs cloudsift {VERSION}, and has none") from None
        if version != VERSION:
            raise ImportError(f"it needs cloudsift {VERSION}, and has {version}")
        try:
            Path(ticket).touch(exist_ok=False)
        except FileExistsError:
            return
        except OSError:
            raise FileNotFoundError(f"it cannot write to {Path(ticket).parent}") from None
        function, *arguments = pickle.loads(packed)
        function(*arguments)

    return perform


def _perform(call: Call, threads: int) -> None:
    with _AT_WORK:
        call(Job(threads))


@contextmanager
def remote_client(scheduler: str) -> Iterator[Any]:
    try:
        client = require("distributed").Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise CloudsiftError(f"cannot reach the scheduler at {scheduler}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError, asyncio.TimeoutError):  # an OSError only from Python 3.11
            client.close(timeout=CLOSE_SECONDS)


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
