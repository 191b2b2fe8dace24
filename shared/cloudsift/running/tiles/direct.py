"""Methods that run on a tile as they do on a whole cloud."""

from functools import partial

import numpy as np

from cloudsift.core.job import Job
from cloudsift.operations.request import Report
from cloudsift.running.finishing.assembly import columns_of
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.nearby import two_rings_beyond_halo
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.scores.information import NEIGHBOURS
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS


def carry_out(engine: Engine) -> Report:
    return engine.each("working on tiles", _work)[0]


def _work(run: Run, tile: int, job: Job) -> Report:
    records = run.store.load(tile)
    if run.operation.name == "information":
        totals = run.request(tile, records[:0], job).totals
        # A score needs its point's neighbours, and their normals need theirs.
        far = partial(
            two_rings_beyond_halo, run.store, tile, records, NEIGHBOURS + 1, NORMAL_NEIGHBOURS, job
        )
        records = np.concatenate([records, totals.remembered("far", far)])
        del far
    request = run.request(tile, records, job)
    own = request.totals.own
    index, records = records["index"][own], records[:0].copy()
    columns = columns_of(request.carry_out(), request)
    save_result(run, tile, index, {name: values[own] for name, values in columns.items()})
    return Report.of(request)
