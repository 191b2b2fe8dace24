"""`compare` in tiles. Each meshes its points with its halo, so faces may differ at the borders."""

from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meshes.reading.files import in_frame
from cloudsift.operations.request import Report
from cloudsift.quality import comparison
from cloudsift.quality.ground import count_stacked, is_height_field, named_as_ground
from cloudsift.quality.measures import Original, Tallies, figures_of, measure
from cloudsift.quality.report.excerpting import excerpt_of_comparison
from cloudsift.quality.report.exhibit import Excerpt, Exhibit
from cloudsift.quality.report.fit import Fit, Reference
from cloudsift.quality.report.page import report_page
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.volumes import Ground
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
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.given import GivenMesh
from cloudsift.spatial.mesh.scan import TileBounds
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.spatial.mesh.tin.plan import PlanTin

TRUSTED_HALOS = 2.0  # how far a face may reach beyond the halo, where it cannot be tested
KEPT_NEIGHBOURS = 24  # of an original point; the corners of its face are among them
MOST_HELD = 1_000_000  # vertices of a surface that every task gets whole, so that it has no seams
GIVEN, TINS, OWN = "given-mesh", "whole-tins", "own-surface"


def carry_out(engine: Engine, inputs: Inputs, second: Inputs, mesh: Mesh | None) -> Report:
    run, job, request = engine.run, engine.job, engine.run.blank_request(engine.job)
    attributes = attributes_read(run.operation, {}, second.outline())
    thinned = Store.of(run.scratch, "thinned", run.store.layout, attributes)
    dealt = thinned.fill(second, Screen(run.group.classes, with_noise=True), run.frame)
    counts = [sum(count for each in dealt for _, _, count in each.owned)]
    comparison.check_count(request, counts[0])
    box, thinned_box = map(run.frame.box_around, (run.census.bounds, second.bounds))
    comparison.check_overlap(request, box, thinned_box)
    if mesh is not None:
        mesh = in_frame(mesh, run.frame, run.depth, run.census.bounds, request.notes)
        run.scratch.save(GIVEN, comparison.admitted(request, mesh, box))
    if request["uniform"] or request["html"]:
        counts.append(sample_evenly(engine, counts[0]))
    record = Record.of(second.outline())
    comparison.check_boundary(request, record, mesh is not None)
    on_ground = record.is_of_terrain or is_ground(engine)
    if on_ground and counts[0] <= MOST_HELD:
        pieces = [
            each["xyz"]
            for tile in range(len(run.store.layout.boxes))
            for each in thinned.own_pieces(tile)
        ]
        tins = [record.tin or PlanTin.through(np.concatenate(pieces), job)]
        run.scratch.save(TINS, tins + [uniform_tin(run, job) for _ in counts[1:]])
    if scene := comparison.scene_to_show(request, record, counts, on_ground):
        run.scratch.save(OWN, record.reference)
    task = partial(_measure, thinned, counts, on_ground, scene)
    tallies, excerpts = zip(*engine.each("measuring tiles", task), strict=True)
    sides = zip(counts, zip(*tallies, strict=True), strict=True)
    comparison.report_figures(request, [(count, figures_of(each, count)) for count, each in sides])
    report = replace(Report.of(request), thinned_points=counts[0])
    if request["html"]:
        request.cloud = inputs.outline()
        exhibit = Exhibit.of(scene, excerpts, 0 if record.sole_group else None) if scene else None
        report.outputs["html"] = report_page(request, second.outline(), exhibit)
    return report


def is_ground(engine: Engine) -> bool:
    return named_as_ground(engine.run.given.get("classes")) or is_height_field(
        engine.each("looking for walls", _count_stacked)
    )


def _count_stacked(run: Run, tile: int, _: Job) -> tuple[int, int]:
    return count_stacked(run.store.load_own(tile)["xyz"], run.point_spacing, run.census.points)


def sample_evenly(engine: Engine, count: int) -> int:
    """Saves each tile's sample, with its halo's. Gives the count that was reached."""
    return sum(engine.each("sampling evenly", partial(_sample_evenly, count)))


def uniform_tin(run: Run, job: Job) -> PlanTin | None:
    samples = ((run.scratch.load(f"uniform.{at}"), run.store.layout.boxes[at]) for at in run.tiles)
    return PlanTin.through(np.concatenate([xyz[within(xyz, box, 0)] for xyz, box in samples]), job)


def bounds_of(run: Run, tile: int) -> TileBounds:
    halo, ((west, south), (east, north)) = (
        run.store.layout.halo,
        run.store.layout.boxes[tile].tolist(),
    )
    return TileBounds(west - halo, south - halo, east + halo, north + halo, TRUSTED_HALOS * halo)


def reference_nearby(whole: Reference, scene: Scene, run: Run, tile: int) -> Reference:
    """No point of the tile is farther from the run's surface than the run's largest error."""
    return whole.near(run.store.layout.boxes[tile], run.store.layout.halo + scene.largest_error)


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
    thinned: Store,
    counts: list[int],
    on_ground: bool,
    scene: Scene | None,
    run: Run,
    tile: int,
    job: Job,
) -> tuple[list[Tallies], Excerpt | None]:
    """The tallies against the thinned cloud, and perhaps against a uniform sample."""
    box, records = run.store.layout.boxes[tile], run.store.load(tile)
    own, is_own = within(records["xyz"], box, 0), partial(within, box=box, margin=0)
    index, queries = records["index"][own], Tree.build(records["xyz"][own], job).points
    tree, colours = _with_neighbours(run.store, tile, records, queries, NORMAL_NEIGHBOURS, job)
    del records
    original, own = Original.of(tree, colours, job, bounds_of(run, tile)), is_own(tree.points)
    clouds = [_with_neighbours(thinned, tile, thinned.load(tile), queries, KEPT_NEIGHBOURS, job)]
    if counts[1:]:
        clouds.append((Tree.build(run.scratch.load(f"uniform.{tile}"), job), None))
    up = -1.0 if run.depth else 1.0
    ground = Ground.of(tree.points, run.point_spacing, up, job, is_own) if on_ground else None
    tins = run.scratch.load(TINS) if run.scratch.has(TINS) else [None] * len(clouds)
    tallies, fits = list[Tallies](), list[Fit]()
    for (kept, colours), tin in zip(clouds, tins, strict=True):
        if not tallies and run.scratch.has(GIVEN):
            given, surface = _given_nearby(run, tile, original, own, job)
        else:
            given, surface = None, original.surface_through(kept, job)
        measured = measure(original, surface, kept, colours, job, ground, is_own, given, tin)
        if not tallies:
            order = np.argsort(np.argsort(tree.order[own], kind="stable"))
            errors = put_back(measured.errors[own], order, job)
            save_result(run, tile, index, {"SurfaceError": errors})
        tallies.append(measured.tallies)
        fits += [Fit.of(measured, scene.by_height)] if scene else []
        del surface, given, measured
    if scene is None:
        return tallies, None
    if (reference := run.scratch.load(OWN)) is not None:
        reference = reference_nearby(reference, scene, run, tile)
    return tallies, excerpt_of_comparison(scene, original, ground, fits, reference, job, is_own)
