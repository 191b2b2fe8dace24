"""Counting a group's points over all the pieces of a store, and sampling them to plan tiles by."""

from functools import partial, reduce
from itertools import count
from operator import add

import numpy as np

from cloudsift.core.job import Job
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.screening import Census, Screen
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.stores import Piece, Sample, Shelf, Store
from cloudsift.spatial.geometry import scale
from cloudsift.spatial.geometry.working_frame import Frame, frame_of
from cloudsift.spatial.index.hashing import hash_rows

SPARE = 1.2  # the sample is this much larger than the estimates of scale need, if all take part


def take_census(group: Group, store: Store, shelf: Shelf) -> tuple[Setup, Sample]:
    """All that is settled from the counts, and a sample, which is empty for a whole cloud.

    It goes by a guess at the frame, the screen and the count, and is repeated if that was wrong.
    """
    screen, frame, share = Screen.of(group), Frame(), 0.0
    if not store.is_whole:
        box = store.bounds if np.isfinite(store.bounds).all() else None
        frame = frame_of(store.outline, group.given, lambda _: None, box, store.points)
        share = SPARE * _share(store.points)
    for attempt in count():
        task = partial(_count, screen, frame, share)
        parts, samples = zip(
            *store.each(shelf, "surveying" + " again" * attempt, task), strict=True
        )
        census: Census = reduce(add, parts)
        if revised := census.revised_screen():
            screen = revised
            continue
        setup = Setup.of(group, census, store.outline, lambda: store.classes)
        is_sampled = setup.frame == frame and share >= _share(census.points)
        if store.is_whole or not census.points or is_sampled:
            break
        frame, share = setup.frame, max(share, _share(census.points))
    sample = Sample(*map(np.concatenate, zip(*samples, strict=True)))
    return setup.with_budget(census.protected), sample


def _share(points: int) -> float:
    return min(scale.sample_size(points) / max(points, 1), 1.0)


def _count(
    screen: Screen, frame: Frame, share: float, piece: Piece, job: Job
) -> tuple[Census, Sample]:
    screening, sample = (
        piece.screened(screen, job),
        Sample(np.empty((0, 3)), np.empty(0, np.uint64)),
    )
    if share:
        hashes = hash_rows(xyz := frame.forward(screening.taking_part.xyz), job)
        chosen = np.flatnonzero(hashes <= np.uint64(min(int(share * 2.0**64), 2**64 - 1)))
        sample = Sample(xyz.take(chosen, axis=0), hashes[chosen])
    return Census.of(screen, screening, job), sample
