"""A tile's records and some points from elsewhere, as a cloud for a TIN."""

from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.operations.request import Request
from cloudsift.running.tiles.layout import PLAN
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.index.sorting import put_back
from cloudsift.thinning.constraints import Constraints, steering_weights
from cloudsift.thinning.tin import Tin

STEERING = ("steer", "steer_factor")


def weights_of(request: Request) -> Array | None:
    """Of a tile with its halo. Later steps lack the neighbours to work them out."""
    if not request["steer"]:
        return None
    return request.totals.remembered("weights", lambda: steering_weights(request))


def save_weights(run: Run, tile: int, job: Job) -> dict[str, Any]:
    """Returns the options that were used."""
    request = run.request(tile, run.store.load(tile), job)
    if (weights := weights_of(request)) is not None:
        run.scratch.save(f"own-weights-{tile}", weights[request.totals.own])
    return {name: request[name] for name in STEERING}


def own_weights(run: Run, tile: int) -> Array | None:
    return run.scratch.load(f"own-weights-{tile}") if "steer" in run.given else None


def request_for(run: Run, records: Array, others: Array, job: Job) -> Request:
    """The other points come after the records, and are protected."""
    extra = np.zeros(len(others), records.dtype)
    extra["xyz"] = others
    given = {name: value for name, value in run.given.items() if name not in STEERING}
    request = replace(run, given=given).request(0, np.concatenate([records, extra]), job)
    request.protected[len(records) :] = True
    return request


def constraints_for(request: Request, weights: Array | None) -> Constraints:
    """`weights` are those of its records."""
    plain = Constraints.of(request)
    if weights is None:
        return plain
    weights = np.pad(weights, (0, len(request.xyz) - len(weights)), constant_values=1)
    return replace(plain, weights=weights[plain.tree.order])


def all_required(run: Run, xyz: Array, job: Job) -> Constraints:
    return Constraints.of(request_for(run, np.empty(0, run.store.dtype), xyz, job))


def in_input_order(constraints: Constraints, values: Array) -> Array:
    return put_back(values, constraints.tree.order, constraints.request.job)


def rows_at(records: Array, corners: Array) -> Array:
    """The first record at each of the corners, in plan."""
    places = [each[:, 0] + 1j * each[:, 1] for each in (records["xyz"], corners)]
    rows = np.flatnonzero(np.isin(places[0].real, places[1].real))
    rows = rows[np.isin(places[0][rows], places[1])]
    return rows[np.unique(places[0][rows], return_index=True)[1]]


def started(constraints: Constraints, spaced: bool = False, barred: Array | None = None) -> Tin:
    """`barred` points are never added."""
    if (tin := Tin.over_hull(constraints)) is None:
        raise CloudError("seen from above the points have no area: use the method surface")
    fixed = constraints.protected | tin.kept
    if barred is not None:
        tin.bar(barred)
    tin.start(constraints.required(constraints.tree.points * PLAN, fixed) if spaced else fixed)
    return tin
