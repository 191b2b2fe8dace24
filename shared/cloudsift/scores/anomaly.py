"""Anomaly: how badly a point's surroundings can be guessed from their outer shell."""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import ParameterError
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.learned.windows import Windows, plane_errors
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.neighbours import over_neighbours
from cloudsift.spatial.index.tree import Tree

BATCH = 32
INTERPOLATED_FROM = 4


def score(request: Request) -> Outcome:
    if request["detector"] == "plane":
        windows = Windows(request, request["object_size"] / 2, request["window"])
        return _scored(request, windows, plane_errors)
    model = None
    if request["model"] is not None:
        assert request.models is not None
        model = request.models.read(request["model"])
        for name in ("object_size", "window", "features"):
            request[name] = request.given.get(name, model.settings[name])
            if name != "object_size" and request[name] != model.settings[name]:
                raise ParameterError(f"the model was trained with {name} {model.settings[name]}")
    windows = Windows(request, request["object_size"] / 2, request["window"])

    from cloudsift.scores.learned.network import Network, using_threads
    from cloudsift.scores.learned.training import fit

    network = Network(request["features"], 0, request["device"])
    network.load((model or fit(request, windows)).arrays["best"])
    with using_threads(request.job.threads):
        return _scored(request, windows, network.errors)


def _scored(request: Request, windows: Windows, errors_of: Callable[[Array], Array]) -> Outcome:
    """Windows a voxel apart hardly differ, so only those are scored."""
    job = request.job
    centres = np.flatnonzero(sample(windows.points, windows.voxel, windows.hashes, job))
    tree = Tree.build(windows.points[centres], job)
    centres, errors = centres[tree.order], np.empty(len(centres), np.float32)
    for start in range(0, len(centres), BATCH):
        job.report("scoring windows", start / len(centres))
        errors[start : start + BATCH] = errors_of(windows.counts(centres[start : start + BATCH]))
    cloud, values = Tree.build(request.xyz, job), np.empty(len(request.xyz), np.float32)

    def interpolate(part: slice, found: Array) -> None:
        offsets = (tree.points[found] - cloud.points[part, None]) / windows.voxel
        weights = 1 / (np.einsum("ijk,ijk->ij", offsets, offsets) + 1e-6)
        values[cloud.order[part]] = (errors[found] * weights).sum(axis=1) / weights.sum(axis=1)

    over_neighbours(tree, cloud.points, INTERPOLATED_FROM, "interpolating", interpolate, job)
    return Outcome(fields={"Anomaly": values})
