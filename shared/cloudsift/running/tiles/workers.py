"""Where tasks run: in turn in this process, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from cloudsift.core.job import POLL_SECONDS, Job, available_cores
from cloudsift.errors import MissingDependencyError
from cloudsift.running.tiles.cluster import Call, Cluster, local_client, remote_client
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiling import Tiling

Item = TypeVar("Item")


class Workers:
    def __init__(self, job: Job, cluster: Cluster | None = None) -> None:
        self.job, self._cluster = job, cluster

    def fitted(self, tiling: Tiling) -> Tiling:
        """With no more memory than the workers have."""
        if limit := self._cluster and self._cluster.memory():
            return replace(tiling, memory=min(limit, tiling.memory or limit))
        return tiling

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
        self.complete(stage, calls, at_once=2)  # one computes while the other waits for the disk
        return map(scratch.load, names)

    def complete(self, stage: str, calls: Sequence[Call], at_once: int = 1) -> None:
        if self._cluster is not None:
            self._cluster.complete(stage, calls)
            return
        if (at_once := min(at_once, self.job.threads, len(calls))) > 1:
            self._overlap(stage, calls, at_once)
            return
        for number, call in enumerate(calls):
            with self.job.stage(stage, number / len(calls)):
                self.job.report(stage, 0)
                call(self.job)

    def _overlap(self, stage: str, calls: Sequence[Call], at_once: int) -> None:
        stop = threading.Event()
        inner = Job(self.job.threads, cancel=stop)
        with ThreadPoolExecutor(at_once) as pool:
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


def _save(
    scratch: Scratch, name: str, task: Callable[[Any, Job], Any], item: Any, job: Job
) -> None:
    scratch.save(name, task(item, job))


@contextmanager
def started(
    tiling: Tiling, threads: int | None, scratch: Scratch, job: Job, notes: list[str]
) -> Iterator[Workers]:
    client = None
    with ExitStack() as stack:
        if tiling.scheduler:
            client = stack.enter_context(remote_client(tiling.scheduler))
        elif (count := tiling.workers or 1) > 1:
            try:
                client = stack.enter_context(local_client(count))
                threads = threads or max(1, available_cores() // count)
            except MissingDependencyError as error:
                notes.append(f"the tiles ran in turn in one process; for workers, {error}")
        if client is None:
            yield Workers(job)
        else:
            with closing(Cluster(client, scratch.folder, threads, job)) as cluster:
                yield Workers(job, cluster)
