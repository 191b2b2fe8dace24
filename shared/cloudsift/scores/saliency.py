"""Saliency: how much a point differs from its surroundings (Arav, Filin and Pfeifer 2022)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.parameters import rounded
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.curvature import curvature_of
from cloudsift.scores.noise import extra_noise
from cloudsift.scores.relief import halo as relief_halo
from cloudsift.scores.relief import relief_floor, relief_of
from cloudsift.scores.ring import REACH, ring_differences
from cloudsift.spatial.geometry.frames import FEWEST_FOR_PLANE, Frames, radius_frames
from cloudsift.spatial.geometry.scale import MODEL_HALO
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.sorting import put_back, take

Z_BOUND = 1.96  # 95%
CHI2_BOUND_NORMAL, CHI2_BOUND_CURVATURE = 13.82, 10.83  # 99.9%, with 2 and 1 degrees of freedom
SCALED = ("object_size", "radius", "ring_width", "noise")


@dataclass(frozen=True)
class Saliency:
    values: Array
    certain: Array
    """Where the response is beyond what noise gives anywhere in a cloud of this size."""


def score(request: Request) -> Outcome:
    """With several sizes, a point has its greatest score."""
    if len(sizes_of(request)) == 1:
        return Outcome(fields={"Saliency": saliency(request).values})
    values = [scores.values for _, scores in at_each_size(request)]
    return Outcome(fields={"Saliency": np.maximum.reduce(values)})


def halo(request: Request) -> float:
    def needed(size: Request) -> float:
        ring = size["object_size"] + REACH * size["ring_width"]
        return max(relief_halo(size), MODEL_HALO * size.point_spacing - ring) + 2 * ring

    return max(map(needed, sizes_of(request)))


def sizes_of(request: Request) -> list[Request]:
    """A request for each object size. With one size, that is the request itself."""
    options = request.operation.one_by_one(request.given)
    return [request.with_options(each) for each in options] if options[1:] else [request]


def at_each_size(request: Request) -> list[tuple[Request, Saliency]]:
    """Each size's request with its scores. `request` learns the values that they used."""
    found = [(each, _remembered(each, at)) for at, each in enumerate(sizes_of(request))]
    for name in SCALED if found[1:] else ():
        request[name] = [each[name] for each, _ in found]
    return found


def _remembered(request: Request, number: int) -> Saliency:
    def work() -> tuple[Saliency, list[float]]:
        return saliency(request), [request[name] for name in SCALED]

    key = f"saliency-{number}"
    in_tile = partial(request.totals.remembered, key, work)
    scores, used = request.reused(key, in_tile, request.given.get("object_size"))
    for name, value in zip(SCALED, used, strict=True):
        request[name] = value
    return scores


def saliency(request: Request) -> Saliency:
    """At a single size."""
    job, radius, extra = request.job, request["radius"], None
    if "noise" not in request.given:  # first, while there is room
        extra = request.reused("extra noise", partial(extra_noise, request))
    grid = Grid.build(request.xyz, radius, request.hashes, job)
    frames = radius_frames(grid, job)
    if request["noise"] is None:
        reliefs = put_back(relief_of(frames, radius), grid.order, job)
        median = request.totals.histogram(f"noise-{radius}", reliefs, job).percentile(50)
        request["noise"] = rounded(max(median, relief_floor(request) / 2))
    noise = np.array(request["noise"] / radius, np.float32)
    if extra is not None and extra.max() > 1:
        noise = noise * take(extra, grid.order, job)
    del extra
    traits, tilt_variance = _traits(frames, noise), _tilt_variance(frames, noise)
    del frames
    if request["viewpoint"] is not None:  # equation 5
        towards = np.einsum(
            "ij,ij->i",
            traits[:, :3],
            request.frame.forward(np.array([request["viewpoint"]])) - grid.points,
        )
        traits[towards < 0] *= -1
    differences = ring_differences(
        grid.points,
        take(request.hashes, grid.order, job),
        traits,
        request["object_size"],
        request["ring_width"],
        request["viewpoint"] is not None,
        job,
    )
    found = _combine(
        differences[:, 0], differences[:, 1], tilt_variance, noise, request.totals.points
    )
    return Saliency(*(put_back(each, grid.order, job) for each in (found.values, found.certain)))


def _traits(frames: Frames, noise: Array) -> Array:
    """Normals, and κ where the Z-test finds it significant; zeros where there is no plane."""
    curvature = curvature_of(frames)
    curvature[np.abs(curvature) <= Z_BOUND * noise] = 0
    traits = np.column_stack([frames.normal, curvature])
    traits[frames.count < FEWEST_FOR_PLANE] = 0
    return traits


def _tilt_variance(frames: Frames, noise: Array) -> Array:
    """The variance that noise gives a normal's slope, along its weaker axis."""
    support = frames.count * frames.middle_variance
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(frames.count >= FEWEST_FOR_PLANE, noise**2 / support, np.inf)


def _combine(
    turning: Array, bending: Array, tilt_variance: Array, noise: Array, points: int
) -> Saliency:
    """The χ² tests and equation 3."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # Noise alone gives 2 dn = the centre's squared tilt + the ring's mean of 2 variances.
        chi2_normal = 2 * turning / tilt_variance - 2
        chi2_curvature = np.where(np.isinf(tilt_variance), 0, (bending / noise) ** 2)
    turning = np.where(chi2_normal > CHI2_BOUND_NORMAL, turning, 0)
    bending = np.where(chi2_curvature > CHI2_BOUND_CURVATURE, bending, 0)
    # One point in a thousand passes by chance. Hardly a cloud in a thousand passes this bound.
    whole_cloud = 2 * math.log(1000 * points)
    certain = (chi2_normal > whole_cloud) | (chi2_curvature > whole_cloud)
    return Saliency(-np.expm1(-turning) - np.expm1(-bending) + 0.0, certain)
