"""Methods that run on a tile as they do on a whole cloud."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Report
from cloudsift.running.finishing.assembly import columns_of
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import depth_in
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.scores.information import NEIGHBOURS
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree


def carry_out(engine: Engine) -> Report:
    return engine.each("working on tiles", _work)[0]


def _work(run: Run, tile: int, job: Job) -> Report:
    records = run.store.load(tile)
    if run.operation.name == "information":
        totals = run.request(tile, records[:0], job).totals
        records = np.concatenate(
            [records, totals.remembered("far", lambda: _far_neighbours(run, tile, records, job))]
        )
    request = run.request(tile, records, job)
    own = request.totals.own
    index, records = records["index"][own], records[:0].copy()
    columns = columns_of(request.carry_out(), request)
    save_result(run, tile, index, {name: values[own] for name, values in columns.items()})
    return Report.of(request)


def _far_neighbours(run: Run, tile: int, records: Array, job: Job) -> Array:
    """A score needs its point's neighbours, and their normals need theirs."""
    layout, extra = run.store.layout, records[:0]
    for level in range(2):
        tree = Tree.build(np.concatenate([records["xyz"], extra["xyz"]]), job)
        queries = tree.points[depth_in(tree.points, layout.boxes[tile]) >= 0]
        if level:
            needed = np.zeros(len(tree.points), np.bool_)
            needed[k_nearest(tree, queries, NEIGHBOURS + 1, job)] = True
            queries = tree.points[needed]
        reach = reach_of(tree, queries, NORMAL_NEIGHBOURS, job)
        found = beyond_halo(
            layout, tile, queries, reach, NORMAL_NEIGHBOURS, run.store.own_pieces, job
        )
        extra = np.concatenate([extra, *found])
        extra = extra[np.unique(extra["index"], return_index=True)[1]]
    return extra
