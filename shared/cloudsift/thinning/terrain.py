"""Thinning by the vertical distance to the Delaunay TIN of the kept points."""

from cloudsift.request import Outcome, Request
from cloudsift.thinning.demands import Demands
from cloudsift.thinning.surface import thin_surface
from cloudsift.thinning.tin import Tin


def thin(request: Request) -> Outcome:
    demands = Demands.of(request)
    tin = Tin.over_hull(demands)
    if tin is None:
        request.note("seen from above the points have no area, so 3D error stands in for height")
        return thin_surface(demands, passes=0)
    plan, tolerance = demands.tree.points * [1, 1, 0], demands.tolerance()
    tin.start(demands.required(plan, demands.protected | tin.kept))
    tin.refine(tolerance, demands.budget or len(plan))
    if not tolerance:
        demands.fill(tin.kept)
    return demands.account(plan, tin.kept, tin.heights.errors, "points that share x and y")
