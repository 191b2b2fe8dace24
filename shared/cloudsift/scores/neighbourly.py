"""How far beyond a tile an operation must see that goes by nearest neighbours."""

from cloudsift.operations.request import Request

SPACINGS = 15  # of its result


def neighbourly_halo(request: Request) -> float:
    share = 0.1 if request.budget is None else request.budget / request.totals.points
    return SPACINGS * request.point_spacing / share**0.5
