"""The operation `compare`. Each tile meshes its points with its halo, so faces may differ there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloudsift.cloud import Cloud, concatenated
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meshes.reading.files import in_frame
from cloudsift.operations.request import Report
from cloudsift.quality import comparison
from cloudsift.quality.ground import count_stacked, is_height_field, named_as_ground, upward
from cloudsift.quality.measures import Original, Tallies, figures_of, measure
from cloudsift.quality.regions import saliency_ratios
from cloudsift.quality.report.excerpting import excerpt_of_comparison
from cloudsift.quality.report.exhibit import Excerpt, Exhibit
from cloudsift.quality.report.fit import Fit, Reference
from cloudsift.quality.report.page import report_page
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.volumes import Ground
from cloudsift.result import Mesh
from cloudsift.running.preparing.screening import Screen
from cloudsift.running.steps.command_line import command_of
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.stores import Store, Tile, Tiles
from cloudsift.scores.neighbourly import neighbourly_halo
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.scan import EVERYWHERE, TileBounds
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.thinning.spacing import uniform_sample

TRUSTED_HALOS = 2.0  # how far a face may reach beyond the halo, where it cannot be tested
KEPT_NEIGHBOURS = 24  # of an original point; the corners of its face are among them
MOST_HELD = 1_000_000  # vertices of a surface that every task gets whole, so that it has no seams
GIVEN, TINS, OWN, UNIFORM = "given-mesh", "whole-tins", "own-surface", "uniform.{}"

halo = neighbourly_halo


def compare(tiles: Tiles, inputs: Inputs) -> Report:
    assert inputs.second is not None
    record = Record(command_of(inputs))
    return compared(tiles, inputs.store.outline, inputs.second, inputs.mesh, record)


def compared(
    tiles: Tiles, original: Cloud, second: Store, mesh: Mesh | None, record: Record
) -> Report:
    """How far the thinned cloud `second`, or its `mesh`, departs from the `original`'s tiles.

    `record` has what is known of the thinning.
    """
    setup, request, shelf = tiles.setup, tiles.request(), tiles.shelf
    thinned = tiles.alongside(second, Screen(setup.group.classes, with_noise=True))
    counts = [thinned.points]
    comparison.check_count(request, thinned.points)
    box, thinned_box = map(setup.frame.box_around, (setup.census.bounds, second.bounds))
    comparison.check_overlap(request, box, thinned_box)
    if mesh is not None:
        mesh = in_frame(mesh, setup.frame, original.depth, setup.census.bounds, request.notes)
        shelf.save(GIVEN, comparison.admitted(request, mesh, box))
    if request["uniform"] or request["html"]:
        counts.append(sample_evenly(tiles, thinned.points))
    comparison.check_boundary(request, record, mesh is not None)
    on_ground = record.is_of_tin or is_ground(tiles)
    if on_ground and can_hold(tiles, thinned.points):
        tins = [record.tin or PlanTin.through(thinned.xyz(), tiles.job)]
        shelf.save(TINS, tins + [uniform_tin(tiles) for _ in counts[1:]])
    if scene := comparison.scene_to_show(request, record, counts, on_ground):
        shelf.save(OWN, record.reference)
    task = _Measuring(thinned.tile_at, len(counts) > 1, on_ground, scene)
    tallies, excerpts = zip(*tiles.visit("measuring tiles", task), strict=True)
    sides = zip(counts, zip(*tallies, strict=True), strict=True)
    comparison.report_figures(request, [(count, figures_of(each, count)) for count, each in sides])
    if request["salient_region"]:
        kept = thinned.tile_at(0, tiles.job).request.cloud
        request.statistics["saliency_ratio"] = saliency_ratios(request, kept)
    report = replace(Report.of(request), thinned_points=thinned.points)
    if request["html"]:
        exhibit = Exhibit.of(scene, excerpts, 0 if record.sole_group else None) if scene else None
        report.outputs["html"] = report_page(request, original, second.outline, record, exhibit)
    return report


def can_hold(tiles: Tiles, vertices: int) -> bool:
    """Whether every task can have a surface of that size whole."""
    return tiles.is_whole or vertices <= MOST_HELD


def is_ground(tiles: Tiles) -> bool:
    task = partial(_count_stacked, tiles.request().point_spacing, tiles.setup.census.points)
    return named_as_ground(tiles.setup.given.get("classes")) or is_height_field(
        tiles.visit("looking for walls", task)
    )


def _count_stacked(spacing: float, points: int, tile: Tile) -> tuple[int, int]:
    xyz = tile.own_points()[0]
    return tile.job.call("measuring errors", lambda: count_stacked(xyz, spacing, points))


def sample_evenly(tiles: Tiles, count: int) -> int:
    """Shelves each tile's uniform sample, with its halo's. Gives the count that was reached."""
    return sum(tiles.visit("sampling evenly", partial(_sample_evenly, count)))


def _sample_evenly(count: int, tile: Tile) -> int:
    kept = uniform_sample(tile.request, count)
    tile.shelf.save(UNIFORM.format(tile.number), tile.request.xyz[kept])
    return int(kept[tile.request.totals.own].sum())


def uniform_tin(tiles: Tiles) -> PlanTin | None:
    parts = tiles.visit("gathering the uniform sample", _own_uniform)
    return PlanTin.through(np.concatenate(parts), tiles.job)


def _own_uniform(tile: Tile) -> Array:
    xyz = tile.shelf.load(UNIFORM.format(tile.number))
    return xyz[tile.marks_own(xyz)]


def bounds_of(tile: Tile) -> TileBounds:
    """How far a mesh of the tile's points can be trusted."""
    if tile.is_own is None:
        return EVERYWHERE
    (west, south), (east, north) = (tile.box + [[-tile.halo], [tile.halo]]).tolist()
    return TileBounds(west, south, east, north, TRUSTED_HALOS * tile.halo)


def reference_nearby(whole: Reference, scene: Scene, tile: Tile) -> Reference:
    """No point of the tile is farther from the run's surface than the run's largest error."""
    return whole.near(tile.box, tile.halo + scene.largest_error) if tile.is_own else whole


class _Side(NamedTuple):
    """The thinned cloud or the uniform sample, near a tile."""

    tree: Tree
    colours: Array | None


@dataclass(frozen=True)
class _Measuring:
    """A tile's tallies against each side, and its excerpt for the report."""

    thinned_at: Callable[[int, Job], Tile]
    has_uniform: bool
    on_ground: bool
    scene: Scene | None

    def __call__(self, tile: Tile) -> tuple[list[Tallies], Excerpt | None]:
        request, job, shelf, scene = tile.request, tile.job, tile.shelf, self.scene
        queries = Tree.build(request.xyz[request.totals.own], job).points if tile.is_own else None
        tree, colours = _with_neighbours(tile, queries, NORMAL_NEIGHBOURS)
        original, ground = Original.of(tree, colours, job, bounds_of(tile)), None
        sides = [_with_neighbours(self.thinned_at(tile.number, job), queries, KEPT_NEIGHBOURS)]
        if self.has_uniform:
            sides.append(_Side(Tree.build(shelf.load(UNIFORM.format(tile.number)), job), None))
        if self.on_ground:
            spacing, up = request.point_spacing, upward(request.cloud)
            ground = Ground.of(tree.points, spacing, up, job, tile.is_own)
        tins = shelf.load(TINS) if shelf.has(TINS) else [None] * len(sides)
        tallies, fits = list[Tallies](), list[Fit]()
        for side, tin in zip(sides, tins, strict=True):
            if not tallies and shelf.has(GIVEN):
                given, surface = _given_nearby(tile, original)
            else:
                given, surface = None, original.surface_through(side.tree, job)
            measured = measure(original, surface, *side, job, ground, tile.is_own, given, tin)
            if not tallies:
                columns = {"SurfaceError": measured.errors}
                if request["signed"]:
                    signs = original.sides(surface, is_oriented=given is not None)
                    columns["SignedError"] = measured.errors * signs * upward(request.cloud)
                    columns["HeightError"] = measured.heights * upward(request.cloud)
                count = len(request.xyz)
                tile.save_result(
                    {
                        name: put_back(each, tree.order, job)[:count]
                        for name, each in columns.items()
                    }
                )
            tallies.append(measured.tallies)
            fits += [Fit.of(measured, scene.by_height)] if scene else []
            del surface, given, measured
        if scene is None:
            return tallies, None
        if (own := shelf.load(OWN)) is not None:
            own = reference_nearby(own, scene, tile)
        return tallies, excerpt_of_comparison(scene, original, ground, fits, own, job, tile.is_own)


def _with_neighbours(tile: Tile, queries: Array | None, count: int) -> _Side:
    """The tile's points, and then the `queries`' neighbours that lie beyond its halo."""
    cloud, tree = tile.request.cloud, Tree.build(tile.request.xyz, tile.job)
    if queries is not None and (far := tile.beyond_halo(tree, queries, count)):
        tree = Tree.build((cloud := concatenated([cloud, *far])).xyz, tile.job)
    return _Side(tree, cloud.colours())


def _given_nearby(tile: Tile, original: Original) -> tuple[Shape, Surface]:
    """Enough of the given mesh to hold the nearest element to each of the tile's own points."""
    whole, margin, job = tile.shelf.load(GIVEN), tile.halo, tile.job
    if tile.is_own is None:
        return whole, whole.surface_of(original.distinct.tree, job)
    own = tile.is_own(original.tree.points)
    while True:
        part, needed = whole.near(tile.box, margin), 4 * margin
        if len(part.corners):
            surface = part.surface_of(original.distinct.tree, job)
            if (needed := float(original.distances(surface, job)[own].max())) <= margin:
                return part, surface
        margin = needed
