"""Making one line of two that run along each other, unless both have heights and those differ.

Files round their coordinates, so such lines seldom coincide. Left apart they would cross back and
forth, and a boundary would cut the other to pieces. In plan a boundary stays, and then a held line.
"""

import numpy as np

from cloudsift.core.arrays import Array, as_places
from cloudsift.core.job import Job
from cloudsift.spatial.geometry.crossings import STAGE, are_beside, seen_from
from cloudsift.spatial.mesh.tin.mesh import BOUNDARY
from cloudsift.thinning.lines.noding import checked_pairs
from cloudsift.thinning.lines.segments import Segments

WIDEST_ANGLE = 0.1  # in radians; lines that meet more steeply cross
SHARE_FOR_HELD = 0.05  # of the reach: beside a held line nothing is cut off, so less need move


def aligned(segments: Segments, reach: float, clearance: float, job: Job) -> Segments:
    """Lines move by `reach` at most, and not at all if they are within `clearance` already."""
    plan, is_held = segments.plan, segments.is_held
    firmness = np.where(segments.kinds & BOUNDARY, 2, is_held)
    reaches = np.where(segments.kinds & BOUNDARY, reach, SHARE_FOR_HELD * reach)[:, None]
    found = [np.empty((2, 0), np.intp)]
    for first, second in checked_pairs(segments, reaches.max(), job):
        pairs = np.where(firmness[first] > firmness[second], [first, second], [second, first])
        pairs = pairs[:, firmness[first] != firmness[second]]
        is_wall = is_held[pairs].all(axis=0) & (_step(segments, pairs[0], pairs[1]) > reach)
        pairs = pairs[:, ~is_wall]
        found.append(pairs[:, _run_along(plan[pairs[0]], plan[pairs[1]], reaches[pairs[0]])])
    firm, loose = np.concatenate(found, axis=1)
    if not len(firm):
        return segments

    def merged() -> Segments:
        moved = _moved(plan, firm, loose, firmness, reaches[firm], clearance)
        rows, others = np.append(firm, loose), np.append(loose, firm)
        pair, end = np.nonzero(are_beside(moved[rows], moved[others], reaches[np.tile(firm, 2)]))
        return segments.moved_to(moved).split(rows[pair], moved[others[pair], end]).distinct()

    return job.call(STAGE, merged)


def _step(segments: Segments, firm: Array, loose: Array) -> Array:
    """How far the heights of each pair differ, at one place where they are side by side."""
    middles = as_places(segments.ends[loose].mean(axis=1))
    on_firm = segments.places(firm, segments.shares(firm, middles))
    on_loose = segments.places(loose, segments.shares(loose, as_places(on_firm)))
    return abs(on_firm - on_loose)[:, 2]


def _run_along(firm: Array, loose: Array, reach: Array) -> Array:
    """Which pairs stay within `reach` for all of the stretch on which they are side by side."""
    local = seen_from(firm, loose)
    step, stretch = np.diff(local), local.real.clip(0, abs(np.diff(firm)))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = step.imag / step.real
        offsets = local.imag + slope * (stretch - local.real)
    is_along = (abs(offsets) <= reach) & (abs(slope) < WIDEST_ANGLE) & (np.diff(stretch) != 0)
    return is_along.all(axis=1)


def _moved(
    plan: Array, firm: Array, loose: Array, firmness: Array, reach: Array, clearance: float
) -> Array:
    """The ends of all segments, the loose ones put on a firm one's corner, or else its side."""
    firm, reach, places = np.repeat(firm, 2), np.repeat(reach, 2), plan[loose].ravel()
    ends, local = plan[firm], seen_from(plan[firm], places[:, None])[:, 0]
    along = ends[:, 1] - ends[:, 0]
    corners = np.where(2 * local.real < abs(along), ends[:, 0], ends[:, 1])
    feet = ends[:, 0] + along * (local.real / abs(along)).clip(0, 1)
    is_corner = abs(corners - places) <= reach
    targets = np.where(is_corner, corners, np.where(abs(feet - places) < clearance, places, feet))
    order = np.lexsort((abs(targets - places), ~is_corner, -firmness[firm]))
    order = order[(abs(targets - places) <= reach)[order]]
    if not len(order):
        return plan
    places, best = np.unique(places[order], return_index=True)
    at = np.searchsorted(places, plan).clip(max=len(places) - 1)
    chosen = order[best][at]
    gives_way = (places[at] == plan) & (firmness[:, None] < firmness[firm[chosen]])
    return np.where(gives_way, targets[chosen], plan)
