"""`compare` in tiles. Errors are exact; the thinned cloud's normals come from tile and halo."""

import math
from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.histogram import Histogram
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.quality.measures import point_measures
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.store import Store
from cloudsift.running.tiles.tally import Tally, total_rms, total_spread
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS, estimate_normals
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.facets import NEIGHBOURS


def carry_out(engine: Engine, thinned: Store, count: int) -> dict[str, Any]:
    if not count:
        raise CloudError("the thinned cloud has no points")
    parts = engine.each("measuring tiles", partial(_measure, thinned))
    errors, removed, gaps, heights, back, angles = zip(*parts, strict=True)
    census = engine.run.census
    statistics = {
        "reduction": 1 - count / census.points,
        "error": total_spread(errors) | {"rms_removed": total_rms(removed)},
        "cloud_to_cloud": math.sqrt((total_rms(gaps) ** 2 + total_rms(back) ** 2) / 2),
        "cloud_to_plane": total_rms(heights),
        "normal_deviation_degrees": math.degrees(sum(angles) / census.points),
        "thinned_to_original": Histogram.merged([each.histogram for each in back]).percentile(50),
    }
    return {"parameters": {}, "statistics": statistics, "notes": []}


def _measure(thinned: Store, run: Run, tile: int, job: Job) -> tuple[Any, ...]:
    layout, records = run.store.layout, run.store.load(tile)
    original = Tree.build(np.ascontiguousarray(records["xyz"]), job)
    index = records["index"][within(records["xyz"], layout.boxes[tile], 0)]
    del records
    queries = original.points[within(original.points, layout.boxes[tile], 0)]
    reach = reach_of(original, queries, NORMAL_NEIGHBOURS, job)
    if far := beyond_halo(
        layout, tile, queries, reach, NORMAL_NEIGHBOURS, run.store.own_pieces, job
    ):
        xyz = put_back(original.points, original.order, job)
        original = Tree.build(np.concatenate([xyz, *(each["xyz"] for each in far)]), job)
        del xyz
    own = within(original.points, layout.boxes[tile], 0)
    queries, normals = original.points[own], estimate_normals(original, job)[own]
    near = np.ascontiguousarray(thinned.load(tile)["xyz"])
    kept = Tree.build(near, job)
    reach = reach_of(kept, queries, NEIGHBOURS, job)
    if far := beyond_halo(layout, tile, queries, reach, NEIGHBOURS, thinned.own_pieces, job):
        kept = Tree.build(np.concatenate([near, *(each["xyz"] for each in far)]), job)
    errors, gaps, heights, angles = point_measures(
        queries, normals, kept, estimate_normals(kept, job), job
    )
    back = neighbour_distances(
        original, kept.points[within(kept.points, layout.boxes[tile], 0)], 1, job
    )
    order = np.argsort(np.argsort(original.order[own], kind="stable"))
    save_result(run, tile, index, {"SurfaceError": put_back(errors, order, job)})
    return (
        *map(Tally.of, (errors, errors[gaps > 0], gaps, heights, back)),
        float(angles.sum(dtype=np.float64)),
    )
