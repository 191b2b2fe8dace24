"""The part of a budget that is spent last, on the largest errors.

Least squares leave some: samples miss strays, and the polisher's mesh is not the final one.
"""

import itertools
import math

import numpy as np

from cloudsift.core.arrays import Array, distinct_values
from cloudsift.spatial.geometry.sampling import sample
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.mesh.distances import rows_of
from cloudsift.spatial.mesh.scan import FLAT
from cloudsift.thinning.meshing.errors import Matched
from cloudsift.thinning.meshing.refiner import MeshRefiner

LEAST_RESERVE, MOST_RESERVE = 0.01, 0.3  # shares of a budget
BLUNDER = 5.0  # times the 90th percentile of the errors
ROUND_SHARE = 0.75  # of what is left
LAST_ROUND = 8  # points
LITTLE = 0.005  # of a budget
OUTLIER = 1.6
EVEN_IN_RADII = 0.35  # the spacing of a whole scan, in wire radii
STRAY = 2.5  # the wire radius of one, in the spacing of an even sample of the budget
PROBES = 100_000


def reserve_for(refiner: MeshRefiner, count: int, matched: Matched | None = None) -> int:
    """It is judged better with all points `matched` to a mesh of about `count` vertices."""
    share = LEAST_RESERVE
    if matched is not None:
        is_blunder = _blunders(refiner, refiner.measure.errors(matched, refiner.job))
        share += len(distinct_values(rows_of(matched.matches[is_blunder]))) / count
    return int(min(share, MOST_RESERVE) * count)


def mend_blunders(refiner: MeshRefiner, count: int, rounds: int | None) -> None:
    """Add points up to `count`, or nearly, in so many rounds at most.

    A new point changes faces, and can leave another far off. So the rounds shrink until
    the largest error is no longer an outlier, and what is left goes where it is most needed.
    Once that is little it goes there early, to be taken back as needed. Then the mesh that shows
    no blunder is the final one too.
    """
    _cover_strays(refiner, count)
    level = 0.0  # the least error that the rounds have mended
    spare = np.empty(0, np.int64)  # the most needed first
    for number in itertools.islice(itertools.count(1), rounds):
        if (left := count - refiner.count + len(spare)) <= 0:
            return
        with refiner.job.stage("closing in", 1 - left / count):
            matched = refiner.drafted()
            errors = refiner.measure.errors(matched, refiner.job)
            if errors.max() < OUTLIER * level or not _blunders(refiner, errors).any():
                _fill(refiner, matched, count)
                return
            most = left if left <= LAST_ROUND else math.ceil(ROUND_SHARE * left)
            if not len(added := refiner.add_beyond(matched, 0.0, np.inf, most)):
                return
            level = level or float(errors[added].min())
            del errors
            spare, needed = np.split(spare, [len(spare) - max(refiner.count - count, 0)])
            refiner.kept[needed] = False
            if left - len(added) < LITTLE * count or number == rounds:
                spare = np.append(spare, _fill(refiner, matched, count))
            del matched  # before the next mesh is built


def _fill(refiner: MeshRefiner, matched: Matched, count: int) -> Array:
    if refiner.count == count:
        return np.empty(0, np.int64)
    return refiner.add_most_needed(matched, count - refiner.count)


def _blunders(refiner: MeshRefiner, errors: Array) -> Array:
    rows = slice(None, None, 1 + len(errors) // PROBES)
    probes = errors[rows][~refiner.traits.in_scatter[rows]]
    return errors > BLUNDER * np.percentile(probes, 90) if len(probes) else errors < 0


def _cover_strays(refiner: MeshRefiner, count: int) -> None:
    """As even sampling would."""
    radii, job = refiner.traits.wire_radii, refiner.job
    even = (
        EVEN_IN_RADII * np.median(radii[:: 1 + len(radii) // PROBES]) * (len(radii) / count) ** 0.5
    )
    strays = (radii > STRAY * even) & (refiner.traits.roundness > FLAT)
    strays &= ~refiner.ignored & ~refiner.traits.in_scatter
    if not even or not (strays & ~refiner.kept).any():
        return
    rows = np.flatnonzero(strays | refiner.kept)
    points, kept = refiner.tree.points[rows], refiner.kept[rows]
    rows = rows[sample(points, np.where(kept, 0.0, even), hash_rows(points, job), job) & ~kept]
    most = int(ROUND_SHARE * (count - refiner.count))
    refiner.add(rows[np.argsort(-radii[rows], kind="stable")[:most]])
