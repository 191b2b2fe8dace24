"""Thinning to a guaranteed distance from a mesh, or to an exact count with the least error."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.relief import relief_floor
from cloudsift.spatial.mesh.distances import distances_of
from cloudsift.thinning.account import Account
from cloudsift.thinning.constraints import Constraints, default_max_spacing, steering_halo
from cloudsift.thinning.holding import Held, held_attributes
from cloudsift.thinning.meshing.errors import ErrorMeasure, Matched
from cloudsift.thinning.meshing.mending import (
    close_in,
    close_in_on_confidence,
    close_in_within_count,
)
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import (
    approach_tolerance,
    meet_budget,
    meet_tolerance,
    polish_within,
)
from cloudsift.thinning.meshing.squares import fit_squares

HALO_SPACINGS = 24  # of the scan
MARGIN = 0.999  # so that a check in single precision, as CloudCompare makes it, passes too
MUCH_MENDING = 1.8  # times the fitted count; after that, polishing finds vertices to spare


def thin(request: Request) -> Outcome:
    constraints, tolerance, held = what_to_hold(request)
    return thin_surface(constraints, tolerance, request["passes"], held)


def halo(request: Request) -> float:
    """The strips along the borders are done again, so it need not see far."""
    widest = request["max_spacing"] or default_max_spacing(request) or 0.0
    return max(HALO_SPACINGS * request.point_spacing, 3 * widest, steering_halo(request))


def what_to_hold(request: Request) -> tuple[Constraints, float, list[Held]]:
    """With the tolerance to refine to, and the held attributes of all points in tree order."""
    held = held_attributes(request)
    constraints = Constraints.of(request, [each.values for each in held])
    held, tolerance = [each.at(constraints.order) for each in held], constraints.tolerance()
    if tolerance:
        held = [each.with_bound_from_noise(constraints.distinct, request) for each in held]
    request["hold"] = [each.option for each in held] or None
    return constraints, tolerance, held


def thin_surface(
    constraints: Constraints, tolerance: float, passes: int, held: list[Held]
) -> Outcome:
    request, distinct = constraints.request, constraints.distinct
    required = constraints.required_in_space()
    refiner = refiner_for(constraints, required)
    # Protected duplicates take up the budget, but are one vertex.
    budget = constraints.budget and constraints.budget - int(required.sum()) + refiner.count
    at_vertices, steering = [each.at(distinct.first) for each in held], refiner.measure.weights
    if tolerance:
        approach(refiner, constraints, tolerance, at_vertices, passes)
        finish(refiner, constraints, tolerance)
    if budget is not None and (not tolerance or refiner.count > budget):
        refiner.weigh(steering)
        spend_budget(refiner, min(budget, len(refiner.kept)), passes, at_vertices, request)
        if confidence := constraints.confidence():
            errors = distances_of(refiner.surface().matches, request.job) * steering
            refiner.weigh(steering * confidence.excusing(errors, tolerance))
    weights = constraints.weights * distinct.for_all(refiner.measure.weights >= 1)
    surface, kept = (
        refiner.surface(last=True),
        distinct.first_copies(refiner.kept) | constraints.protected,
    )
    del refiner
    if not tolerance:
        constraints.fill(kept, constraints.budget or 0)
    account, matched = Account(is_whole=True), Matched.of(surface, distinct.tree.points)
    errors = distinct.for_all(distances_of(surface.matches, request.job))
    account.add_errors(errors, weights, request["tolerance"])
    values = [each.values for each in held]
    account.add_held(matched, at_vertices, distinct.for_all, values, bool(tolerance), request.job)
    account.add_kept(constraints, kept)
    account.report_to(request)
    outcome = Outcome(constraints.in_input_order(kept))
    names = constraints.order[distinct.first[surface.anchors]]
    outcome.mesh = Links(*surface.faces_and_edges(names))
    return outcome


def refiner_for(constraints: Constraints, required: Array) -> MeshRefiner:
    distinct, request = constraints.distinct, constraints.request
    pinned, weights = distinct.greatest(required), distinct.greatest(constraints.weights)
    min_spacing = request.given.get("min_spacing", 0.0)
    refiner = MeshRefiner(
        distinct.tree, pinned, weights, min_spacing, request.job, constraints.traits
    )
    wider = constraints.shapes(distinct.tree.points) if constraints.noise.scale else None
    refiner.see_noise(constraints.deviation, wider)
    return refiner


def approach(
    refiner: MeshRefiner, constraints: Constraints, tolerance: float, held: list[Held], passes: int
) -> None:
    """Choose most of the points for a tolerance. Some errors may still be beyond it."""
    refiner.hold_within(tolerance, held)
    refiner.start()
    if (prices := constraints.prices(tolerance)) is None:
        approach_tolerance(refiner, MARGIN * tolerance, passes)
    else:
        fit_squares(refiner, prices, MARGIN * tolerance, constraints.confidence() is None, passes)


def finish(
    refiner: MeshRefiner, constraints: Constraints, tolerance: float, unsettled: Array | None = None
) -> None:
    if confidence := constraints.confidence():
        fitted, weights = refiner.count, refiner.measure.weights
        close_in_on_confidence(refiner, confidence, MARGIN * tolerance, unsettled)
        if unsettled is None and refiner.count > MUCH_MENDING * fitted:
            polish_within(refiner, MARGIN * tolerance, constraints.request["passes"])
            refiner.weigh(weights)
            close_in_on_confidence(refiner, confidence, MARGIN * tolerance, None)
    else:
        close_in(refiner, MARGIN * tolerance)


def spend_budget(
    refiner: MeshRefiner, count: int, passes: int, held: list[Held], request: Request
) -> None:
    """Bounds that were given are met first, if they fit. Shape and attributes share the rest."""
    weights, job = refiner.measure.weights, refiner.job
    bounded = [] if request["tolerance"] else [each for each in held if each.bound is not None]
    unit, bounds = request.point_spacing, None
    if bounded:
        refiner.measure = ErrorMeasure.bounding(weights, bounded, unit).without_shape()
        refiner.start()
        meet_tolerance(refiner, MARGIN * unit, passes)
        if refiner.count <= count:
            refiner.pinned, bounds = refiner.kept.copy(), refiner.measure
    refiner.measure = ErrorMeasure(weights)
    if held:
        refiner.kept[:] = False
        refiner.kept[np.linspace(0, len(weights) - 1, count).astype(np.int64)] = True
        uniform = refiner.sketched()
        refiner.measure = ErrorMeasure.sharing(weights, held, uniform, relief_floor(request), job)
    refiner.start()
    meet_budget(refiner, count, passes)
    if bounds is not None:
        refiner.measure = bounds
        close_in_within_count(refiner, MARGIN * unit)
        refiner.weigh(weights)
