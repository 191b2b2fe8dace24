"""Chains: the points of each conductor in order, so that wires can join its vertices in turn.

They are made from the points' traits alone, and so also in a strip that several tiles share.
"""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.conductors.sections import PARALLEL
from cloudsift.spatial.mesh.conductors.tracing import Conductors

STAGE = "measuring the scan"
# The neighbours in which a point's line is looked for. More are needed only at a gap or an end.
NEIGHBOURS = (8, 128)
ASIDE, AHEAD = 1.2, 2.5  # in a tube's radii and reaches: the farthest that a link goes
POINT, CHAIN, RANK = range(3)  # rows of a table of chains


def chains_of(tree: Tree, conductors: Conductors, job: Job) -> Array:
    """A table with a column for each of the conductors' points, which ascend."""
    table = np.empty((3, len(conductors.points)), np.int64)
    if not len(conductors.points):
        return table
    tree = tree.subset(conductors.points, job)
    chains = _components(len(tree.points), _links(tree, conductors, job))
    ahead = np.einsum("ij,ij->i", tree.points - tree.points[chains], conductors.directions[chains])
    table[POINT], table[CHAIN] = conductors.points, chains
    table[RANK, np.lexsort((ahead, chains))] = np.arange(len(chains))
    return table


def consecutive(table: Array, anchors: Array) -> Array:
    """The pairs of rows of `anchors` that follow one another in a chain. All must be in one."""
    columns = np.searchsorted(table[POINT], anchors)
    order = np.argsort(table[RANK, columns], kind="stable")
    chains = table[CHAIN, columns[order]]
    return np.column_stack([order[:-1], order[1:]])[chains[:-1] == chains[1:]]


def _links(tree: Tree, conductors: Conductors, job: Job) -> Array:
    """Pairs of points that lie in each other's tubes."""
    rows, links = np.arange(len(tree.points)), []
    for count in NEIGHBOURS:
        pairs, is_open = _links_from(tree, conductors, rows, count, job)
        links.append(pairs)
        rows = rows[is_open]
    return np.concatenate(links)


def _links_from(
    tree: Tree, conductors: Conductors, rows: Array, count: int, job: Job
) -> tuple[Array, Array]:
    """Those to the nearest `count`, and a mask of the `rows` that have none on some side."""
    _, directions, radii, reaches = conductors
    links, is_open = [np.empty((0, 2), np.int64)], np.empty(len(rows), np.bool_)

    def work(part: slice, found: Array) -> None:
        own = rows[part, None]
        cosines = (directions[own] * directions[found]).sum(axis=2, keepdims=True)
        # A chord of a parabola is parallel to the mean of the tangents at its ends.
        chords = directions[own] + np.copysign(1, cosines) * directions[found]
        chords /= np.linalg.norm(chords, axis=2, keepdims=True)
        offsets = tree.points[found] - tree.points[own]
        ahead = (offsets * chords).sum(axis=2)
        aside = np.linalg.norm(offsets - ahead[..., None] * chords, axis=2)
        linked = np.abs(cosines[..., 0]) > PARALLEL
        linked &= aside <= ASIDE * np.minimum(radii[own], radii[found])
        linked &= np.abs(ahead) <= AHEAD * np.maximum(reaches[own], reaches[found])
        before, after = linked & (ahead < 0), linked & (ahead > 0)
        if count > NEIGHBOURS[0]:  # far along, a slight error in direction leads to the next line
            linked &= np.where(ahead > 0, after.cumsum(axis=1), before.cumsum(axis=1)) <= 1
        is_open[part] = ~(before.any(axis=1) & after.any(axis=1))
        links.append(np.column_stack([rows[part][np.nonzero(linked)[0]], found[linked]]))

    over_neighbours(tree, tree.points[rows], count, STAGE, work, job)
    return np.concatenate(links), is_open


def _components(count: int, links: Array) -> Array:
    """For each of so many points, the lowest that links lead to, in whatever order they come."""
    roots = np.arange(count)
    while len(links := links[roots[links[:, 0]] != roots[links[:, 1]]]):
        ends = roots[links]
        np.minimum.at(roots, ends.max(axis=1), ends.min(axis=1))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
    return roots
