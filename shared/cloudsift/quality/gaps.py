"""The error of a method that makes no mesh: how far each point is from a kept one."""

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import spread
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree


def gaps_to_kept(xyz: Array, kept: Array, job: Job) -> dict[str, float]:
    queries = Tree.build(xyz, job).points
    return spread(neighbour_distances(Tree.build(xyz[kept], job), queries, 1, job))
