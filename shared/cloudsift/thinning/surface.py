"""Thinning to a guaranteed 3D error, or to an exact count with the least error."""

from cloudsift.operations.request import Outcome, Request
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.refinement.goals import meet_budget, meet_tolerance
from cloudsift.thinning.refinement.refiner import Refiner


def thin(request: Request) -> Outcome:
    return thin_surface(Constraints.of(request), request["passes"])


def thin_surface(constraints: Constraints, passes: int) -> Outcome:
    tree, tolerance, budget = constraints.tree, constraints.tolerance(), constraints.budget
    required = constraints.required(tree.points, constraints.protected)
    refiner = Refiner(
        tree, required, constraints.weights, constraints.min_spacing, constraints.request.job
    )
    if tolerance:
        errors = meet_tolerance(refiner, tolerance, passes)
    if budget is not None and (not tolerance or refiner.count > budget):
        refiner.kept = required.copy()
        errors = meet_budget(refiner, budget, passes)
        constraints.fill(refiner.kept)
    return constraints.account(tree.points, refiner.kept, errors / constraints.weights)
