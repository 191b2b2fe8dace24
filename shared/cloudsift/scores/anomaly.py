"""Anomaly: how badly a point's surroundings can be guessed from their outer shell."""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import ParameterError
from cloudsift.operations.model import Model
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.learned.windows import Windows, plane_errors
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.neighbours import k_nearest, over_neighbours
from cloudsift.spatial.index.tree import Tree

BATCH = 32
INTERPOLATED_FROM = 4
COARSE, FINE = 4.0, 2.0  # voxels between the centres of levelled windows
STEADY = 0.05  # where coarse windows' errors differ by less, none is scored between them

Detector = Callable[[Array], Array]


def score(request: Request) -> Outcome:
    if request["detector"] == "plane":
        windows = Windows(request, request["object_size"] / 2, request["window"])
        return _interpolated(request, windows, *_every_voxel(windows, plane_errors, request.job))
    model = _given_model(request)

    from cloudsift.scores.learned.network import Network, using_threads
    from cloudsift.scores.learned.training import fit, shipped_model

    levelled = model is None or bool(model.settings.get("levelled"))
    windows = Windows(request, request["object_size"] / 2, request["window"], levelled)
    if model is None and not request.given.keys() & {"steps", "seconds"}:
        model = shipped_model(request)
    network = Network(request["features"], 0, request["device"], levelled)
    network.load((model or fit(request, windows)).arrays["best"])
    with using_threads(request.job.threads):
        scored = _coarse_to_fine if levelled else _every_voxel
        centres, errors = scored(windows, network.errors, request.job)
    return _interpolated(request, windows, centres, errors)


def _given_model(request: Request) -> Model | None:
    if request["model"] is None:
        return None
    assert request.models is not None
    model = request.models.read(request["model"])
    for name in ("object_size", "window", "features"):
        request[name] = request.given.get(name, model.settings[name])
        if name != "object_size" and request[name] != model.settings[name]:
            raise ParameterError(f"the model was trained with {name} {model.settings[name]}")
    return model


def _centres(windows: Windows, voxels: float, job: Job) -> Array:
    return np.flatnonzero(sample(windows.points, voxels * windows.voxel, windows.hashes, job))


def _errors(windows: Windows, centres: Array, detector: Detector, job: Job) -> Array:
    errors = np.empty(len(centres), np.float32)
    for start in range(0, len(centres), BATCH):
        job.report("scoring windows", start / len(centres))
        errors[start : start + BATCH] = detector(windows.counts(centres[start : start + BATCH]))
    return errors


def _every_voxel(windows: Windows, detector: Detector, job: Job) -> tuple[Array, Array]:
    """Centres and their errors. Windows less than a voxel apart hardly differ."""
    centres = _centres(windows, 1, job)
    return centres, _errors(windows, centres, detector, job)


def _coarse_to_fine(windows: Windows, detector: Detector, job: Job) -> tuple[Array, Array]:
    """A levelled window has no staircase to shift, so its error changes slowly over the ground."""
    coarse = _centres(windows, COARSE, job)
    errors = _errors(windows, coarse, detector, job)
    tree, fine = Tree.build(windows.points[coarse], job), _centres(windows, FINE, job)
    near = tree.order[k_nearest(tree, windows.points[fine], INTERPOLATED_FROM, job)]
    gaps = np.linalg.norm(windows.points[coarse[near[:, 0]]] - windows.points[fine], axis=1)
    fine = fine[(np.ptp(errors[near], axis=1) > STEADY) & (gaps > 0.75 * FINE * windows.voxel)]
    return np.r_[coarse, fine], np.r_[errors, _errors(windows, fine, detector, job)]


def _interpolated(request: Request, windows: Windows, centres: Array, errors: Array) -> Outcome:
    job = request.job
    tree, cloud = Tree.build(windows.points[centres], job), Tree.build(request.xyz, job)
    errors, values = errors[tree.order], np.empty(len(request.xyz), np.float32)

    def interpolate(part: slice, found: Array) -> None:
        offsets = (tree.points[found] - cloud.points[part, None]) / windows.voxel
        weights = 1 / (np.einsum("ijk,ijk->ij", offsets, offsets) + 1e-6)
        values[cloud.order[part]] = (errors[found] * weights).sum(axis=1) / weights.sum(axis=1)

    over_neighbours(tree, cloud.points, INTERPOLATED_FROM, "interpolating", interpolate, job)
    return Outcome(fields={"Anomaly": values})
