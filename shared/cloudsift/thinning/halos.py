"""How far beyond a tile the ways of sampling must see. A spacing still to be found is overrated."""

from cloudsift.operations.request import Request
from cloudsift.operations.thinners import SPACING_RATIO
from cloudsift.spatial.geometry.sampling import influence
from cloudsift.thinning.budget import even_spacing


def widest_spacing(request: Request) -> float:
    """The option `spacing`, or the most that a search for the budget is likely to try."""
    if request.budget is None:
        return request["spacing"]
    return 2.5 * even_spacing(request, request.budget)


def cell_halo(request: Request) -> float:
    return 1.01 * widest_spacing(request)


def graded_halo(request: Request) -> float:
    if request.budget is None:
        return influence(request["min_spacing"], request["max_spacing"])
    widest = request.given.get("max_spacing", 3.5 * even_spacing(request, request.budget))
    return influence(request.given.get("min_spacing", widest / SPACING_RATIO), widest)
