"""`drop_isolated` in tiles. A stray's neighbours may lie far beyond the halo, so it comes first."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.running.tiles.cutting import Cut, cut_without
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.tile import Run
from cloudsift.running.tiles.workers import Workers
from cloudsift.spatial.geometry.shapes import COMPANY, ISOLATED_SPACINGS, NEIGHBOURS, Shapes
from cloudsift.spatial.index.tree import Tree


def without_isolated(cut: Cut, inputs: Inputs, workers: Workers) -> Cut:
    """The cloud cut again, as if those points were not in it."""
    run, census = cut.run, cut.run.census
    isolated = np.sort(np.concatenate(Engine(run, workers).each("looking for strays", _isolated)))
    if len(isolated) in (0, census.points):
        return cut
    budget = run.budget and min(run.budget, census.points - len(isolated))
    run.statistics["isolated_points_left_out"] = len(isolated)
    return cut_without(cut._replace(run=replace(run, budget=budget)), "surfaces", isolated, inputs)


def _isolated(run: Run, tile: int, job: Job) -> Array:
    """Their index in the input."""
    records, store, spacing = run.store.load(tile), run.store, run.point_spacing
    tree = Tree.build(records["xyz"].copy(), job)
    is_lonely = reach_of(tree, tree.points, COMPANY + 1, job) > ISOLATED_SPACINGS * spacing
    is_lonely &= within(tree.points, store.layout.boxes[tile], 0)
    is_lonely &= ~run.request(tile, records, job).protected[tree.order]
    queries, index = tree.points[is_lonely], records["index"][tree.order[is_lonely]]
    if not len(index):
        return index
    reach = reach_of(tree, queries, NEIGHBOURS, job)
    if far := beyond_halo(store.layout, tile, queries, reach, NEIGHBOURS, store.own_pieces, job):
        tree = Tree.build(np.concatenate([tree.points, *(each["xyz"] for each in far)]), job)
    return index[Shapes.around(tree, queries, job).isolated(spacing)]
