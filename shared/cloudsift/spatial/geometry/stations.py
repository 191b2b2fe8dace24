"""Where the scan's model is measured: at one point in eight, on four scales.

A scale has a quarter of the points of the one before, so its neighbourhoods reach twice as far on a
surface, and four times as far along a line. Samples go by hash, so tiles agree on them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.shapes import NEIGHBOURS, STAGE, Shapes
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_unsigned, kernel

SCALES = 4
POINTS_PER_STATION = 8
AROUND = 24  # the stations that make up one's surroundings: about 200 points
STEP = 1 << 13


@dataclass(frozen=True)
class Stations:
    tree: Tree
    scales: list[Tree]
    """The scan's points on each scale. The first has them all."""
    shapes: list[Shapes]
    """Around the stations, on each scale."""
    around: Array
    """A row of the nearest stations for each, itself first."""
    job: Job

    @classmethod
    def of(cls, scan: Tree, job: Job) -> "Stations":
        """`scan` has distinct points. Where a sample would be too small, a denser one stands in."""
        hashes = hash_rows(scan.points, job)

        def one_in(count: int, fewest: int) -> Tree | None:
            rows = np.flatnonzero(hashes < np.uint64(2**64 // count))
            return scan.subset(rows, job) if len(rows) >= fewest else None

        tree, scales = one_in(POINTS_PER_STATION, AROUND) or scan, [scan]
        for scale in range(1, SCALES):
            scales.append(one_in(4**scale, NEIGHBOURS) or scales[-1])
        shapes = [Shapes.around(each, tree.points, job) for each in scales]
        return cls(tree, scales, shapes, k_nearest(tree, tree.points, AROUND, job), job)

    def each(self, measure: Callable[[Shapes], Array]) -> Array:
        """A table with a row for each station and a column for each scale."""
        return np.stack([measure(each) for each in self.shapes], axis=1)

    def mean(self, values: Array) -> Array:
        """Over each station's surroundings. `values` has a row for each station."""
        values = np.ascontiguousarray(values, np.float32)
        table = values.reshape(len(values), -1)
        means = np.zeros_like(table)

        def work(start: int, stop: int) -> None:
            _average(table, self.around[start:stop], means[start:stop])

        self.job.ranges(STAGE, len(means), work, STEP)
        return means.reshape(values.shape)

    def quantile(self, table: Array, scales: Array, share: float) -> Array:
        """Of a table's values in each station's surroundings, all on that station's scale."""
        found, rank = np.empty(len(table), np.float32), int(share * self.around.shape[1])

        def work(start: int, stop: int) -> None:
            values = table.take(self.around[start:stop] * SCALES + scales[start:stop, None])
            found[start:stop] = np.partition(values, rank, axis=1)[:, rank]

        self.job.ranges(STAGE, len(found), work, STEP)
        return found

    def wide_medians(self, table: Array) -> Array:
        """Of each column, over eight times the surroundings. An edge is a small part of those."""
        stations, around, nearest = self._wide
        own, medians = table[stations], np.empty((len(around), *table.shape[1:]), table.dtype)

        def work(start: int, stop: int) -> None:
            values = np.moveaxis(own.take(around[start:stop], axis=0), 1, -1).copy()
            values.sort(axis=-1)
            medians[start:stop] = values[..., around.shape[1] // 2]

        self.job.ranges(STAGE, len(medians), work, STEP // 4)
        return medians.take(nearest, axis=0)

    @cached_property
    def _wide(self) -> tuple[Array, Array, Array]:
        """For the points of the last scale, their stations and their surroundings among each other;
        and for each station, the nearest of those points."""
        sparse, job = self.scales[-1], self.job
        return (
            k_nearest(self.tree, sparse.points, 1, job)[:, 0],
            k_nearest(sparse, sparse.points, AROUND, job),
            k_nearest(sparse, self.tree.points, 1, job)[:, 0],
        )

    def agreement(self, count: int) -> Array:
        """The mean squared cosine between each one's finest normal and the nearest stations'."""
        normals, total = self.shapes[0].normals, np.zeros(len(self.around), np.float32)

        def work(start: int, stop: int) -> None:
            for column in self.around[start:stop, 1 : count + 1].T:
                total[start:stop] += squared_cosines(normals[start:stop], normals[column])

        self.job.ranges(STAGE, len(total), work, STEP)
        return total / np.float32(count)


@kernel
def _average(table: Array, around: Array, means: Array) -> None:
    for row in range(len(around)):
        for column in range(table.shape[1]):
            total = 0.0
            for rank in range(around.shape[1]):
                total += table[as_unsigned(around[row, rank]), column]
            means[row, column] = total / around.shape[1]


def squared_cosines(normals: Array, others: Array) -> Array:
    x, y, z = (normals * others).T
    return np.square(x + y + z)
