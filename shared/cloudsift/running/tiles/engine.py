"""Running a task for every tile: in turn in this process, or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from cloudsift.core.extras import require
from cloudsift.core.job import POLL_SECONDS, Job, available_cores
from cloudsift.errors import CloudsiftError, MissingDependencyError
from cloudsift.running.tiles.settings import Tiling
from cloudsift.running.tiles.tile import NotYetPooled, Run

Task: TypeAlias = Callable[[Run, int, Job], Any]
LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 20


class Engine:
    def __init__(self, run: Run, job: Job, client: Any = None, threads: int | None = None) -> None:
        self.run, self.job, self._client, self._threads = run, job, client, threads

    def each(self, stage: str, task: Task, tiles: Sequence[int] | None = None) -> list[Any]:
        """The task's value for each tile. Values are saved, so a resumed run skips finished tasks.

        Tasks that ask for a statistic of the whole cloud run again once their parts are pooled.
        """
        run, tiles = self.run, self.run.tiles if tiles is None else tiles
        for attempt in range(1000):
            label = f"{stage.replace(' ', '-')}-{attempt}"
            self._complete(
                stage,
                label,
                task,
                [each for each in tiles if not run.scratch.has(f"{label}-{each}")],
            )
            pools, values = zip(
                *(run.scratch.load(f"{label}-{each}") for each in tiles), strict=True
            )
            (pool,) = set(pools)
            if pool is None:
                return list(values)
            run.scratch.save(f"pool-{pool}", list(values))
        raise AssertionError("the tasks never stop pooling")

    def _complete(self, stage: str, label: str, task: Task, tiles: list[int]) -> None:
        if self._client is None:
            for number, tile in enumerate(tiles):
                with self.job.stage(stage, number / len(tiles)):
                    _perform(task, self.run, tile, label, self.job)
            return
        distributed = require("distributed")
        pending = {
            self._client.submit(_perform, task, self.run, tile, label, self._threads, pure=False)
            for tile in tiles
        }
        try:
            while pending:
                self.job.report(stage, 1 - len(pending) / len(tiles))
                try:
                    done, pending = distributed.wait(pending, POLL_SECONDS, "FIRST_COMPLETED")
                except distributed.TimeoutError:
                    continue
                for future in done:
                    future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise CloudsiftError(
                f"the cluster failed ({type(error).__name__}); run again to resume"
            ) from None


def _perform(task: Task, run: Run, tile: int, label: str, job: Job | int | None) -> None:
    try:
        done = None, task(run, tile, job if isinstance(job, Job) else Job(job))
    except NotYetPooled as pending:
        run.scratch.save(f"{label}-{tile}", (pending.name, pending.part))
    else:
        run.scratch.save(f"{label}-{tile}", done)


@contextmanager
def started(run: Run, tiling: Tiling, job: Job, notes: list[str]) -> Iterator[Engine]:
    client, threads = None, run.given.get("threads")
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
        yield Engine(run, job, client, threads)


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    distributed = require("distributed")
    with (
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
