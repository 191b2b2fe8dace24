"""`compare` in tiles. Each meshes its points with its halo, so faces may differ at the borders."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meshes.reading.files import in_frame
from cloudsift.operations.request import Report
from cloudsift.quality import comparison
from cloudsift.quality.measures import Measured, Original, Tallies, figures_of, measure
from cloudsift.quality.report import MOST_DRAWN, report_page
from cloudsift.result import Mesh
from cloudsift.running.preparing.screening import Screen
from cloudsift.running.tiles.cutting import attributes_read
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.nearby import beyond_halo, reach_of
from cloudsift.running.tiles.store import Store
from cloudsift.running.tiles.tile import Run, cloud_of, save_result
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.given import GivenMesh
from cloudsift.spatial.mesh.scan import TileBounds
from cloudsift.spatial.mesh.surface import Surface

TRUSTED_HALOS = 2.0  # how far a face may reach beyond the halo, where it cannot be tested
KEPT_NEIGHBOURS = 24  # of an original point; the corners of its face are among them
WORST_DRAWN = 1000
GIVEN = "given-mesh"


class _Side(NamedTuple):
    """One tile against one thinned cloud."""

    tallies: Tallies
    drawn_errors: Array
    drawn_vertices: Array


def carry_out(engine: Engine, inputs: Inputs, second: Inputs, mesh: Mesh | None) -> Report:
    run, job, request = engine.run, engine.job, engine.run.blank_request(engine.job)
    attributes = attributes_read(run.operation, {}, second.outline())
    thinned = Store.of(run.scratch, "thinned", run.store.layout, attributes)
    dealt = thinned.fill(second, Screen(run.group.classes, with_noise=True), run.frame)
    counts = [sum(count for each in dealt for _, _, count in each.owned)]
    comparison.check_count(request, counts[0])
    box, thinned_box = (
        np.sort(run.frame.forward(each), axis=0) for each in (run.census.bounds, second.bounds)
    )
    comparison.check_overlap(request, box, thinned_box)
    given = None
    if mesh is not None:
        mesh = in_frame(mesh, run.frame, run.depth, run.census.bounds, request.notes)
        run.scratch.save(GIVEN, given := comparison.admitted(request, mesh, box))
    if request["uniform"] or request["html"]:
        counts.append(sum(engine.each("sampling evenly", partial(_sample_evenly, counts[0]))))
    shown, parts = zip(
        *engine.each("measuring tiles", partial(_measure, thinned, counts)), strict=True
    )
    sides = list(zip(zip(*parts, strict=True), counts, strict=True))
    figures = [figures_of([each.tallies for each in side], count) for side, count in sides]
    comparison.report_figures(request, list(zip(counts, figures, strict=True)))
    report = replace(Report.of(request), thinned_points=counts[0])
    if request["html"]:
        request.cloud = replace(request.cloud, name=inputs.outline().name)
        original = Original.of(Tree.build(np.concatenate(shown), job), None, job)
        drawn = [
            _drawn(original, *side, each, own, job)
            for side, each, own in zip(sides, figures, (given, None), strict=True)
        ]
        report.outputs["html"] = report_page(request, second.outline(), original, drawn)
    return report


def _drawn(
    original: Original,
    parts: Sequence[_Side],
    count: int,
    figures: dict[str, Any],
    given: GivenMesh | None,
    job: Job,
) -> Measured:
    """Of the samples that the pictures show."""
    errors = np.concatenate([each.drawn_errors for each in parts])[original.tree.order]
    if given is not None:
        return Measured(count, given.surface_of(original.distinct.tree, job), errors, figures)
    vertices = Tree.build(np.concatenate([each.drawn_vertices for each in parts]), job)
    return Measured(count, original.surface_through(vertices, job), errors, figures)


def _sample_evenly(count: int, run: Run, tile: int, job: Job) -> int:
    request = run.request(tile, run.store.load(tile), job)
    kept = comparison.uniform_sample(request, count)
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


def _given_nearby(
    run: Run, tile: int, original: Original, own: Array, job: Job
) -> tuple[GivenMesh, Surface]:
    """Enough of the given mesh to hold the nearest element to each of the tile's `own` points."""
    whole, layout = run.scratch.load(GIVEN), run.store.layout
    margin = layout.halo
    while True:
        part, needed = whole.near(layout.boxes[tile], margin), 4 * margin
        if len(part.corners):
            surface = part.surface_of(original.distinct.tree, job)
            if (needed := float(original.distances(surface, job)[own].max())) <= margin:
                return part, surface
        margin = needed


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
    bounds = TileBounds(west - halo, south - halo, east + halo, north + halo, TRUSTED_HALOS * halo)
    original, own = Original.of(tree, colours, job, bounds), within(tree.points, box, 0)
    clouds = [_with_neighbours(thinned, tile, thinned.load(tile), queries, KEPT_NEIGHBOURS, job)]
    if counts[1:]:
        clouds.append((Tree.build(run.scratch.load(f"uniform.{tile}"), job), None))
    sides, drawn = list[_Side](), np.zeros(len(queries), np.bool_)
    for (kept, colours), count in zip(clouds, counts, strict=True):
        if not sides and run.scratch.has(GIVEN):
            given, surface = _given_nearby(run, tile, original, own, job)
        else:
            given, surface = None, original.surface_through(kept, job)
        is_own = partial(within, box=box, margin=0)
        errors, tallies = measure(original, surface, kept, colours, job, is_own, given)
        del surface, given
        if not sides:
            order = np.argsort(np.argsort(tree.order[own], kind="stable"))
            save_result(run, tile, index, {"SurfaceError": put_back(errors, order, job)})
        if not sides and run.given.get("html"):
            drawn = lowest(-errors, math.ceil(WORST_DRAWN * len(errors) / run.census.points))
            drawn[:: 1 + run.census.points // MOST_DRAWN] = True
        vertices = kept.points[within(kept.points, box, 0)]
        shown = vertices[: None if drawn.any() else 0 : 1 + count // MOST_DRAWN].copy()
        sides.append(_Side(tallies, errors[drawn], shown))
    return queries[drawn], sides
