"""The steps of `terrain` in tiles, in turn."""

from functools import partial
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Request
from cloudsift.running.tiles.budgets import keep_lowest, keys_by_merit, most_ranked
from cloudsift.running.tiles.direct import report_of
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile, publish_chosen
from cloudsift.running.tiles.layout import beside_cuts, within
from cloudsift.running.tiles.tally import Tally, total_spread
from cloudsift.running.tiles.terrain.circles import circles_over, conflicts
from cloudsift.running.tiles.terrain.faces import find_voids, save_faces
from cloudsift.running.tiles.terrain.joining import Mended, join
from cloudsift.running.tiles.terrain.parts import (
    all_required,
    constraints_for,
    in_input_order,
    own_weights,
    request_for,
    rows_at,
    save_weights,
    started,
    weights_of,
)
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.mesh.tin.plan import hull_of
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.thinning.constraints import Constraints, gave_way, just_under
from cloudsift.thinning.tin import Tin


def carry_out(engine: Engine) -> dict[str, Any]:
    run = engine.run
    steering = engine.each("steering", save_weights)[0] if "steer" in run.given else {}
    corners = np.concatenate(engine.each("finding the hull", _tile_hull))
    hull = _hull(run, corners, engine.job)
    request = run.request(0, np.empty(0, run.store.dtype), engine.job)
    voids = find_voids(engine, len(hull), request)
    if run.budget is None:
        report = engine.each("thinning tiles", partial(_thin_alone, hull))[0]
        tolerance = just_under(report["parameters"]["tolerance"])
    else:
        report, tolerance = keep_lowest(engine, partial(_insertion_keys, run, hull)), np.inf
        engine.each("listing kept points", publish_chosen)
    kept_by_tile = KeptByTile(run).after(run.tiles)
    if run.budget is not None:
        engine.each("moving points", partial(_move, hull, kept_by_tile))
        kept_by_tile = kept_by_tile.after(run.tiles)
    kept_by_tile, tallies, beyond = join(engine, kept_by_tile, partial(_mend, hull, tolerance))
    request.statistics |= report["statistics"] | {"error": total_spread(tallies)}
    request.notes += report["notes"]
    cause = "min_spacing and " * ("min_spacing" in run.given) + "points that share x and y"
    gave_way(request, "tolerance", cause, beyond)
    if request["mesh"]:
        save_faces(kept_by_tile, voids, request)
    settled = steering | {"passes": _passes(run)}
    return report_of(request) | {"parameters": report["parameters"] | settled}


def _hull(run: Run, xyz: Array, job: Job) -> Array:
    constraints = all_required(run, xyz, job)
    points = constraints.tree.points
    return (
        points[hull_of(to_lattice(points[:, :2])[0], constraints.protected, job)]
        if len(points) > 2
        else points
    )


def _tile_hull(run: Run, tile: int, job: Job) -> Array:
    xyz = run.store.load_own(tile)["xyz"]
    return found if len(found := _hull(run, xyz, job)) else xyz[:1].copy()


def _passes(run: Run) -> int:
    return run.operation.default("passes", run.given, lambda: 0)


def _alone(run: Run, records: Array, hull: Array, job: Job) -> Request:
    """With those corners of the hull that are not among the records.

    The others are protected, and so are those of the outline.
    """
    rows = rows_at(records, hull)
    lacking = ~np.isin(hull @ [1, 1j, 0], records["xyz"][rows] @ [1, 1j, 0])
    request = request_for(run, records, hull[lacking], job)
    request.protected[rows] = request.protected[rows_at(records, run.scratch.load("outline"))] = (
        True
    )
    return request


def _thin_alone(hull: Array, run: Run, tile: int, job: Job) -> dict[str, Any]:
    records = run.store.load(tile)
    own = np.flatnonzero(within(records["xyz"], run.store.layout.boxes[tile], 0))
    request = _alone(run, records, hull, job)
    request.totals.own = own
    weights = weights_of(run.request(tile, records, job)) if "steer" in run.given else None
    constraints = constraints_for(request, weights)
    tolerance, tin = constraints.tolerance(), started(constraints, spaced=True)
    tin.refine(tolerance, len(request.xyz))
    tin.polish(tolerance, len(request.xyz), _passes(run))
    kept = tin.kept & ~(tin.movable & _barred(constraints, run, tile, 0))
    KeptByTile(run).publish(tile, records[own], in_input_order(constraints, kept)[own])
    return report_of(request)


def _barred(constraints: Constraints, run: Run, tile: int, turn: int) -> Array:
    box = run.store.layout.boxes[tile]
    return beside_cuts(constraints.tree.points, box, turn, constraints.min_spacing)


def _insertion_keys(run: Run, hull: Array, given: Request) -> Array:
    records = np.zeros(len(given.xyz), run.store.dtype)
    records["xyz"] = given.xyz
    request = _alone(run, records, hull, given.job)
    request.protected[: len(records)] |= given.protected
    constraints = constraints_for(request, weights_of(given))
    tin = started(constraints)
    tin.refine(0.0, most_ranked(given) + len(hull))
    merits = np.where(constraints.protected, np.inf, tin.heights.merits * tin.kept)
    return keys_by_merit(in_input_order(constraints, merits)[: len(records)], given.hashes)


def _move(hull: Array, kept_by_tile: KeptByTile, run: Run, tile: int, job: Job) -> None:
    """Under a budget: the tile's own vertices move, with those of the others held still."""
    records = run.store.load_own(tile)
    kept = kept_by_tile.mask(tile, len(records))
    foreign = hull[~within(hull, run.store.layout.boxes[tile], 0)]
    request = request_for(
        run, records, np.concatenate([kept_by_tile.kept_around(tile), foreign]), job
    )
    pinned, required = request.protected.copy(), request.protected
    pinned[rows_at(records, run.scratch.load("outline"))] = True
    required[: len(records)] = kept
    constraints = constraints_for(request, own_weights(run, tile))
    if (tin := Tin.over_hull(constraints)) is not None:
        tin.start(constraints.protected | tin.kept, pinned[constraints.tree.order])
        tin.polish(0.0, int(tin.kept.sum()), _passes(run))
        moved = in_input_order(constraints, tin.kept)[: len(records)]
        kept = moved if moved.sum() == kept.sum() else kept  # a budget stays exact
    kept_by_tile.publish(tile, records, kept)


def _mend(
    hull: Array,
    tolerance: float,
    kept_by_tile: KeptByTile,
    turn: int,
    tile: int,
    records: Array,
    job: Job,
) -> Mended:
    run, kept = kept_by_tile.run, kept_by_tile.mask(tile, len(records))
    foreign = hull[~within(hull, run.store.layout.boxes[tile], 0)]
    others = np.concatenate([kept_by_tile.kept_around(tile), foreign])
    own, extent = records["xyz"][kept], np.array(bounds(records["xyz"].copy(), job))
    while True:
        known = np.concatenate([others, hull])
        circles = circles_over(run, extent, np.concatenate([own, known]), job)
        if not len(more := conflicts(kept_by_tile, tile, circles, known, job)):
            break
        others = np.concatenate([others, more])
    request = request_for(run, records, others, job)
    request.protected[: len(records)] = kept
    constraints = constraints_for(request, own_weights(run, tile))
    tin = started(constraints, barred=_barred(constraints, run, tile, turn))
    if np.isfinite(tolerance):
        tin.refine(tolerance, len(request.xyz))
    now, is_own = (
        in_input_order(constraints, tin.kept)[: len(records)],
        constraints.tree.order < len(records),
    )
    errors = tin.errors[is_own]
    beyond = int(np.count_nonzero(errors * constraints.weights[is_own] > tolerance))
    now = now if np.isfinite(tolerance) else kept  # a budget stays exact
    # New points make new circles, which are still to be tried against the far tiles.
    return Mended(now, Tally.of(errors), beyond, circles if np.array_equal(now, kept) else None)
