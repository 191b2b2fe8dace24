"""The second pass: the census of the whole cloud, and a sample of it to plan the tiles by."""

from functools import partial, reduce
from itertools import count
from operator import add

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.screening import Census, Screen
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.tiles.inputs import Inputs, Piece
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.spatial.geometry import scale
from cloudsift.spatial.geometry.working_frame import Frame, frame_of
from cloudsift.spatial.index.hashing import hash_rows

SPARE = 1.2  # the sample is this much larger than the estimates of scale need, if all take part


def take_census(group: Group, inputs: Inputs, scratch: Scratch) -> tuple[Setup, Array, Array]:
    """Also a random sample in the working frame, with its hashes.

    It goes by a guess at the frame, the screen and the count, and is repeated if that was wrong.
    """
    outline, box = inputs.outline(), inputs.bounds if np.isfinite(inputs.bounds).all() else None
    frame = frame_of(outline, group.given, lambda _: None, box, inputs.points)
    screen, share = Screen.of(group), SPARE * _share(inputs.points)
    for attempt in count():
        task = partial(_count, screen, frame, share)
        parts, points, hashes = zip(
            *inputs.each(scratch, "surveying" + " again" * attempt, task), strict=True
        )
        census: Census = reduce(add, parts)
        if revised := census.revised_screen():
            screen = revised
            continue
        setup = Setup.of(group, census, outline, inputs.classes).with_budget(census.protected)
        if not census.points or (setup.frame == frame and share >= _share(census.points)):
            break
        frame, share = setup.frame, max(share, _share(census.points))
    return setup, np.concatenate(points), np.concatenate(hashes)


def _share(points: int) -> float:
    return min(scale.sample_size(points) / max(points, 1), 1.0)


def _count(
    screen: Screen, frame: Frame, share: float, piece: Piece, job: Job
) -> tuple[Census, Array, Array]:
    """Also the `share` of lowest hash, with their hashes."""
    screening = screen.apply(piece.load(job))
    hashes = hash_rows(xyz := frame.forward(screening.taking_part.xyz), job)
    chosen = np.flatnonzero(hashes <= np.uint64(min(int(share * 2.0**64), 2**64 - 1)))
    return Census.of(screen, screening, job), xyz.take(chosen, axis=0), hashes[chosen]
