"""Thinning to a guaranteed 3D error, or to an exact count with the least error."""

from cloudsift.request import Outcome, Request
from cloudsift.thinning.demands import Demands
from cloudsift.thinning.refinement.goals import meet_budget, meet_tolerance
from cloudsift.thinning.refinement.refiner import Refiner


def thin(request: Request) -> Outcome:
    return thin_surface(Demands.of(request), request["passes"])


def thin_surface(demands: Demands, passes: int) -> Outcome:
    tree, tolerance, budget = demands.tree, demands.tolerance(), demands.budget
    required = demands.required(tree.points, demands.protected)
    refiner = Refiner(tree, required, demands.weights, demands.min_spacing, demands.request.job)
    if tolerance:
        errors = meet_tolerance(refiner, tolerance, passes)
    if budget is not None and (not tolerance or refiner.count > budget):
        refiner.kept = required.copy()
        errors = meet_budget(refiner, budget, passes)
        demands.fill(refiner.kept)
    return demands.account(tree.points, refiner.kept, errors / demands.weights)
