"""Running a task for every tile."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

from cloudsift.core.job import Job
from cloudsift.running.tiles.tile import NotYetPooled, Run
from cloudsift.running.tiles.workers import Workers

Task: TypeAlias = Callable[[Run, int, Job], Any]


class Engine:
    def __init__(self, run: Run, workers: Workers, at_once: int = 1) -> None:
        self.run, self.job, self._workers = run, workers.job, workers
        self._at_once = at_once

    def each(self, stage: str, task: Task, tiles: Sequence[int] | None = None) -> list[Any]:
        """The task's value for each tile. Values are saved, so a resumed run skips finished tasks.

        Tasks that ask for a statistic of the whole cloud run again once their parts are pooled.
        """
        run, tiles = self.run, self.run.tiles if tiles is None else tiles
        for attempt in range(1000):
            label = f"{stage.replace(' ', '-')}-{attempt}"
            undone = [each for each in tiles if not run.scratch.has(f"{label}-{each}")]
            calls = [partial(_perform, task, run, at, label) for at in undone]
            self._workers.complete(stage, calls, self._at_once)
            pools, values = zip(
                *(run.scratch.load(f"{label}-{each}") for each in tiles), strict=True
            )
            (pool,) = set(pools)
            if pool is None:
                return list(values)
            run.scratch.save(f"pool-{pool}", list(values))
        raise AssertionError("the tasks never stop pooling")


def _perform(task: Task, run: Run, tile: int, label: str, job: Job) -> None:
    try:
        done = None, task(run, tile, job)
    except NotYetPooled as pending:
        run.scratch.save(f"{label}-{tile}", (pending.name, pending.part))
    else:
        run.scratch.save(f"{label}-{tile}", done)
