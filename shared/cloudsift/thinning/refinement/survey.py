"""How well the kept points describe the others, at one moment."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.facets import NEIGHBOURS
from cloudsift.spatial.mesh.surface_error import ERROR, measure
from cloudsift.spatial.simd.compiled import kernel

STAGE = "measuring errors"
PATCH_RANKS = 4


@dataclass(frozen=True)
class Survey:
    """Points are named by their position in the cloud's tree; kept points are vertices."""

    vertices: Array
    rows: Array
    """The points measured."""
    neighbours: Array
    """For each row, its nearest vertices, as positions in `vertices`."""
    table: Array
    """For each row, the columns of `surface_error.measure`, with the error weighted."""

    @classmethod
    def take(cls, tree: Tree, vertices: Array, rows: Array, weights: Array, job: Job) -> "Survey":
        kept = tree.subset(vertices, job)
        neighbours = np.empty((len(rows), min(NEIGHBOURS, len(vertices))), np.int32)
        table = np.empty((len(rows), 3), np.float32)

        def work(start: int, stop: int) -> None:
            queries = tree.points.take(rows[start:stop], axis=0)
            neighbours[start:stop] = nearest(kept, queries, NEIGHBOURS)
            table[start:stop] = measure(kept.points, queries, neighbours[start:stop])
            table[start:stop, ERROR] *= weights.take(rows[start:stop])

        job.ranges(STAGE, len(rows), work, 1 << 13)
        return cls(vertices, rows, neighbours, table)

    def patches(self, job: Job) -> tuple[Array, Array]:
        """For each vertex, the rows that have it among their few nearest: starts, and members."""
        ranks = min(PATCH_RANKS, self.neighbours.shape[1])
        starts = np.zeros(len(self.vertices) + 2, np.int64)
        members = np.empty(len(self.rows) * ranks, np.int32)
        job.call(STAGE, lambda: _invert(self.neighbours, ranks, starts, members))
        return starts[:-1], members

    def worst_rows(self, badness: Array, job: Job) -> Array:
        """For each vertex, the row of greatest positive badness of those nearest to it, or -1."""
        worst = np.full(len(self.vertices), -1, np.int32)
        job.call(STAGE, lambda: _find_worst(self.neighbours, badness, worst))
        return worst


@kernel
def _invert(neighbours: Array, ranks: int, starts: Array, members: Array) -> None:
    for row in range(len(neighbours)):
        for rank in range(ranks):
            starts[neighbours[row, rank] + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for row in range(len(neighbours)):
        for rank in range(ranks):
            members[starts[neighbours[row, rank] + 1]] = row
            starts[neighbours[row, rank] + 1] += 1


@kernel
def _find_worst(neighbours: Array, badness: Array, worst: Array) -> None:
    for row in range(len(badness)):
        vertex = neighbours[row, 0]
        if badness[row] > (badness[worst[vertex]] if worst[vertex] >= 0 else 0):
            worst[vertex] = row
