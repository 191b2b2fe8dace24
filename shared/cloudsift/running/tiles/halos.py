"""Which operations run on tiles, and how far beyond a tile each must see."""

from collections.abc import Callable
from typing import Any

from cloudsift.core.naming import plain
from cloudsift.errors import ParameterError
from cloudsift.operations.catalog import find
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Request
from cloudsift.operations.rules import planned_groups
from cloudsift.operations.thinners import SPACING_RATIO
from cloudsift.scores.ring import REACH
from cloudsift.spatial.geometry.sampling import influence
from cloudsift.thinning.budget import even_spacing
from cloudsift.thinning.constraints import default_max_spacing
from cloudsift.thinning.random import BLOCK_CELLS, cell_size
from cloudsift.thinning.terrain import least_gap

# Of methods that go by nearest neighbours, in the spacing of their result.
NEIGHBOURLY_SPACINGS = 15
SURFACE_SPACINGS = 24  # of the scan
WHOLE_CLOUD_ONLY = ("keep_edges", "whole_pulses", "group", "salient_region", "model")
PULSE_METRES = 40  # in plan, between the first return and the last


def check_tileable(operation: Operation, given: dict[str, Any]) -> None:
    for group in planned_groups(operation, given):
        _check_method(group.operation, group.given)
    if given.get("whole_pulses") and given.get("rule"):
        raise ParameterError("whole_pulses with rules needs the whole cloud in memory")


def _check_method(operation: Operation, given: dict[str, Any]) -> None:
    if operation.name not in HALOS:
        raise ParameterError(
            f"{operation.name} needs the whole cloud in memory, and cannot run in tiles"
        )
    by_error = operation.name in ("surface", "terrain")
    for name in WHOLE_CLOUD_ONLY:
        if given.get(name) and (operation.name, name) != ("random", "whole_pulses"):
            raise ParameterError(
                f"{name} needs the whole cloud in memory, and cannot be used in tiles"
            )
    limits = ["tolerance", "max_spacing"] + ["min_spacing"] * (operation.name == "terrain")
    for name in limits if by_error and "keep" in given else ():
        if name in given:
            raise ParameterError(f"in tiles, give either keep or {name}")


def halo_of(request: Request) -> float:
    """A spacing that is still to be searched for is taken generously."""
    return HALOS[request.operation.name](request)


def _spacing(request: Request) -> float:
    return (
        request["spacing"]
        if request.budget is None
        else 2.5 * even_spacing(request, request.budget)
    )


def _graded(request: Request) -> float:
    if request.budget is None:
        return influence(request["min_spacing"], request["max_spacing"])
    widest = request.given.get("max_spacing", 3.5 * even_spacing(request, request.budget))
    return influence(request.given.get("min_spacing", widest / SPACING_RATIO), widest)


def _relief(request: Request) -> float:
    return 2 * request["radius"]


def _saliency(request: Request) -> float:
    ring = request["object_size"] + REACH * request["ring_width"]
    if request.operation.verb == "score":
        return _relief(request) + 2 * ring
    spacing = _spacing(request)
    thinning = influence(request.given.get("min_spacing", spacing / SPACING_RATIO), spacing)
    named = _named(request, request["salient_from"]) if request["salient_from"] else 0
    return _relief(request) + 2 * ring + named + (thinning if request["graded"] else 6 * spacing)


def _named(request: Request, name: str) -> float:
    if request.cloud.get(name) is not None:
        return 0.0
    if plain(name) in ("information", "anomaly", "rank"):
        raise ParameterError(f"in tiles, {name} must be an attribute of the file: score it first")
    known = {key: value for key, value in request.given.items() if key == "radius"}
    if plain(name) == "saliency":
        return _saliency(request.another(find("score", "saliency"), **known))
    scoring = request.another(find("score", "relief"))
    radius = (scoring if request.operation.name in ("surface", "terrain") else request)["radius"]
    return 2 * max(radius, 4 * request.point_spacing)


def _neighbourly(request: Request) -> float:
    share = 0.1 if request.budget is None else request.budget / request.totals.points
    return NEIGHBOURLY_SPACINGS * request.point_spacing / share**0.5


def _random(request: Request) -> float:
    metres = request.frame.units.working if request.frame.units else 1.0
    block = 1.01 * BLOCK_CELLS * cell_size(request) if request["density"] else 0.0
    return block + 2 * PULSE_METRES / metres * request["whole_pulses"]


def _steering(request: Request) -> float:
    return _named(request, request["steer"]) if request["steer"] else 0.0


def _terrain(request: Request) -> float:
    widest, least = request["max_spacing"], request["min_spacing"] or 0.0
    spaced = influence(widest, widest) if widest else 0.0
    return max(_neighbourly(request), spaced, 2 * least, least_gap(request), _steering(request))


def _surface(request: Request) -> float:
    """The strips along the borders are done again, so it need not see far."""
    widest = request["max_spacing"] or default_max_spacing(request) or 0.0
    return max(SURFACE_SPACINGS * request.point_spacing, 3 * widest, _steering(request))


HALOS: dict[str, Callable[[Request], float]] = {
    "progressive": lambda request: _relief(request) + _graded(request),
    "field": lambda request: _named(request, request["field"]) + _graded(request),
    "spacing": lambda request: influence(_spacing(request), _spacing(request)),
    **dict.fromkeys(("voxel", "cell"), lambda request: 1.01 * _spacing(request)),
    "random": _random,
    "relief": _relief,
    "saliency": _saliency,
    "surface": _surface,
    "terrain": _terrain,
    **dict.fromkeys(("information", "bilateral", "compare"), _neighbourly),
}
