"""One tile on disk, as the steps that are the same in memory see it."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Request
from cloudsift.running.stores import Tile
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, two_rings_beyond_halo
from cloudsift.running.tiles.tile import Run, cloud_of, load_result, save_result
from cloudsift.spatial.index.neighbours import reach_of
from cloudsift.spatial.index.tree import Tree


class DiskTile(Tile):
    """Its points are read when they are first asked for."""

    def __init__(
        self, run: Run, number: int, job: Job, rings: tuple[int, int] | None = None
    ) -> None:
        self._run, self._rings, layout = run, rings, run.store.layout
        self.number, self.job, self.shelf = number, job, run.scratch
        self.box, self.halo = layout.boxes[number], layout.halo
        self.is_own = partial(within, box=self.box, margin=0)

    @cached_property
    def _loaded(self) -> tuple[Request, Array]:
        run, job, records = self._run, self.job, self._run.store.load(self.number)
        if self._rings:
            totals = run.request(self.number, records[:0], job).totals
            far = partial(two_rings_beyond_halo, run.store, self.number, records, *self._rings, job)
            name = "far-{}-of{}and{}".format(run.store.name, *self._rings)
            records = np.concatenate([records, totals.remembered(name, far)])
        return run.request(self.number, records, job), records["index"].copy()

    @property
    def request(self) -> Request:
        return self._loaded[0]

    @property
    def index(self) -> Array:
        return self._loaded[1]

    def own_points(self) -> tuple[Array, Array]:
        records = self._run.store.load_own(self.number)
        return records["xyz"], records["index"]

    def beyond_halo(
        self, tree: Tree, queries: Array, k: int, skip: Array | None = None
    ) -> list[Cloud]:
        files = self._run.store

        def pieces_of(other: int) -> Iterator[Array]:
            for each in files.own_pieces(other):
                yield each if skip is None else each[~np.isin(each["index"], skip)]

        reach = reach_of(tree, queries, k, self.job)
        found = beyond_halo(files.layout, self.number, queries, reach, k, pieces_of, self.job)
        return [*map(cloud_of, found)]

    def save_result(self, columns: dict[str, Array]) -> None:
        own = self.request.totals.own
        columns = {name: values[own] for name, values in columns.items()}
        save_result(self._run, self.number, self.index[own], columns)

    def result(self, name: str) -> Array:
        return np.array(load_result(self._run, self.number)[name])
