"""Thinning to a guaranteed distance from a mesh, or to an exact count with the least error."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.links import Links
from cloudsift.operations.plan import Surface as Built
from cloudsift.operations.request import Outcome, Request
from cloudsift.operations.thinners import ROUNDS
from cloudsift.scores.relief import relief_floor
from cloudsift.spatial.geometry.scale import MODEL_HALO
from cloudsift.spatial.mesh.distances import distances_of
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.thinning.account import Account
from cloudsift.thinning.constraints import MARGIN, Constraints, default_max_spacing, steering_halo
from cloudsift.thinning.holding import Held, held_attributes
from cloudsift.thinning.meshing.errors import ErrorMeasure, Matched
from cloudsift.thinning.meshing.mending import (
    close_in,
    close_in_on_confidence,
    close_in_within_count,
)
from cloudsift.thinning.meshing.patching import patched
from cloudsift.thinning.meshing.reducing import reduced
from cloudsift.thinning.meshing.refiner import MeshRefiner
from cloudsift.thinning.meshing.refining import (
    approach_tolerance,
    meet_budget,
    meet_tolerance,
    polish_within,
)
from cloudsift.thinning.meshing.squares import fit_squares
from cloudsift.thinning.noise import Residuals
from cloudsift.thinning.pinning import pin_required, promised, without_scatter

MUCH_MENDING = 1.8  # times the fitted count; after that, polishing finds vertices to spare


def thin(request: Request) -> Outcome:
    constraints, tolerance, held = what_to_hold(request)
    return thin_surface(constraints, tolerance, request["passes"], held)


def halo(request: Request) -> float:
    """The strips along the borders are done again, so it need not see far."""
    widest = request["max_spacing"] or default_max_spacing(request, lambda: 1) or 0.0
    return max(MODEL_HALO * request.point_spacing, 3 * widest, steering_halo(request))


def what_to_hold(request: Request) -> tuple[Constraints, float, list[Held]]:
    """With the tolerance to refine to, and the held attributes of all points in tree order."""
    held = held_attributes(request)
    constraints = Constraints.of(request, [each.values for each in held])
    held, tolerance = [each.at(constraints.order) for each in held], constraints.tolerance()
    if tolerance:
        held = [each.with_bound_from_noise(constraints.distinct, request) for each in held]
    request["hold"] = [each.option for each in held] or None
    if not request.given.keys() & {"tolerance", "hold", "rounds"}:
        request["rounds"] = ROUNDS
    return constraints, tolerance, held


def thin_surface(
    constraints: Constraints, tolerance: float, passes: int, held: list[Held]
) -> Outcome:
    request, distinct = constraints.request, constraints.distinct
    refiner, budget = refiner_for(constraints), constraints.budget
    if budget is not None:  # protected duplicates take up the budget, but are one vertex
        budget -= int(constraints.protected.sum()) - refiner.count
    at_vertices, steering = [each.at(distinct.first) for each in held], refiner.measure.weights
    pin_required(refiner, constraints, tolerance)
    if tolerance:
        approach(refiner, constraints, tolerance, at_vertices, passes)
        finish(refiner, constraints, tolerance)
        surface = last_surface(refiner, request, tolerance)
    if budget is not None and (not tolerance or refiner.count > budget):
        refiner.weigh(steering)
        if tolerance:
            pin_required(refiner, constraints, 0.0)
        spend_budget(refiner, min(budget, len(refiner.kept)), passes, at_vertices, constraints)
        if tolerance:
            refiner.weigh(weights := promised(steering, constraints))
            if confidence := constraints.confidence(weights < 1):
                errors = distances_of(refiner.surface().matches, request.job) * weights
                refiner.weigh(weights * confidence.excusing(errors, tolerance))
        surface = refiner.surface(last=True)
    weights = constraints.weights * distinct.for_all(refiner.measure.weights >= 1)
    kept = distinct.first_copies(refiner.kept) | constraints.protected
    del refiner
    if not tolerance:
        constraints.fill(kept, constraints.budget or 0)
    account, matched = Account(is_whole=True), Matched.of(surface, distinct.tree.points)
    errors = distinct.for_all(distances_of(surface.matches, request.job))
    in_scatter = distinct.for_all(constraints.traits.in_scatter)
    account.add_errors(errors, weights, request["tolerance"], in_scatter)
    values = [each.values for each in held]
    account.add_held(matched, at_vertices, distinct.for_all, values, bool(tolerance), request.job)
    account.add_kept(constraints, kept)
    account.report_to(request)
    outcome = Outcome(constraints.in_input_order(kept))
    names = constraints.order[distinct.first[surface.anchors]]
    outcome.mesh = Links(*surface.faces_and_edges(names))
    return outcome


def refiner_for(constraints: Constraints) -> MeshRefiner:
    """With the protected points pinned."""
    distinct, request, model = constraints.distinct, constraints.request, constraints.model
    pinned, weights = map(distinct.greatest, (constraints.protected, constraints.weights))
    min_spacing, traits = request.given.get("min_spacing", 0.0), constraints.traits
    refiner = MeshRefiner(distinct.tree, pinned.copy(), weights, min_spacing, request.job, traits)
    refiner.residuals = Residuals.of(traits.offsets, traits.thickness, constraints.deviations())
    refiner.is_thick = bool(model.is_thick.mean() > 0.5)
    return refiner


def approach(
    refiner: MeshRefiner, constraints: Constraints, tolerance: float, held: list[Held], passes: int
) -> None:
    """Choose most of the points for a tolerance. Some errors may still be beyond it."""
    weights, strictness = refiner.measure.weights, constraints.strictness()
    refiner.weigh(without_scatter(weights * strictness, constraints))
    refiner.hold_within(tolerance, held)
    if constraints.follows_noise:
        refiner.areas = constraints.areas()
    is_bound = constraints.confidence() is None
    if (prices := constraints.prices(tolerance)) is None:
        approach_tolerance(refiner, MARGIN * tolerance, passes)
    elif constraints.follows_noise and not held:
        with reduced(refiner) as fitter:
            fit_squares(fitter, prices, MARGIN * tolerance, is_bound, passes)
    else:
        fit_squares(refiner, prices, MARGIN * tolerance, is_bound, passes)
    # On the real mesh, with each place's own tolerance. After that only the cloud's is held.
    rounds = rounds_of(constraints.request)
    for _ in range(ROUNDS * constraints.follows_noise if rounds is None else rounds):
        if not len(refiner.add_beyond(refiner.drafted(), MARGIN * tolerance, 2 * tolerance)):
            break
    refiner.weigh(promised(weights, constraints))


def finish(
    refiner: MeshRefiner, constraints: Constraints, tolerance: float, unsettled: Array | None = None
) -> None:
    if confidence := constraints.confidence(refiner.measure.weights < 1):
        fitted, weights = refiner.count, refiner.measure.weights
        close_in_on_confidence(refiner, confidence, MARGIN * tolerance, unsettled)
        if unsettled is None and refiner.count > MUCH_MENDING * fitted:
            polish_within(refiner, MARGIN * tolerance, constraints.request["passes"])
            refiner.weigh(weights)
            close_in_on_confidence(refiner, confidence, MARGIN * tolerance, None)
    elif rounds_of(constraints.request) is None:
        close_in(refiner, MARGIN * tolerance)


def rounds_of(request: Request) -> int | None:
    """None: until the kept points alone give a mesh that holds the tolerance."""
    return request["rounds"] if request.operation.plan.builds is Built.MESH else None


def last_surface(refiner: MeshRefiner, request: Request, tolerance: float) -> Surface:
    """It may add points."""
    surface = refiner.surface(last=True)
    if not tolerance or rounds_of(request) is None:
        return surface
    return patched(refiner, surface, MARGIN * tolerance)


def spend_budget(
    refiner: MeshRefiner, count: int, passes: int, held: list[Held], constraints: Constraints
) -> None:
    """Bounds that were given are met first, if they fit. Shape and attributes share the rest."""
    request, job = constraints.request, refiner.job
    weights = without_scatter(refiner.measure.weights, constraints)
    refiner.areas = constraints.areas()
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
    meet_budget(refiner, count, passes, rounds_of(request))
    if bounds is not None:
        refiner.measure = bounds
        close_in_within_count(refiner, MARGIN * unit)
        refiner.weigh(weights)
