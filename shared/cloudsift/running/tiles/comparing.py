"""`compare` in tiles. Each meshes its points with its halo, so faces may differ at the borders."""

import math
from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.quality.heights import vertical_errors
from cloudsift.quality.measures import Original, to_nearest_kept
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.store import Store
from cloudsift.running.tiles.tally import Tally, total_rms, total_spread
from cloudsift.running.tiles.tile import Run, cloud_of, save_result
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree

TRUSTED_HALOS = 2.0  # how far a face may reach beyond the halo, where it cannot be tested
KEPT_NEIGHBOURS = 24  # of an original point; the corners of its face are among them


def carry_out(engine: Engine, thinned: Store, count: int) -> dict[str, Any]:
    if not count:
        raise CloudError("the thinned cloud has no points")
    parts = engine.each("measuring tiles", partial(_measure, thinned))
    errors, removed, gaps, heights, back, angles, colours, vertical = zip(*parts, strict=True)
    census = engine.run.census
    statistics = {
        "reduction": 1 - count / census.points,
        "error": total_spread(errors) | {"rms_removed": total_rms(removed)},
        "cloud_to_cloud": math.sqrt((total_rms(gaps) ** 2 + total_rms(back) ** 2) / 2),
        "cloud_to_plane": total_rms(heights),
        "normal_deviation_degrees": math.degrees(sum(angles) / census.points),
        "thinned_to_original": Histogram.merged([each.histogram for each in back]).percentile(50),
    }
    if inside := sum(each.histogram.total for each in vertical):
        statistics["vertical_error"] = total_spread(vertical) | {
            "points_outside": census.points - inside
        }
    if colours[0] is not None:
        statistics["color_error"] = total_spread(colours)
    return {"parameters": {}, "statistics": statistics, "notes": []}


def _with_neighbours(
    store: Store, tile: int, records: Array, queries: Array, count: int, job: Job
) -> tuple[Tree, Array | None]:
    """The tree and colours of some records, and of the queries' neighbours beyond the halo."""
    cloud = cloud_of(records)
    tree = Tree.build(cloud.xyz, job)
    reach = reach_of(tree, queries, count, job)
    if far := beyond_halo(store.layout, tile, queries, reach, count, store.own_pieces, job):
        cloud = cloud_of(np.concatenate([records, *far]))
        tree = Tree.build(cloud.xyz, job)
    return tree, cloud.colours()


def _measure(thinned: Store, run: Run, tile: int, job: Job) -> tuple[Any, ...]:
    box, records = run.store.layout.boxes[tile], run.store.load(tile)
    own = within(records["xyz"], box, 0)
    index, queries = records["index"][own], Tree.build(records["xyz"][own], job).points
    tree, colours = _with_neighbours(run.store, tile, records, queries, NORMAL_NEIGHBOURS, job)
    del records
    halo, ((west, south), (east, north)) = run.store.layout.halo, box.tolist()
    known = west - halo, south - halo, east + halo, north + halo, TRUSTED_HALOS * halo
    original = Original.of(tree, colours, job, known)
    own = within(tree.points, box, 0)
    kept, colours = _with_neighbours(
        thinned, tile, thinned.load(tile), queries, KEPT_NEIGHBOURS, job
    )
    surface = original.surface_through(kept, job)
    errors, colour_errors = (
        original.distances(surface, job)[own],
        original.colour_errors(surface, colours, job),
    )
    gaps, heights, angles = to_nearest_kept(queries, original.normals[own], kept, job)
    back = neighbour_distances(tree, kept.points[within(kept.points, box, 0)], 1, job)
    order = np.argsort(np.argsort(tree.order[own], kind="stable"))
    save_result(run, tile, index, {"SurfaceError": put_back(errors, order, job)})
    return (
        *map(Tally.of, (errors, errors[gaps > 0], gaps, heights, back)),
        float(angles.sum(dtype=np.float64)),
        None if colour_errors is None else Tally.of(colour_errors[own].reshape(-1)),
        Tally.of(vertical_errors(queries, kept.points, job)),
    )
