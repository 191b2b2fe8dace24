"""`drop_clumps` in tiles. A group may span any number of them, so the driver joins their parts."""

from collections.abc import Iterator

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.cutting import Cut, cut_without
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, places_of, reach_of, two_rings_beyond_halo
from cloudsift.running.tiles.tile import Run
from cloudsift.running.tiles.workers import Workers
from cloudsift.spatial.geometry.clumps import (
    NEIGHBOURS,
    STAGE,
    SmallGroups,
    Ties,
    are_clumps,
    joined,
)
from cloudsift.spatial.index.tree import Tree

SMALL = "small-groups"


def without_clumps(cut: Cut, inputs: Inputs, workers: Workers) -> Cut:
    run, engine = cut.run, Engine(cut.run, workers)
    small, groups = joined(engine.each(STAGE, _small_groups), run.given["drop_clumps"])
    if len(small) == run.census.points:
        return cut._replace(run=run.with_only_clumps())
    clumps = _clumps_among(small, groups, engine) if len(small) else small
    cut = cut._replace(run=run.without_clumps(len(clumps)).with_budget(run.census.protected))
    return cut_without(cut, "unclumped", clumps, inputs) if len(clumps) else cut


def _clumps_among(small: Array, groups: Array, engine: Engine) -> Array:
    """The index of their points, but for the protected."""
    engine.run.scratch.save(SMALL, small)
    parts = filter(None, engine.each("testing clumps", _ties))
    index, is_protected, *ties = map(np.concatenate, zip(*parts, strict=True))
    groups = groups[np.searchsorted(small, index)]
    return index[are_clumps(groups, Ties(*ties), engine.run.point_spacing) & ~is_protected]


def _small_groups(run: Run, tile: int, job: Job) -> SmallGroups:
    records = run.store.load(tile)
    far = two_rings_beyond_halo(run.store, tile, records, NEIGHBOURS, NEIGHBOURS, job)
    xyz, index = (np.concatenate([records[name], far[name]]) for name in ("xyz", "index"))
    del records
    tree, count = Tree.build(xyz, job), run.given["drop_clumps"]
    own = within(tree.points, run.store.layout.boxes[tile], 0)
    return SmallGroups.among(tree, index[tree.order], own, count, run.point_spacing, job)


def _ties(run: Run, tile: int, job: Job) -> tuple[Array, ...]:
    """Of the tile's own points in small groups: their index, which are protected, and `Ties`."""
    store, small = run.store, run.scratch.load(SMALL)

    def large_pieces(other: int) -> Iterator[Array]:
        return (each[~np.isin(each["index"], small)] for each in store.own_pieces(other))

    records = store.load(tile)
    is_small = np.isin(records["index"], small)
    asking = records[is_small & within(records["xyz"], store.layout.boxes[tile], 0)]
    if not len(asking):
        return ()
    queries, large = asking["xyz"].copy(), places_of(records["xyz"][~is_small], job)
    reach = reach_of(large, queries, NEIGHBOURS, job)
    if far := beyond_halo(store.layout, tile, queries, reach, NEIGHBOURS, large_pieces, job):
        large = places_of(np.concatenate([large.points, *(each["xyz"] for each in far)]), job)
    ties = Ties.of(large, queries, job)
    return asking["index"], run.request(tile, asking, job).protected, *ties
