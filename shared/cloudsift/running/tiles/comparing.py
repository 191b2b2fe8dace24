"""`compare` in tiles. Each meshes its points with its halo, so faces may differ at the borders."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.operations.catalog import find
from cloudsift.quality.heights import vertical_errors
from cloudsift.quality.measures import Measured, Original, to_nearest_kept
from cloudsift.quality.report import MOST_DRAWN, report_page
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.store import Store
from cloudsift.running.tiles.tally import Tally, total_rms, total_spread
from cloudsift.running.tiles.tile import Run, cloud_of, save_result
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree

TRUSTED_HALOS = 2.0  # how far a face may reach beyond the halo, where it cannot be tested
KEPT_NEIGHBOURS = 24  # of an original point; the corners of its face are among them
WORST_DRAWN = 1000


class _Side(NamedTuple):
    """One tile against one thinned cloud."""

    errors: Tally
    removed: Tally
    gaps: Tally
    heights: Tally
    back: Tally
    vertical: Tally
    angles: float
    colours: Tally | None
    drawn_errors: Array
    drawn_vertices: Array


def carry_out(
    engine: Engine, thinned: Store, count: int, outlines: Sequence[Cloud]
) -> dict[str, Any]:
    """`outlines` are of the original and the thinned cloud, and name them in a report."""
    if not count:
        raise CloudError("the thinned cloud has no points")
    run, points = engine.run, engine.run.census.points
    counts = [count]
    if run.given.get("uniform") or run.given.get("html"):
        counts.append(sum(engine.each("sampling evenly", partial(_sample_evenly, count))))
    parts = engine.each("measuring tiles", partial(_measure, thinned, counts))
    sides = list(zip(*(each[1] for each in parts), strict=True))
    figures = [_figures(side, kept, points) for side, kept in zip(sides, counts, strict=True)]
    statistics = figures[0] | (
        {"uniform": {"points": counts[1], **figures[1]}} if counts[1:] else {}
    )
    report: dict[str, Any] = {"parameters": {}, "statistics": statistics, "notes": []}
    if run.given.get("html"):
        job, request = engine.job, run.request(0, np.empty(0, run.store.dtype), engine.job)
        request.cloud = replace(request.cloud, name=outlines[0].name)
        original = Original.of(
            Tree.build(np.concatenate([each[0] for each in parts]), job), None, job
        )
        drawn = [_drawn(original, *each, job) for each in zip(sides, counts, figures, strict=True)]
        report["html"] = report_page(request, outlines[1], original, drawn)
    return report


def _figures(parts: Sequence[_Side], count: int, points: int) -> dict[str, Any]:
    errors, removed, gaps, heights, back, vertical, angles, colours, *_ = zip(*parts, strict=True)
    figures = {
        "reduction": 1 - count / points,
        "error": total_spread(errors) | {"rms_removed": total_rms(removed)},
        "cloud_to_cloud": math.sqrt((total_rms(gaps) ** 2 + total_rms(back) ** 2) / 2),
        "cloud_to_plane": total_rms(heights),
        "normal_deviation_degrees": math.degrees(sum(angles) / points),
        "thinned_to_original": Histogram.merged([each.histogram for each in back]).percentile(50),
    }
    if inside := sum(each.histogram.total for each in vertical):
        figures["vertical_error"] = total_spread(vertical) | {"points_outside": points - inside}
    if colours[0] is not None:
        figures["color_error"] = total_spread(colours)
    return figures


def _drawn(
    original: Original, parts: Sequence[_Side], count: int, figures: dict[str, Any], job: Job
) -> Measured:
    """Of the samples that the pictures show."""
    vertices = Tree.build(np.concatenate([each.drawn_vertices for each in parts]), job)
    errors = np.concatenate([each.drawn_errors for each in parts])[original.tree.order]
    return Measured(count, original.surface_through(vertices, job), errors, figures)


def _sample_evenly(count: int, run: Run, tile: int, job: Job) -> int:
    request = run.request(tile, run.store.load(tile), job)
    uniform = request.another(find("thin", "spacing"))
    uniform.budget = min(count, run.census.points)
    kept = uniform.carry_out().kept
    assert kept is not None
    run.scratch.save(f"uniform.{tile}", request.xyz[kept])
    return int(kept[request.totals.own].sum())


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


def _measure(
    thinned: Store, counts: list[int], run: Run, tile: int, job: Job
) -> tuple[Array, list[_Side]]:
    """Also gives the points that a report draws."""
    box, records = run.store.layout.boxes[tile], run.store.load(tile)
    own = within(records["xyz"], box, 0)
    index, queries = records["index"][own], Tree.build(records["xyz"][own], job).points
    tree, colours = _with_neighbours(run.store, tile, records, queries, NORMAL_NEIGHBOURS, job)
    del records
    halo, ((west, south), (east, north)) = run.store.layout.halo, box.tolist()
    known = west - halo, south - halo, east + halo, north + halo, TRUSTED_HALOS * halo
    original, own = Original.of(tree, colours, job, known), within(tree.points, box, 0)
    clouds = [_with_neighbours(thinned, tile, thinned.load(tile), queries, KEPT_NEIGHBOURS, job)]
    if counts[1:]:
        clouds.append((Tree.build(run.scratch.load(f"uniform.{tile}"), job), None))
    sides, drawn = list[_Side](), np.zeros(len(queries), np.bool_)
    for (kept, colours), count in zip(clouds, counts, strict=True):
        surface = original.surface_through(kept, job)
        errors = original.distances(surface, job)[own]
        colour_errors = original.colour_errors(surface, colours, job)
        del surface
        gaps, heights, angles = to_nearest_kept(queries, original.normals[own], kept, job)
        vertices = kept.points[within(kept.points, box, 0)]
        back = neighbour_distances(tree, vertices, 1, job)
        if not sides:
            order = np.argsort(np.argsort(tree.order[own], kind="stable"))
            save_result(run, tile, index, {"SurfaceError": put_back(errors, order, job)})
        if not sides and run.given.get("html"):
            drawn = lowest(-errors, math.ceil(WORST_DRAWN * len(errors) / run.census.points))
            drawn[:: 1 + run.census.points // MOST_DRAWN] = True
        measures = (
            errors,
            errors[gaps > 0],
            gaps,
            heights,
            back,
            vertical_errors(queries, kept.points, job),
        )
        tallies = list(map(Tally.of, measures))
        colour = None if colour_errors is None else Tally.of(colour_errors[own].reshape(-1))
        shown = vertices[: None if drawn.any() else 0 : 1 + count // MOST_DRAWN].copy()
        sides.append(
            _Side._make(
                [*tallies, float(angles.sum(dtype=np.float64)), colour, errors[drawn], shown]
            )
        )
    return queries[drawn], sides
