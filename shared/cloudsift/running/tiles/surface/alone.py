"""A tile thinned with its halo, as if it were alone. What it decides for its core stands."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.rowwise import rowwise
from cloudsift.operations.request import Report
from cloudsift.running.tiles.layout import beside_cuts, depth_in
from cloudsift.running.tiles.surface.strips import Border, Strip, neighbours_of
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.spatial.mesh.distances import rows_of
from cloudsift.thinning import zones
from cloudsift.thinning.account import Account
from cloudsift.thinning.meshing.errors import ErrorMeasure, Matched
from cloudsift.thinning.pinning import pin_required
from cloudsift.thinning.surface import last_surface, refiner_for, what_to_hold
from cloudsift.thinning.surface_tile import Quota, SurfaceTile


def thin_alone(
    quotas: Mapping[int, Quota], run: Run, tile: int, job: Job
) -> tuple[Report, Account]:
    """Saves the core and the strip. The account lacks the errors that are checked later."""
    records, box = run.store.load(tile), run.store.layout.boxes[tile]
    request, index = run.request(tile, records, job), records["index"].copy()
    del records
    constraints, tolerance, held = what_to_hold(request)
    distinct = constraints.distinct
    refiner = refiner_for(constraints)
    pin_required(refiner, constraints, tolerance)
    points, own = distinct.tree.points, constraints.own[distinct.first]
    insets = rowwise("thinning tiles", partial(depth_in, box=box), points, np.float32, job)
    work = SurfaceTile(
        constraints, refiner, own, insets, beside_cuts(points, box, 0, refiner.min_spacing)
    )
    at_vertices = [each.at(distinct.first) for each in held]
    if tolerance:
        spare, widths = None, work.meet_tolerance(tolerance, at_vertices)
    else:
        spare, widths = work.meet_quota(quotas[tile], at_vertices)
    # Errors nearer to the border are left to the seams.
    refiner.allow_only(own & (insets >= zones.CHECKED * widths))
    meshed = refiner.kept.copy()
    matched = Matched.of(last_surface(refiner, request, tolerance), points)
    kept, traits = refiner.kept & own, refiner.traits
    traits = traits._replace(is_lone=traits.is_lone | (kept & ~meshed))  # they change no seam
    copies = distinct.first_copies(kept) | (constraints.protected & constraints.own)
    if spare is not None:
        constraints.fill(copies, quotas[tile].points - spare)
    mask = constraints.in_input_order(copies)
    save_result(run, tile, index[request.totals.own], {"kept": mask[request.totals.own]})

    names, weights = index[constraints.order[distinct.first]], refiner.measure.weights
    whole = Strip(points, names, traits, weights, insets / widths, at_vertices, kept)
    checked, in_strip = _save_core(run, tile, whole, own, matched)
    account = whole.account(matched, own & ~checked, distinct.copies(), held, tolerance, job)
    account.add_kept(constraints, copies)
    if spare is not None:
        largest = float(ErrorMeasure(weights).errors(matched, job)[own].max(initial=0))
        tolerance = largest or request.point_spacing * 1e-9
    strip = whole.at(rows := np.flatnonzero(in_strip), job)
    for other in neighbours_of(run, tile):
        seen = strip.seen_from(run.store.layout.boxes[other], widths[rows], job)
        run.scratch.save(f"rim.{tile}.{other}", (seen, strip.at(seen, job)))
    everywhere = [each.at(np.flatnonzero(distinct.for_all(in_strip))) for each in held]
    marks = checked[rows], work.mendable(widths)[rows], distinct.copies()[rows]
    run.scratch.save(f"border.{tile}", Border(strip, *marks, everywhere, tolerance, spare))
    return Report.of(request), account


def _save_core(
    run: Run, tile: int, whole: Strip, own: Array, matched: Matched
) -> tuple[Array, Array]:
    """Its elements, and as its collar those that the strip needs. Marks the places whose errors
    are still to be checked, and those of the strip."""
    corners, nearest = matched.anchors[matched.elements.corners], rows_of(matched.matches)
    is_core: Array = own[corners].all(axis=1) & (whole.depths[corners].max(axis=1) >= zones.CORE)
    checked = own & ((whole.depths < zones.CHECKED) | ~is_core[nearest])
    in_strip = checked | (own & (whole.depths < zones.STRIP))
    in_collar = np.asarray(in_strip[corners].any(axis=1))
    in_collar[nearest[checked]] = True
    collar = corners[in_collar & is_core]
    in_strip[collar] = True
    if run.given.get("mesh") or run.reported:
        run.scratch.save(f"core.{tile}", whole.index[corners[is_core]])
    run.scratch.save(f"collar.{tile}", whole.index[collar])
    return checked, in_strip
