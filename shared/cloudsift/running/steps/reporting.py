"""The report on a thinning, as a function of the original and of what the run made."""

from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.source import Edit
from cloudsift.operations.catalog import COMPARE
from cloudsift.operations.plan import Surface
from cloudsift.operations.rules import groups_of
from cloudsift.quality.report.excerpting import excerpt_of_group
from cloudsift.quality.report.exhibit import Excerpt, Exhibit
from cloudsift.quality.report.fit import Reference
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.record import Record
from cloudsift.quality.report.scene import Scene
from cloudsift.result import Result
from cloudsift.running.preparing.setup import MASKED_POINTS
from cloudsift.running.steps import comparing
from cloudsift.running.steps.command_line import command_of
from cloudsift.running.steps.gathering import KEPT
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.steps.preparing import prepare
from cloudsift.running.steps.products import write_text
from cloudsift.running.stores import Shelf, Tile, Tiles
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.tin.plan import PlanTin

DROPPED = ("clump_points_left_out", "isolated_points_left_out", MASKED_POINTS)
SHARED_OPTIONS = ("units", "z_units", "up", "use_noise", "drop_overlap", "boundary")
SURFACES = "report-surfaces"


def write_report(inputs: Inputs, groups: list[Tiles], result: Result) -> None:
    """Also adds the comparison to the result's statistics. It empties `groups`, to have room."""
    store, path, given = inputs.store, inputs.ends.options.report, inputs.given
    record = _record(command_of(inputs), groups, result)
    groups.clear()
    options = {name: given[name] for name in SHARED_OPTIONS if name in given} | {"html": str(path)}
    if given.get("classes"):  # the points that took part
        parts = groups_of(inputs.operation, given)
        options["classes"] = sorted(code for each in parts for code in each.classes or ())
    first, *others = inputs.ends.targets
    name = first.name + f" and {len(others):,} more" * bool(others)
    kept = store.edited(partial(_kept, store.shelf), result.kept_points, name)
    (tiles,) = prepare(replace(inputs, operation=COMPARE, given=options, second=kept, notes=[]))
    report = comparing.compared(tiles, store.outline, kept, None, record)
    result.statistics["comparison"] = report.statistics
    write_text(report.outputs["html"], path)


def _kept(shelf: Shelf, piece: int) -> Edit:
    return shelf.load(KEPT.format(piece))


def _record(command: str, groups: list[Tiles], result: Result) -> Record:
    """With the surface of each group that built one, since the report shows the run's own."""
    record, (first, *others) = Record(command, result), result.groups
    is_all_compared = not others and not any(first.statistics.get(name) for name in DROPPED)
    for number, (group, tiles) in enumerate(zip(result.groups, groups, strict=True)):
        if not (
            group.builds and "error" in group.statistics and comparing.can_hold(tiles, group.kept)
        ):
            continue
        xyz, index = map(
            np.concatenate, zip(*tiles.visit("gathering kept points", _kept_in), strict=True)
        )
        order = np.argsort(index)
        own = _reference(tiles, group, kept := xyz[order], index[order])
        if is_all_compared:  # so that much is measured only once
            record = replace(record, reference=own)
        elif own is not None:
            record.exhibits.append(_exhibit(number, group, tiles, kept, own))
    return record


def _kept_in(tile: Tile) -> tuple[Array, Array]:
    (xyz, index), kept = tile.own_points(), tile.result("kept")
    return xyz[kept], index[kept]


def _reference(tiles: Tiles, group: GroupRecord, kept: Array, index: Array) -> Reference | None:
    """The surface as it was delivered: a TIN has its lines, and no faces in its voids."""
    links = tiles.links(kept, index)
    vertices = np.concatenate([kept, tiles.setup.frame.forward(links.line_vertices)])
    links = links.mapped(lambda at: np.where(at < 0, len(kept) + ~at, np.searchsorted(index, at)))
    if group.builds is Surface.TIN:
        tin = Shape(vertices, links.faces.astype(np.int32)).as_tin()
        if tin.in_tin is not None and tin.in_tin.any():
            return Reference(None, tin)
        if not tiles.is_whole:  # only a whole cloud without an area gets a mesh in its place
            return None
    return Reference(Shape.of(vertices, links.faces, links.edges))


def _exhibit(number: int, group: GroupRecord, tiles: Tiles, kept: Array, own: Reference) -> Exhibit:
    counts, by_height = [len(kept), comparing.sample_evenly(tiles, len(kept))], own.mesh is None
    is_ground = by_height or comparing.is_ground(tiles)
    if is_ground and not by_height:
        own = replace(own, tin=PlanTin.through(kept, tiles.job))
    tiles.shelf.save(SURFACES, (own, comparing.uniform_tin(tiles) if is_ground else None))
    scene = Scene.of(tiles.request(), counts, is_ground, by_height, group)
    excerpts = tiles.visit("measuring for the report", partial(_excerpt, scene))
    return Exhibit.of(scene, excerpts, number)


def _excerpt(scene: Scene, tile: Tile) -> Excerpt:
    own, uniform_tin = tile.shelf.load(SURFACES)
    return excerpt_of_group(
        scene,
        Tree.build(tile.request.xyz, tile.job),
        comparing.reference_nearby(own, scene, tile),
        tile.shelf.load(comparing.UNIFORM.format(tile.number)),
        uniform_tin,
        tile.job,
        tile.is_own,
        comparing.bounds_of(tile),
    )
