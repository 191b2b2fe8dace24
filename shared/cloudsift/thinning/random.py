"""A random sample that is the same in whatever order the points come."""

import numpy as np

from cloudsift.core.arrays import PLAN, Array
from cloudsift.operations.request import Outcome, Request
from cloudsift.spatial.index.grid import Grid
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.selection import lowest
from cloudsift.thinning.pulses import pulse_numbers

# For a density, a cell is sized for this many points, and a block of cells shares its allowance.
CELL_POINTS, BLOCK_CELLS = 4, 3
PULSE_METRES = 40  # in plan, between the first return and the last
TELL_RETURNS_APART = ("GpsTime", "ReturnNumber")


def thin(request: Request) -> Outcome:
    if request["density"] is not None:
        return Outcome(_to_density(request))
    keys = draws(request)
    kept = lowest(keys, request.budget or 0)
    return Outcome(keys <= keys[kept].max() if request["whole_pulses"] else kept)


def halo(request: Request) -> float:
    metres = request.frame.units.working if request.frame.units else 1.0
    block = 1.01 * BLOCK_CELLS * cell_size(request) if request["density"] else 0.0
    return block + 2 * PULSE_METRES / metres * request["whole_pulses"]


def draws(request: Request) -> Array:
    """The lowest are kept. With `whole_pulses`, the returns of a pulse draw the same."""
    pulses, last = _pulses(request)
    return _keys(request, pulses, last)[pulses]


def cell_size(request: Request) -> float:
    metres = request.frame.units.working if request.frame.units else 1.0
    return (CELL_POINTS / request["density"]) ** 0.5 / metres


def _to_density(whole: Request) -> Array:
    """Tiles that share a buffer have its points twice, so identical points count once."""
    rows = _first_of_twins(whole)
    request = Request(
        whole.operation, whole.cloud.subset(rows), whole.given, whole.job, whole.frame
    )
    request.protected, request.notes = whole.protected[rows], whole.notes
    request["seed"] = whole["seed"]  # which reports it
    pulses, last = _pulses(request)
    kept = np.zeros(len(whole.xyz), np.bool_)
    kept[rows] = _evened(request.xyz[last], _keys(request, pulses, last), request)[pulses]
    return kept


def _first_of_twins(request: Request) -> Array:
    """The rows of one point at each place, ascending: a protected one, or else the first.

    Two returns at one place are no twins where pulses must stay whole.
    """
    hashes = request.hashes
    if request["whole_pulses"]:
        told_by = [each for each in map(request.cloud.get, TELL_RETURNS_APART) if each is not None]
        hashes = hash_rows(np.column_stack([request.xyz, *told_by]), request.job)
    order = request.job.call("finding twins", lambda: np.lexsort((~request.protected, hashes)))
    return np.sort(order[np.append(True, np.diff(hashes[order]) != 0)])


def _pulses(request: Request) -> tuple[Array | slice, Array | slice]:
    """Each point's pulse, and the lowest return of each pulse. Without pulses, the points."""
    if not request["whole_pulses"]:
        return slice(None), slice(None)
    pulses = pulse_numbers(request.cloud, request.note)
    order = np.lexsort((request.hashes, request.xyz[:, 2], pulses))
    return pulses, order[np.append(True, np.diff(pulses[order]) != 0)]


def _keys(request: Request, pulses: Array | slice, last: Array | slice) -> Array:
    keys = hash_rows(request.xyz[last], request.job, seed=request["seed"] + 1) | np.uint64(1)
    keys[request.protected if isinstance(pulses, slice) else pulses[request.protected]] = 0
    return keys


def _evened(xyz: Array, keys: Array, request: Request) -> Array:
    """A block keeps its cells' first points, then their second ones, up to its allowance.

    So a cell that happens to be sparse passes its share on, and a sparse block stays whole.
    """
    if request.frame.units is None:
        request.note(
            "the cloud does not say its units, so they are taken as metres; the option units sets "
            "them"
        )
    grid = Grid.build(xyz * PLAN, cell_size(request), keys, request.job)
    counts = np.diff(grid.starts)
    blocks = np.unique(grid.cells[:, :2] // BLOCK_CELLS @ [1 << 32, 1], return_inverse=True)[1]
    allowances = CELL_POINTS * np.bincount(blocks)
    turns = np.arange(len(xyz)) - np.repeat(grid.starts[:-1], counts)
    rows = np.flatnonzero(turns < CELL_POINTS * BLOCK_CELLS**2)
    block_of, own = np.repeat(blocks, counts)[rows], keys[grid.order[rows]]
    order = np.lexsort((own * np.uint64(0x9E3779B97F4A7C15), turns[rows], block_of))
    places = np.arange(len(rows)) - np.searchsorted(block_of[order], block_of[order])
    kept = keys == 0
    kept[grid.order[rows[order[places < allowances[block_of[order]]]]]] = True
    return kept
