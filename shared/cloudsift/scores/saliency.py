"""Saliency: how much a point differs from its surroundings (Arav, Filin and Pfeifer 2022)."""

import math
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Saliency:
    values: Array
    certain: Array
    """Where the response is beyond what noise gives anywhere in a cloud of this size."""


def score(request: Request) -> Outcome:
    return Outcome(fields={"Saliency": saliency(request).values})


def halo(request: Request) -> float:
    ring = request["object_size"] + REACH * request["ring_width"]
    return max(relief_halo(request), MODEL_HALO * request.point_spacing - ring) + 2 * ring


def saliency(request: Request) -> Saliency:
    job, radius = request.job, request["radius"]
    extra = None if "noise" in request.given else extra_noise(request)  # while there is room
    grid = Grid.build(request.xyz, radius, request.hashes, job)
    frames = radius_frames(grid, job)
    if request["noise"] is None:
        reliefs = put_back(relief_of(frames, radius), grid.order, job)
        median = request.totals.histogram("noise", reliefs, job).percentile(50)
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
