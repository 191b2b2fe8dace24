"""The step in which a group's method runs. Most run on a tile as they do on a whole cloud."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.operations.model import ModelStore
from cloudsift.operations.request import Outcome, Report
from cloudsift.quality.gaps import gaps_to_kept
from cloudsift.quality.regions import saliency_ratio
from cloudsift.running.finishing.assembly import columns_of
from cloudsift.running.finishing.line_points import beside_kept
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.stores import LINE_POINTS, LINKS, Tile, Tiles


def carry_out(tiles: Tiles, inputs: Inputs) -> Report:
    """Leaves each tile its result, and on the group's shelf whatever surface the method built."""
    operation, job = tiles.setup.operation, tiles.job
    if not tiles.setup.census.points and not operation.plan.takes_all:
        if operation.plan.builds:
            tiles.shelf.save(LINKS, Links())
        return Report.of(tiles.request())
    module = job.call("loading", operation.module)
    if operation.plan.takes_tiles:
        return operation.function()(tiles, inputs)
    if report := tiles.run_together():
        return report
    # Only a whole cloud has every point's nearest kept one at hand.
    needs_gaps = tiles.is_whole and bool(inputs.given.get("rule")) and not operation.plan.builds
    is_shown = bool(inputs.ends.options.report or inputs.ends.memo)
    task = partial(_work, inputs.models, needs_gaps, is_shown)
    return Report.of_tiles(tiles.visit("working on tiles", task, getattr(module, "RINGS", None)))


def _work(models: ModelStore, needs_gaps: bool, shows_steering: bool, tile: Tile) -> Report:
    request = tile.request
    request.models, request.shows_steering = models, shows_steering
    outcome = request.carry_out()
    if request.operation.verb == "score" and "salient_region" in request.given:
        (scores,) = outcome.fields.values()
        request.statistics["saliency_ratio"] = saliency_ratio(request, request.xyz, scores)
    tile.save_result(columns := columns_of(outcome, request))
    if needs_gaps:
        request.statistics["error"] = gaps_to_kept(request.xyz, columns["kept"], tile.job)
    if outcome.mesh is not None or outcome.line_vertices is not None:
        _shelve_surface(outcome, np.flatnonzero(columns["kept"]), tile)
    return Report.of(request, outcome)


def _shelve_surface(outcome: Outcome, kept: Array, tile: Tile) -> None:
    index = tile.index
    if outcome.mesh is not None:
        tile.shelf.save(LINKS, outcome.mesh.renumbered(index.take))
    if outcome.line_vertices is not None:
        at = tile.request.xyz[kept], index[kept]
        tile.shelf.save(LINE_POINTS, beside_kept(outcome.line_vertices, *at, tile.request))
