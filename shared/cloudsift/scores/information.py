"""Information: what a point adds to its neighbours (Eickeler and Borrmann 2019)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.naming import plain
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.neighbourly import neighbourly_halo
from cloudsift.spatial.geometry.normals import NORMAL_NEIGHBOURS, estimate_normals
from cloudsift.spatial.geometry.scan_model import ScanModel
from cloudsift.spatial.index.distinct import distinct_of
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.sorting import put_back, take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_int, inline, kernel
from cloudsift.spatial.simd.vectors import point_at, squared_distance

NEIGHBOURS = 5
RINGS = NEIGHBOURS + 1, NORMAL_NEIGHBOURS  # a score needs neighbours, whose normals need theirs
REACH_IN_SPACINGS = 6
WIDEST_LINES = 12  # apart, in point spacings. A tile's halo holds too few of any wider ones


class Weights(NamedTuple):
    """The σ of equations 2 to 4, already divided by |P|, with the constants beside them."""

    base: float
    distance: float
    normal: float
    colour: float
    duplicate_distance: float
    max_distance: float
    signed_normals: bool


@dataclass
class Subject:
    """A cloud ready to be scored, all in tree order."""

    tree: Tree
    traits: Array
    """Normal, colour (3 columns each, if weighted), then scalars times their weight over range."""
    weights: Weights
    measured: dict[str, slice]
    """The columns of normal, colour and intensity, which unlike other attributes hold noise."""
    trust: Array | None = None
    """A factor on each point's information, in input order."""
    sigmas: Sequence[float] = ()
    """As given: of distance, normal, colour and each scalar."""

    def reweighed(self, normal_weight: float, base_weight: float) -> "Subject":
        """A copy with other weights. It cannot take up the normals, or leave them out."""
        old, sigmas = self.weights, [self.sigmas[0], normal_weight, *self.sigmas[2:]]
        ratio = _scale(sigmas) / (_scale(self.sigmas) or 1)
        traits = self.traits.copy()
        traits[:, 3 * bool(old.normal) + 3 * bool(old.colour) :] *= np.float32(ratio)
        distance, normal, colour = (each * _scale(sigmas) for each in sigmas[:3])
        weights = old._replace(base=base_weight, distance=distance, normal=normal, colour=colour)
        return replace(self, traits=traits, weights=weights, sigmas=sigmas)


def score(request: Request) -> Outcome:
    subject = prepare(request, share=1.0)
    values, _ = information(subject.tree, subject.traits, subject.weights, request.job)
    return Outcome(fields={"Information": put_back(values, subject.tree.order, request.job)})


def halo(request: Request) -> float:
    return neighbourly_halo(request)


def prepare(request: Request, share: float) -> Subject:
    """`share` is how much of the cloud will be left, which sets the default d_max."""
    job = request.job
    if request["max_distance"] is None:
        request["max_distance"] = rounded(REACH_IN_SPACINGS * request.point_spacing / share**0.5)
    colours = _colours(request) if request["color_weight"] else None
    normals = _given_normals(request) if request["normal_weight"] else None
    across = None
    if normals is None and request["normal_weight"]:
        across = request.reused("normals across lines", partial(_across_lines, request))
    scalars = _scalars(request, request["property_weight"], request["properties"] or ())
    recorded = ["Intensity"] if request.cloud.spelling("Intensity") else []
    scalars += (intensity := _scalars(request, request["intensity_weight"], recorded))
    with_intensity = len(intensity)
    sigmas = [request["distance_weight"], request["normal_weight"]]
    sigmas += [0.0 if colours is None else request["color_weight"], *(s for s, _ in scalars)]
    scale = _scale(sigmas)
    columns = [each for each in (normals, colours) if each is not None]
    columns += [values[:, None] * np.float32(sigma * scale) for sigma, values in scalars]
    known = np.hstack([np.empty((len(request.xyz), 0), np.float32), *columns])
    del columns, colours, scalars, intensity

    tree = Tree.build(request.xyz, job)
    tree.order_duplicates(known, request.protected, job)
    traits = take(known, tree.order, job)
    if across is not None:
        traits = np.hstack(
            [request.reused("normals", partial(estimate_normals, tree, job)), traits]
        )
        traits[across[0], :3] = across[1]
    distance, normal, colour = (float(sigma * scale) for sigma in sigmas[:3])
    limits = (request["duplicate_distance"], request["max_distance"], normals is not None)
    weights = Weights(request["base_weight"], distance, normal, colour, *limits)
    first = 3 * bool(normal)
    spans = {"normal": slice(0, 3), "colour": slice(first, first + 3)}
    spans["intensity"] = slice(traits.shape[1] - 1, traits.shape[1])
    present = {"normal": normal, "colour": colour, "intensity": with_intensity}
    measured = {name: spans[name] for name in spans if present[name]}
    return Subject(tree, traits, weights, measured, sigmas=sigmas)


def _scale(sigmas: Sequence[float]) -> float:
    """What turns weights as given into the σ over |P|."""
    return float(1 / (sum(sigmas) * np.count_nonzero(sigmas))) if any(sigmas) else 0.0


def information(tree: Tree, traits: Array, weights: Weights, job: Job) -> tuple[Array, Array]:
    """I(p) of equation 1, and each point's neighbours, among which it is itself."""
    values = np.empty(len(tree.points), np.float32)
    neighbours = np.empty((len(values), min(NEIGHBOURS + 1, len(values))), np.int32)

    def work(part: slice, found: Array) -> None:
        neighbours[part] = found
        _sum_information(tree.points, traits, weights, part.start, found, values)

    over_neighbours(tree, tree.points, NEIGHBOURS + 1, "weighing information", work, job)
    return values, neighbours


def _range(request: Request, name: str, values: Array) -> tuple[float, float]:
    def part() -> tuple[float, float]:
        own = values[request.totals.own]
        known = np.isfinite(own)
        low, high = own.min(where=known, initial=np.inf), own.max(where=known, initial=-np.inf)
        return float(low), float(high)

    lows, highs = zip(*request.totals.pooled(f"range-{plain(name)}", part), strict=True)
    return min(lows), max(highs)


def _colours(request: Request) -> Array | None:
    """Scaled by the depth that the values show, since LAS often holds 8 bits in 16."""
    colours = request.cloud.columns(COLOUR)
    if colours is None:
        return None
    np.nan_to_num(colours, copy=False, posinf=0, neginf=0)
    ranges = [_range(request, name, values) for name, values in zip(COLOUR, colours.T, strict=True)]
    if all(low == high for low, high in ranges):
        return None
    top = max(high for _, high in ranges)
    colours /= 1 if top <= 1 else 2 ** max(8, int(top).bit_length())
    return colours


def _across_lines(request: Request) -> tuple[Array, Array]:
    """For each point in tree order, whether it is among scan lines; and the normals of those.

    A normal that is fitted to one line turns at random, and would pass for information.
    """
    job, widest = request.job, WIDEST_LINES * request.point_spacing
    distinct = distinct_of(request.xyz, job)[0]
    marks, normals = ScanModel.of(distinct.tree, job).across_lines(widest)
    return distinct.for_all(marks), np.repeat(normals, distinct.copies()[marks], axis=0)


def _given_normals(request: Request) -> Array | None:
    """Of unit length, or zero where unknown. None if most are unknown."""
    normals = request.cloud.columns(NORMAL)
    if normals is None:
        return None
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        normals /= np.sqrt(np.einsum("ij,ij->i", normals, normals))[:, None]
    unknown = np.asarray(~np.isfinite(normals).all(axis=1))
    normals[unknown] = 0
    mostly_unknown = 2 * request.totals.count("unknown-normals", unknown) > request.totals.points
    return None if mostly_unknown else normals


def _scalars(request: Request, sigma: float, names: Sequence[str]) -> list[tuple[float, Array]]:
    """The σ of each attribute that varies, and its values scaled to 0..1; NaN where unknown."""
    scalars = []
    for name in names:
        values = request.cloud.numbers(name).astype(np.float64)
        known = np.isfinite(values)
        low, high = _range(request, name, values)
        if sigma and low < high:
            scaled = np.where(known, (values - low) / (high - low), np.nan)
            scalars.append((sigma, scaled.astype(np.float32)))
    return scalars


@inline
def _distance_weight(distance: float, weights: Weights) -> float:
    """Equation 2."""
    if distance <= weights.duplicate_distance:
        return 0.0
    x = min(distance / weights.max_distance, 1.0)
    return weights.distance * (((8.76 * x - 9.82) * x + 3.09) * x + 0.02)


@inline
def property_weight(traits: Array, i: int, j: int, weights: Weights) -> float:
    """Equations 3 to 5, summed."""
    total, column = 0.0, 0
    if weights.normal:
        cosine = traits[i, 0] * traits[j, 0] + traits[i, 1] * traits[j, 1]
        cosine += traits[i, 2] * traits[j, 2]
        both_known = cosine != 0 or squared_distance(traits, i, point_at(traits, j)) > 1.5
        if both_known:
            cosine = max(cosine, np.float32(-1)) if weights.signed_normals else abs(cosine)
            total += weights.normal * (math.acos(min(cosine, np.float32(1))) / math.pi) ** 2
        column += 3
    if weights.colour:
        colours = traits[:, column:]
        total += weights.colour * math.sqrt(squared_distance(colours, i, point_at(colours, j)))
        column += 3
    for scalar in range(column, traits.shape[1]):
        difference = abs(traits[i, scalar] - traits[j, scalar])
        total += difference if difference > 0 else 0.0
    return total


@kernel
def _sum_information(
    points: Array, traits: Array, weights: Weights, start: int, found: Array, values: Array
) -> None:
    for row in range(len(found)):
        i, total = start + row, 0.0
        for rank in range(1, found.shape[1]):  # the first is at distance 0
            j = as_int(found[row, rank])
            distance = math.sqrt(squared_distance(points, i, point_at(points, j)))
            weight = _distance_weight(distance, weights) + property_weight(traits, i, j, weights)
            total += distance * (weights.base + weight)
        values[i] = total
