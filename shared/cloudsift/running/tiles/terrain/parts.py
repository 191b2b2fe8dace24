"""A tile's records and some points from elsewhere, as a cloud for a TIN."""

from dataclasses import replace

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.operations.request import Report, Request
from cloudsift.running.stores import LINES
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import beside_cuts, within
from cloudsift.running.tiles.tile import Run
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.thinning.constraints import Constraints, steering_weights
from cloudsift.thinning.tin import Tin

STEERING = ("steer", "steer_factor")
SLOTS = 1_000_003  # a prime
NO_AREA = "seen from above the points have no area: use method=surface"


def weights_of(request: Request) -> Array | None:
    """Of a tile with its halo. Later steps lack the neighbours to work them out."""
    if not request["steer"]:
        return None
    return request.totals.remembered("weights", lambda: steering_weights(request))


def save_weights(run: Run, tile: int, job: Job) -> Report:
    request = run.request(tile, run.store.load(tile), job)
    if (weights := weights_of(request)) is not None:
        run.scratch.save(f"own-weights-{tile}", weights[request.totals.own])
    return Report({name: request[name] for name in STEERING}, {}, [])


def request_for(run: Run, records: Array, others: Array, job: Job, tile: int = 0) -> Request:
    """The other points come after the records, and are protected."""
    extra = np.zeros(len(others), records.dtype)
    extra["xyz"] = others
    given = {name: value for name, value in run.given.items() if name not in STEERING}
    request = replace(run, given=given).request(tile, np.concatenate([records, extra]), job)
    request.protected[len(records) :] = True
    return request


def constraints_for(request: Request, weights: Array | None) -> Constraints:
    """`weights` are those of its records."""
    plain = Constraints.of(request)
    if weights is None:
        return plain
    weights = np.pad(weights, (0, len(request.xyz) - len(weights)), constant_values=1)
    return replace(plain, weights=weights[plain.order])


def all_required(run: Run, xyz: Array, job: Job) -> Constraints:
    return Constraints.of(request_for(run, np.empty(0, run.store.dtype), xyz, job))


def foreign_to(kept_by_tile: KeptByTile, hull: Array, tile: int) -> Array:
    """The other tiles' kept points in this one's halo, and their corners of the hull."""
    outside = ~within(hull, kept_by_tile.run.store.layout.boxes[tile], 0)
    return np.concatenate([kept_by_tile.kept_around(tile), hull[outside]])


def among_others(
    run: Run, tile: int, records: Array, kept: Array, others: Array, job: Job
) -> tuple[Constraints, Array]:
    """A tile's own records, with the `kept` ones required. Also what was protected before that."""
    request = request_for(run, records, others, job, tile)
    request.totals.halo = 0.0
    request.totals.own, protected = np.arange(len(records)), request.protected.copy()
    request.protected[: len(records)] = kept
    weights = run.scratch.load(f"own-weights-{tile}") if "steer" in run.given else None
    return constraints_for(request, weights), protected


def barred_in(constraints: Constraints, run: Run, tile: int, turn: int) -> Array:
    box = run.store.layout.boxes[tile]
    return beside_cuts(constraints.points, box, turn, constraints.min_spacing)


def rows_at(records: Array, corners: Array) -> Array:
    """The first record at each of the corners, in plan."""
    is_taken = np.zeros(SLOTS, np.bool_)
    is_taken[_slots(corners)] = True
    rows = np.flatnonzero(is_taken[_slots(records["xyz"])])  # few are left to be sorted
    places = as_places(records["xyz"][rows])
    is_corner = np.isin(places, as_places(corners))
    return rows[is_corner][np.unique(places[is_corner], return_index=True)[1]]


def _slots(xyz: Array) -> Array:
    return (xyz[:, 0] + np.pi * xyz[:, 1] + 0.0).view(np.int64) % SLOTS  # adding 0 makes -0 plain


def lines_of(run: Run) -> LineGraph | None:
    return run.scratch.load(LINES)


def started(
    constraints: Constraints,
    lines: LineGraph | None,
    spaced: bool = False,
    barred: Array | None = None,
) -> Tin:
    """`barred` points are never added."""
    if (tin := Tin.over_hull(constraints, lines)) is None:
        raise CloudError(NO_AREA)
    fixed = constraints.protected | tin.kept
    if barred is not None:
        tin.bar(barred)
    tin.start(constraints.required(fixed) if spaced else fixed)
    return tin
