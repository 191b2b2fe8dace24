"""One point for each square of a grid in plan: the lowest, the highest, and so on."""

from collections.abc import Callable

import numpy as np

from cloudsift.core.arrays import PLAN, Array
from cloudsift.operations.parameters import split_pick
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.geometry.rounding import unblurred
from cloudsift.spatial.index.grid import Grid
from cloudsift.thinning.budget import spaced
from cloudsift.thinning.halos import cell_halo


def thin(request: Request) -> Outcome:
    plan = unblurred(request.xyz) * PLAN
    selector = _medians if request["pick"] == "median" else _cheapest
    return Outcome(spaced(request, "spacing", selector(request, plan)))


def halo(request: Request) -> float:
    return cell_halo(request)


def _medians(request: Request, plan: Array) -> Callable[[float], Array]:
    """Of an even count, the lower of the two in the middle. Equal heights go by hash."""
    keys = request.hashes, request.xyz[:, 2]
    rising = request.job.call("sorting by height", lambda: np.lexsort(keys))
    ranks = np.empty(len(plan), np.uint64)
    # The grid sorts fastest by the leading bits.
    ranks[rising] = np.arange(len(plan), dtype=np.uint64) * np.uint64((2**64 - 1) // len(plan))

    def select(size: float) -> Array:
        grid = Grid.build(plan, size, ranks, request.job)
        kept = np.zeros(len(plan), np.bool_)
        kept[grid.order[grid.starts[:-1] + (np.diff(grid.starts) - 1) // 2]] = True
        return kept

    return select


def _cheapest(request: Request, plan: Array) -> Callable[[float], Array]:
    costs = _costs(request)

    def select(size: float) -> Array:
        grid = Grid.build(plan, size, request.hashes, request.job)
        counts = np.diff(grid.starts)
        if costs is None:
            centres = np.repeat((grid.cells[:, :2] + 0.5) * size, counts, axis=0)
            own = ((grid.points[:, :2] - centres) ** 2).sum(axis=1)
        else:
            own = costs[grid.order]
        best = np.flatnonzero(own == np.repeat(np.minimum.reduceat(own, grid.starts[:-1]), counts))
        kept = np.zeros(len(plan), np.bool_)
        kept[grid.order[best[np.searchsorted(best, grid.starts[:-1])]]] = True  # ties go by hash
        return kept

    return select


def _costs(request: Request) -> Array | None:
    """The least in a cell is kept; None stands for the distance from its centre."""
    (pick, name), is_depth = split_pick(request["pick"]), bool(request.cloud.depth)
    if pick == "centre":
        return None
    if is_depth and pick in ("lowest", "highest"):
        end = "shoalest" if pick == "lowest" else "deepest"
        request.note(f"z is a depth, so {pick} keeps the {end} sounding")
    values = request.cloud.numbers(name or "z").astype(np.float64)
    rising = pick in ("lowest", "least") or (pick == "shoalest" and is_depth)
    return np.nan_to_num(values if rising else -values, nan=np.inf)  # a missing value comes last
