"""Saliency simplification (Arav, Filin and Pfeifer 2022)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.histogram import Histogram
from cloudsift.errors import CloudError, ParameterError
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Outcome, Request
from cloudsift.operations.thinners import SPACING_RATIO
from cloudsift.scores.named import named_field, named_halo
from cloudsift.scores.saliency import Saliency, at_each_size
from cloudsift.scores.saliency import halo as score_halo
from cloudsift.spatial.geometry.sampling import influence
from cloudsift.spatial.index.balls import ball_cells
from cloudsift.spatial.index.grid import Grid
from cloudsift.thinning.budget import even_spacing, search
from cloudsift.thinning.graded import sample_between
from cloudsift.thinning.halos import widest_spacing
from cloudsift.thinning.representatives import representatives
from cloudsift.thinning.salient_class import mixture_threshold, otsu_threshold

FEWEST_SALIENT = 5
WHOLE_CELL_SHARE = 0.6
CELL_DIAMETER = 1.9  # in spacings: a cell then covers about one spacing squared
MOST_OF_CLOUD = 0.4  # that can be salient: a forest is all rough, and only the roughest stands out
MOST_OF_BUDGET = 0.7  # that salient points may take, so that the rest is still covered
HIGHEST_SCORE = 2.0
NOTHING_SALIENT = (
    "nothing stands out from the noise, so the cloud was thinned evenly; try another object_size"
)


def thin(request: Request) -> Outcome:
    if request.budget == request.totals.points:
        return Outcome(np.ones(len(request.xyz), np.bool_))
    values, threshold = _standing_out(request)
    salient = values > threshold
    request.statistics["salient_points"] = count = request.totals.count("salient", salient)
    if request["graded"]:
        select = _graded(request, values, threshold)
    else:
        select = _by_cells(request, salient)
    if request.budget is None:
        kept = select(request["spacing"])
    else:
        too_many = not request["graded"] and count >= request.budget
        obstacle = (
            "the salient points alone are more: raise the option threshold" if too_many else ""
        )
        guess = 2 * even_spacing(request, request.budget)
        request["spacing"], kept = search(request, select, guess, obstacle=obstacle)
    if request["graded"]:
        request["min_spacing"] = _finest(request, request["spacing"])
    return Outcome(kept)


def halo(request: Request) -> float:
    spacing = widest_spacing(request)
    graded = influence(request.given.get("min_spacing", spacing / SPACING_RATIO), spacing)
    named = named_halo(request, request["salient_from"]) if request["salient_from"] else 0
    return score_halo(request) + named + (graded if request["graded"] else 6 * spacing)


def _standing_out(request: Request) -> tuple[Array, float]:
    """Each point's score, and the threshold above which it is salient."""
    title = request["salient_from"] or "Saliency"
    sizes = [(request, _named(request))] if request["salient_from"] else at_each_size(request)
    if sizes[1:]:
        values, threshold = _over_thresholds(request, sizes), 1.0
        title += ", as a multiple of its size's threshold"
    else:
        values, threshold = sizes[0][1].values, _threshold(request, sizes[0][1], "")
    request.steered_by(title, lambda: values, threshold if threshold < math.inf else None)
    return values, threshold


def _over_thresholds(request: Request, sizes: list[tuple[Request, Saliency]]) -> Array:
    """Each size has a threshold of its own. A point gets its greatest multiple of one."""

    def multiples() -> Array:
        pairs = zip(sizes, request["threshold"], strict=True)
        return np.maximum.reduce(
            [scores.values / np.float32(max(each, 1e-30)) for (_, scores), each in pairs]
        )

    found = [_threshold(size, scores, f"-{at}") for at, (size, scores) in enumerate(sizes)]
    if min(found) == math.inf:
        request.note(NOTHING_SALIENT)
    request["threshold"] = [HIGHEST_SCORE if each == math.inf else each for each in found]
    if "threshold" not in request.given and request.budget is not None:
        histogram = request.totals.histogram("multiples", multiples(), request.job)
        factor = _affordable(request, histogram, 1.0)
        request["threshold"] = [rounded(factor * each, 4) for each in request["threshold"]]
    return multiples()


def _named(request: Request) -> Saliency:
    values = np.nan_to_num(named_field(request, request["salient_from"]).astype(np.float32))
    if values.min() < 0:
        raise CloudError(
            f"salient_from needs scores from 0 up, and {request['salient_from']} has less"
        )
    return Saliency(values, np.ones(len(values), np.bool_))


def _threshold(request: Request, scores: Saliency, tag: str) -> float:
    """`tag` tells the sizes apart."""
    if isinstance(request["threshold"], list):
        raise ParameterError("threshold takes one value with salient_from")
    if request["threshold"] is not None:
        return float(request["threshold"])
    histogram = request.totals.histogram(f"saliency{tag}", scores.values, request.job)
    split = otsu_threshold if request["split"] == "otsu" else mixture_threshold
    beyond_noise = request.totals.count(f"certain{tag}", scores.certain) >= FEWEST_SALIENT
    threshold = split(histogram) if beyond_noise else math.inf
    if threshold == math.inf:
        request.note(NOTHING_SALIENT)
        return threshold
    threshold = max(threshold, histogram.percentile(100 * (1 - MOST_OF_CLOUD)))
    request["threshold"] = threshold = rounded(_affordable(request, histogram, threshold), 4)
    return threshold


def _affordable(request: Request, histogram: Histogram, threshold: float) -> float:
    """Raised, if the points above it would leave too little of the budget."""
    if request.budget is None or request["graded"]:
        return threshold
    room = MOST_OF_BUDGET * (request.budget - request.totals.count("protected", request.protected))
    affordable = 1.003 * histogram.percentile(100 * (1 - room / request.totals.points))
    if affordable > threshold:
        request.note(
            "the salient points would not fit in the option keep, so the threshold was raised"
        )
    return max(affordable, threshold)


def _by_cells(request: Request, salient: Array) -> Callable[[float], Array]:
    job = request.job
    build = partial(Grid.build, request.xyz, 8 * request.point_spacing, request.hashes, job)
    fixed = request.reused("grid", build)

    def select(spacing: float) -> Array:
        points, order, starts = ball_cells(fixed.points, CELL_DIAMETER * spacing, job)
        order = fixed.order[order]
        stays = salient[order]
        _, nearest = representatives(points, starts, ~stays, job)
        sizes = np.diff(starts)
        share = np.add.reduceat(stays, starts[:-1], dtype=np.int32) / sizes
        stays |= np.repeat(share >= WHOLE_CELL_SHARE, sizes)
        stays[nearest[nearest >= 0]] = True
        kept = np.empty_like(stays)
        kept[order] = stays
        return kept

    return select


def _graded(request: Request, values: Array, threshold: float) -> Callable[[float], Array]:
    """Spacing is halfway down at the threshold, and at its finest from twice that."""
    blandness = 1 - np.minimum(values / np.float32(max(2 * threshold, 1e-30)), 1)

    def select(spacing: float) -> Array:
        finest = _finest(request, spacing)
        return sample_between(request, blandness, finest, max(finest, spacing))

    return select


def _finest(request: Request, spacing: float) -> float:
    return float(request.given.get("min_spacing", rounded(spacing / SPACING_RATIO, 8)))
