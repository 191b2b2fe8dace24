"""The original points, with what meshing needs to know of each one's surroundings."""

from typing import NamedTuple, TypeAlias

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.normals import neighbour_covariance
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.lanes import WIDTH, sqrt
from cloudsift.spatial.simd.packets import write_column

STAGE = "measuring the scan"
NEIGHBOURS = 12
# In RMS spreads of the neighbours. On an even surface, a face's reach is 3.4 point spacings.
FACE_REACH_IN_WIDTHS, EDGE_REACH_IN_LENGTHS = 4.0, 2.0
SHORTER_IN_SCATTER = 0.43  # of the reach, since there a face passes between points on all sides
LINE = 0.7  # below this, a face's reach over an edge's marks a line; a surface has about 1.5
FLAT = 0.2  # thickness over width
FACE_REACH, EDGE_REACH, ROUNDNESS = 3, 4, 5  # columns of `Scan.traits`, after the normal
Known: TypeAlias = tuple[float, float, float, float, float]
EVERYWHERE = (-np.inf, -np.inf, np.inf, np.inf, 0.0)


class Scan(NamedTuple):
    """Distinct points in tree order, in a form that kernels take."""

    points: Array
    nodes: Array
    boxes: Array
    depth: int
    parents: Array
    """For each node: its parent, and the parent's other child. The root has -1."""
    leaves: Array
    """The node that holds each point."""
    traits: Array
    """Each point's normal; how far around it a face or edge is scanned; thickness over width."""
    scatter: Array
    """The points whose neighbours lie on no plane, ascending."""
    known: Known
    """The least and greatest x and y of a tile. Then how far beyond is taken to be scanned."""

    @classmethod
    def of(
        cls, tree: Tree, job: Job, known: Known = EVERYWHERE, traits: Array | None = None
    ) -> "Scan":
        """Part of a scan is given the `traits` of the whole, which are right up to its rim."""
        traits = _traits_of(tree, job) if traits is None else traits
        scatter = np.flatnonzero(traits[:, ROUNDNESS] > FLAT).astype(np.int32)
        return cls(
            tree.points,
            tree.nodes,
            tree.boxes,
            tree.depth,
            *job.call(STAGE, lambda: _ways_up(tree)),
            traits,
            scatter,
            known,
        )


def _traits_of(tree: Tree, job: Job) -> Array:
    traits = np.empty((len(tree.points), 6), np.float32)

    def work(part: slice, found: Array) -> None:
        _describe(tree.points, tree.points[part], found, traits[part])

    over_neighbours(tree, tree.points, NEIGHBOURS, STAGE, work, job)
    return traits


def _ways_up(tree: Tree) -> tuple[Array, Array]:
    nodes, parents = tree.nodes, np.full((len(tree.nodes), 2), -1, np.int32)
    inner, leaves = np.flatnonzero(nodes[:, LEFT] >= 0), np.flatnonzero(nodes[:, LEFT] < 0)
    for child, other in ((LEFT, RIGHT), (RIGHT, LEFT)):
        parents[nodes[inner, child]] = np.column_stack([inner, nodes[inner, other]])
    return parents, np.repeat(leaves.astype(np.int32), nodes[leaves, STOP] - nodes[leaves, START])


@kernel
def _describe(points: Array, queries: Array, found: Array, traits: Array) -> None:
    for start in range(0, len(queries), WIDTH):
        matrix = neighbour_covariance(points, queries, found, start)[1]
        thickness, width, length = eigenvalues(matrix)
        roundness = sqrt(thickness / (width + 1e-300))
        face_reach = FACE_REACH_IN_WIDTHS * sqrt(width) * (1.0 - SHORTER_IN_SCATTER * roundness)
        values = eigenvector(matrix, thickness) + (
            face_reach,
            EDGE_REACH_IN_LENGTHS * sqrt(length),
            roundness,
        )
        for column in range(6):
            write_column(traits, start, len(queries), column, values[column])
