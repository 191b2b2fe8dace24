"""The first pass: all that must be known of the whole cloud before it is cut up."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.parameters import rounded
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.preparing.protection import protected_by
from cloudsift.running.preparing.screening import Screening
from cloudsift.running.tiles.inputs import Batch, Inputs
from cloudsift.spatial.geometry import scale
from cloudsift.spatial.geometry.working_frame import Frame, frame_of
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.hashing import hash_rows


@dataclass
class Census:
    frame: Frame
    notes: list[str]
    piles: Piles
    points: int = 0
    """Those that take part."""
    protected: int = 0
    noise: int = 0
    protected_noise: int = 0
    point_spacing: float = 1.0
    resolution: float = 0.0
    classes: set[int] = field(default_factory=set)
    bounds: Array = field(default_factory=lambda: np.array([[np.inf] * 3, [-np.inf] * 3]))


def screen(batch: Batch, given: dict[str, Any], piles: Piles) -> tuple[Screening, Array]:
    """Also the rows of the usable points."""
    found = Screening.of(batch.cloud, given, given.get("use_noise", False), piles)
    return found, np.arange(len(batch.cloud)) if found.usable is None else found.usable


def take_census(inputs: Inputs, given: dict[str, Any], job: Job) -> tuple[Census, Array]:
    """Also a random sample in the working frame. Headers give the frame, unless wrong."""

    def framed(corners: Array, piles: Piles) -> Census:
        notes: list[str] = []
        return Census(
            frame_of(inputs.outline(), given, notes.append, corners, inputs.points),
            notes,
            piles,
        )

    census, seen = framed(inputs.claimed_bounds(), Piles()), Piles()
    sample, hashes = _count(inputs, given, census, job, None if given.get("use_noise") else seen)
    if (piles := seen.many_among(inputs.points)).counts:
        sample, hashes = _count(inputs, given, census := framed(census.bounds, piles), job)
    if census.points:
        checked = framed(census.bounds, piles)
        census.notes = checked.notes
        if checked.frame != census.frame:
            sample, hashes = _count(inputs, given, census := checked, job)
        census.point_spacing = rounded(scale.point_spacing(sample, hashes, job, census.points), 4)
        census.resolution = rounded(
            scale.resolution(sample, hashes, job, census.point_spacing, census.points)
        )
    return census, sample


def _count(
    inputs: Inputs, given: dict[str, Any], census: Census, job: Job, piles: Piles | None = None
) -> tuple[Array, Array]:
    """The points of lowest hash, a few more than the estimates of scale will pick from them.

    The `piles` that it comes across are added up, but not left out yet.
    """
    wanted, limit = int(1.05 * scale.sample_size(inputs.points)), np.uint64(2**64 - 1)
    points, hashes = [np.empty((0, 3))], [np.empty(0, np.uint64)]
    for batch in inputs.batches("surveying"):
        if piles is not None:
            piles.add(Piles.among(batch.cloud.xyz))
        screening, rows = screen(batch, given, census.piles)
        cloud = batch.cloud if screening.usable is None else batch.cloud.subset(rows)
        census.points, census.noise = census.points + len(rows), census.noise + len(screening.noise)
        census.protected_noise += len(screening.protected_noise)
        if not len(rows):
            continue
        census.classes |= {*np.flatnonzero(np.bincount(cloud.numbers("Classification"))).tolist()}
        if given.get("protect"):
            census.protected += int(protected_by(cloud, given["protect"]).sum())
        low, high = bounds(cloud.xyz, job)
        census.bounds = np.array(
            [np.minimum(census.bounds[0], low), np.maximum(census.bounds[1], high)]
        )
        xyz = census.frame.forward(cloud.xyz)
        chosen = np.flatnonzero((found := hash_rows(xyz, job)) <= limit)
        points.append(xyz.take(chosen, axis=0))
        hashes.append(found[chosen])
        if sum(map(len, hashes)) > 1.5 * wanted:
            limit = np.partition(merged := np.concatenate(hashes), wanted)[wanted]
            points = [np.concatenate(points).compress(merged <= limit, axis=0)]
            hashes = [merged.compress(merged <= limit)]
    return np.concatenate(points), np.concatenate(hashes)
