"""Thinning by the vertical distance to the Delaunay TIN of the kept points."""

from cloudsift.operations.request import Outcome, Request
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.surface import thin_surface
from cloudsift.thinning.tin import Tin


def thin(request: Request) -> Outcome:
    constraints = Constraints.of(request)
    tin = Tin.over_hull(constraints)
    if tin is None:
        request.note("seen from above the points have no area, so 3D error stands in for height")
        return Outcome(thin_surface(constraints, passes=0, held=[]).kept)
    plan, tolerance = constraints.tree.points * [1, 1, 0], constraints.tolerance()
    tin.start(constraints.required(plan, constraints.protected | tin.kept))
    tin.refine(tolerance, constraints.budget or len(plan))
    if not tolerance:
        constraints.fill(tin.kept)
    return constraints.account(plan, tin.kept, tin.heights.errors, "points that share x and y")
