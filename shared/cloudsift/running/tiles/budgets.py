"""An exact budget across tiles: each gives its points keys, and the lowest of all are kept."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Report, Request
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.tile import Run, save_result
from cloudsift.spatial.index.selection import keys_by_merit, lowest
from cloudsift.thinning.bilateral import culling_merits
from cloudsift.thinning.random import draws

DIGIT_BITS = 16
LARGEST_SHARE = 2.5  # a rugged tile may end with this many times the average share
FEWEST_RANKED = 5000  # a tile of a few strays may need them all
DEEPEST_CULL = 3  # a bland tile may end with this many times fewer points than the average


def keep_lowest(engine: Engine, keys_of: Callable[[Request], Array]) -> Report:
    """Writes each tile's result. Points that `keys_of` protects stay, even beyond the budget."""
    run = engine.run
    reports, protected = zip(
        *engine.each("ranking tiles", partial(_save_keys, keys_of)), strict=True
    )
    bound, wanted = 0, max(run.budget or 0, sum(protected))
    for shift in range(64 - DIGIT_BITS, -1, -DIGIT_BITS):  # the bound, digit by digit
        totals = np.zeros(1 << DIGIT_BITS, np.int64)
        parts = engine.each(f"sharing the budget {shift}", partial(_count_digits, bound, shift))
        for digits, counts in parts:
            totals[digits] += counts
        digit = int(np.searchsorted(np.cumsum(totals), wanted))
        bound, wanted = bound << DIGIT_BITS | digit, wanted - int(totals[:digit].sum())
    ties = np.array([counts[digits == digit].sum() for digits, counts in parts])
    allowed = np.diff(np.minimum(np.cumsum(ties), wanted), prepend=0)
    allowed = ties if run.given.get("whole_pulses") else allowed  # those are one pulse
    engine.each(
        "choosing", partial(_choose, bound, dict(zip(run.tiles, allowed.tolist(), strict=True)))
    )
    return Report.of_tiles(reports)


def keep_all(engine: Engine) -> Report | None:
    """For a budget that has room for every point. None for any other."""
    if engine.run.budget != engine.run.census.points:
        return None
    return keep_lowest(engine, attrgetter("hashes"))


def random(engine: Engine) -> Report | None:
    return None if engine.run.budget is None else keep_lowest(engine, draws)


def bilateral(engine: Engine) -> Report:
    return keep_all(engine) or keep_lowest(engine, _culling_keys)


def most_ranked(request: Request) -> int:
    """How many of a tile's points a method that adds points should put in order."""
    share = LARGEST_SHARE * (request.budget or 0) / request.totals.points
    return min(max(int(share * len(request.xyz)), FEWEST_RANKED), len(request.xyz))


def _culling_keys(request: Request) -> Array:
    share = (request.budget or 0) / request.totals.points
    return keys_by_merit(culling_merits(request, share, DEEPEST_CULL), request.hashes)


def _save_keys(
    keys_of: Callable[[Request], Array], run: Run, tile: int, job: Job
) -> tuple[Report, int]:
    records = run.store.load(tile)
    request = run.request(tile, records, job)
    request.shows_steering = run.reported
    index, records = records["index"][request.totals.own], records[:0].copy()
    keys = keys_of(request) | np.uint64(1)
    keys = np.where(request.protected, np.uint64(0), keys)[request.totals.own]
    run.scratch.save(f"keys-{tile}", (index, keys))
    return Report.of(request), int(np.count_nonzero(keys == 0))


def _count_digits(prefix: int, shift: int, run: Run, tile: int, _: Job) -> tuple[Array, Array]:
    leading = run.scratch.load(f"keys-{tile}")[1] >> np.uint64(shift)
    counts = np.bincount(
        leading[leading >> np.uint64(DIGIT_BITS) == np.uint64(prefix)].astype(np.uint16)
    )
    return np.flatnonzero(counts).astype(np.uint16), counts[counts > 0].astype(np.int32)


def _choose(bound: int, ties: dict[int, int], run: Run, tile: int, _: Job) -> None:
    index, keys = run.scratch.load(f"keys-{tile}")
    save_result(
        run, tile, index, {"kept": lowest(keys, int((keys < np.uint64(bound)).sum()) + ties[tile])}
    )
