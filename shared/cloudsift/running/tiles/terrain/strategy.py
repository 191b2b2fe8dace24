"""The steps of `terrain` in tiles, in turn."""

from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Report, Request
from cloudsift.running.stores import WHOLE_TIN
from cloudsift.running.tiles.budgets import keep_lowest, most_ranked
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile, publish_chosen
from cloudsift.running.tiles.layout import within
from cloudsift.running.tiles.rounds import in_rounds
from cloudsift.running.tiles.terrain import parts
from cloudsift.running.tiles.terrain.faces import find_voids, save_links
from cloudsift.running.tiles.terrain.joining import mend, mend_among_lines
from cloudsift.running.tiles.terrain.lines import save_corners, save_lines
from cloudsift.running.tiles.terrain.sheets import WholeTin
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.selection import keys_by_merit
from cloudsift.spatial.index.sorting import put_back
from cloudsift.spatial.mesh.tin.plan import hull_of, may_be_on_hull
from cloudsift.spatial.mesh.tin.predicates import to_lattice
from cloudsift.thinning.account import Account
from cloudsift.thinning.fitting import approach, meet_budget
from cloudsift.thinning.terrain import corners_to_keep, needs_faces, obstacle, outline_to_keep
from cloudsift.thinning.tin import Tin


def carry_out(engine: Engine) -> Report:
    run, job = engine.run, engine.job
    steering = engine.each("steering", parts.save_weights)[:1] if "steer" in run.given else []
    hull = _hull(run, np.concatenate(engine.each("finding the hull", _tile_hull)), job)
    request, whole_hull = run.blank_request(job), hull
    hull = hull[corners_to_keep(hull, request)]
    land, voids = find_voids(engine, request)
    lines = save_lines(engine, request, whole_hull, land, voids)
    outline = outline_to_keep(voids, lines, run.census.protected + len(hull), request)
    run.scratch.save("outline", land.shore[outline])
    kept = KeptByTile(run).after(run.tiles)
    if run.budget is None:
        done = engine.each("thinning tiles", partial(_thin_alone, hull))
    else:
        keep_lowest(engine, partial(_insertion_keys, run, hull))
        engine.each("listing kept points", publish_chosen)
        done, kept = engine.each("moving points", partial(_move, hull, kept)), kept.after(run.tiles)
    reports, accounts = zip(*done, strict=True)
    request = run.blank_request(job, [*reports, *steering, Report.of(request)])
    work = partial(mend_among_lines if lines else mend, hull, request["tolerance"])
    before = partial(save_corners, lines, job) if lines else None
    kept, errors = in_rounds(engine, kept, "joining tiles", work, before)
    Account.total([*accounts, *errors]).report_to(request, obstacle(request))
    run.scratch.save(WHOLE_TIN, WholeTin(kept, hull, lines, voids))
    if needs_faces(request):
        save_links(kept, lines, voids, request)
    return Report.of(request)


def _hull(run: Run, xyz: Array, job: Job) -> Array:
    constraints = parts.all_required(run, xyz, job)
    points = constraints.points
    return (
        points[hull_of(to_lattice(points[:, :2])[0], constraints.protected, job)]
        if len(points) > 2
        else points
    )


def _tile_hull(run: Run, tile: int, job: Job) -> Array:
    xyz = run.store.load_own(tile)["xyz"]
    outer = xyz[may_be_on_hull(to_lattice(xyz[:, :2])[0])]
    return found if len(found := _hull(run, outer, job)) else xyz[:1].copy()


def _alone(run: Run, records: Array, hull: Array, job: Job, tile: int = 0) -> Request:
    """With those corners of the hull that are not among the records.

    The others are protected, and so are those of the outline.
    """
    rows = parts.rows_at(records, hull)
    lacking = ~np.isin(hull @ [1, 1j, 0], records["xyz"][rows] @ [1, 1j, 0])
    request = parts.request_for(run, records, hull[lacking], job, tile)
    request.protected[rows] = True
    request.protected[parts.rows_at(records, run.scratch.load("outline"))] = True
    return request


def _thin_alone(hull: Array, run: Run, tile: int, job: Job) -> tuple[Report, Account]:
    records = run.store.load(tile)
    request = _alone(run, records, hull, job, tile)
    request.totals.own = own = np.flatnonzero(
        within(records["xyz"], run.store.layout.boxes[tile], 0)
    )
    weights = parts.weights_of(run.request(tile, records, job)) if "steer" in run.given else None
    constraints = parts.constraints_for(request, weights)
    tolerance = constraints.tolerance()
    tin = parts.started(constraints, parts.lines_of(run), spaced=True)
    approach(tin, constraints, tolerance)
    if not request["confidence"]:  # its promises are met on the joined TIN alone
        tin.refine(tolerance, len(request.xyz))
    kept = tin.kept & ~(tin.movable & parts.barred_in(constraints, run, tile, 0))
    KeptByTile(run).publish(tile, records[own], constraints.in_input_order(kept)[own])
    account = Account()
    account.add_kept(constraints, kept & constraints.own, in_plan=True)
    return Report.of(request), account


def _insertion_keys(run: Run, hull: Array, given: Request) -> Array:
    """The corners of the hull and the outline become protected in `given`."""
    records = np.zeros(len(given.xyz), run.store.dtype)
    records["xyz"] = given.xyz
    request = _alone(run, records, hull, given.job)
    request.totals.own = np.flatnonzero(given.marks_own())
    given.protected |= request.protected[: len(records)]
    request.protected[: len(records)] = given.protected
    constraints = parts.constraints_for(request, parts.weights_of(given))
    tin = parts.started(constraints, parts.lines_of(run))
    tin.see_model(constraints)
    tin.aim_at(by_squares=True)
    tin.see(1)
    tin.grow(0.0, most_ranked(given) + len(hull))
    merits = put_back(tin.heights.merits * tin.kept, constraints.order, given.job)
    return keys_by_merit(merits[: len(records)], given.hashes)


def _move(
    hull: Array, kept_by_tile: KeptByTile, run: Run, tile: int, job: Job
) -> tuple[Report, Account]:
    """Under a budget: the tile's own vertices move, with those of the others held still."""
    records, others = run.store.load_own(tile), parts.foreign_to(kept_by_tile, hull, tile)
    kept = kept_by_tile.mask(tile, len(records))
    constraints, pinned = parts.among_others(run, tile, records, kept, others, job)
    pinned[parts.rows_at(records, run.scratch.load("outline"))] = True
    chosen, passes = constraints.protected & constraints.own, constraints.request["passes"]
    if (tin := Tin.over_hull(constraints, parts.lines_of(run))) is not None:
        tin.start(constraints.protected | tin.kept, pinned[constraints.order])
        meet_budget(tin, constraints, tin.count, 2 * passes)  # the start is rougher
        if (moved := tin.kept & constraints.own).sum() == kept.sum():  # a budget stays exact
            chosen = moved
    kept_by_tile.publish(tile, records, constraints.in_input_order(chosen)[: len(records)])
    account = Account()
    account.add_kept(constraints, chosen, in_plan=True)
    return Report.of(constraints.request), account
