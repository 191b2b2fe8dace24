"""A field that the user names: an attribute of the cloud, or else a score to compute."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import WINSORISED
from cloudsift.core.naming import plain
from cloudsift.errors import ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.request import Request
from cloudsift.operations.scorers import SCORERS
from cloudsift.scores.curvature import unsigned_curvature

PERCENTILE_SAMPLE = 1 << 20
NOT_HANDED_ON = {"steer", "steer_factor", "picture", "resolution"}
SINGLE_SCORES = {operation.name: operation for operation in SCORERS if not operation.writes[1:]}
SCORE_NAMES = ("curvature", *SINGLE_SCORES)


def named_field(request: Request, name: str) -> Array:
    """A computed score takes those of the request's options that it knows."""
    if (scorer := _scorer(request, name)) is None:
        return request.cloud.numbers(name)
    known = {each.name for each in scorer.parameters} - NOT_HANDED_ON
    scoring = request.another(
        scorer, **{key: request.given[key] for key in known & {*request.given}}
    )

    def values() -> tuple[Array, list[str]]:
        if plain(name) == "curvature":
            about = request.xyz, scoring["radius"], request.hashes, request.job
            return unsigned_curvature(*about), []
        return next(iter(scoring.carry_out().fields.values())), scoring.notes

    if plain(name) == "curvature":
        request["radius"] = scoring["radius"]
    found, notes = request.reused(f"field {name}", values, scoring.given)
    request.notes += notes
    return found


def named_halo(request: Request, name: str) -> float:
    """How far beyond a tile `named_field` must see."""
    if (scorer := _scorer(request, name)) is None:
        return 0.0
    if not scorer.plan.is_tiled or hasattr(scorer.module(), "RINGS"):
        raise ParameterError(f"in tiles, {name} must be an attribute of the file: score it first")
    if scorer.name != "relief":
        known = {each.name for each in scorer.parameters} & {"radius"} & {*request.given}
        return request.another(scorer, **{key: request.given[key] for key in known}).halo()
    has_radius = any(each.name == "radius" for each in request.operation.parameters)
    radius = (request if has_radius else request.another(scorer))["radius"]
    return 2 * max(radius, 4 * request.point_spacing)


def _scorer(request: Request, name: str) -> Operation | None:
    """None for an attribute of the cloud, or a name that is no score."""
    scorer = SINGLE_SCORES.get("relief" if plain(name) == "curvature" else plain(name))
    return scorer if request.cloud.get(name) is None else None


def scaled_field(request: Request, name: str, invert: bool = False) -> Array:
    """Values winsorised and scaled to 0..1; NaN stays NaN."""
    values = named_field(request, name).astype(np.float64)
    own = request.totals.own

    def summary() -> tuple[Array, float, float]:
        known = np.isfinite(values[own])
        limit = np.uint64(min(PERCENTILE_SAMPLE / request.totals.points * 2.0**64, 2.0**64 - 2048))
        ends = (
            values[own].min(where=known, initial=np.inf),
            values[own].max(where=known, initial=-np.inf),
        )
        return values[own][known & (request.hashes[own] <= limit)], *ends

    samples, lows, highs = zip(*request.totals.pooled(f"field-{plain(name)}", summary), strict=True)
    sample = np.concatenate(samples)
    low, high = np.percentile(sample, WINSORISED) if len(sample) else (0.0, 0.0)
    if low == high and min(lows) < max(highs):  # a rare flag is what the user wants to keep
        low, high = min(lows), max(highs)
    request.statistics["field_range"] = [float(low), float(high)]
    if low == high:
        request.note(f"{name} does not vary, so it has no effect")
        return np.zeros(len(values))
    scaled = np.clip((values - low) / (high - low), 0, 1)
    return 1 - scaled if invert else scaled
