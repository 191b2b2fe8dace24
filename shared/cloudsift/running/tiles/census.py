"""The second pass: all that must be known of the whole cloud before it is cut up."""

from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.parameters import rounded
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.preparing.protection import protected_by
from cloudsift.running.preparing.screening import Screening
from cloudsift.running.tiles.inputs import NOWHERE, Inputs, Piece, classes_of, union
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.spatial.geometry import scale
from cloudsift.spatial.geometry.working_frame import Frame, frame_of
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.hashing import hash_rows

SPARE = 1.2  # the sample is this much larger than the estimates of scale need, if all take part


@dataclass
class Census:
    frame: Frame
    piles: Piles
    notes: list[str] = field(default_factory=list)
    points: int = 0
    """Those that take part."""
    protected: int = 0
    noise: int = 0
    protected_noise: int = 0
    point_spacing: float = 1.0
    resolution: float = 0.0
    classes: set[int] = field(default_factory=set)
    bounds: Array = field(default_factory=NOWHERE.copy)
    leaves_out: bool = True
    """Whether any point of the input takes no part."""
    depth: str = ""
    """As in `Cloud`."""

    def add(self, part: "Census") -> None:
        for name in ("points", "protected", "noise", "protected_noise"):
            setattr(self, name, getattr(self, name) + getattr(part, name))
        self.classes, self.bounds = self.classes | part.classes, union(self.bounds, part.bounds)


def screen(cloud: Cloud, given: dict[str, Any], piles: Piles) -> tuple[Screening, Array]:
    """Also the rows of the usable points."""
    found = Screening.of(cloud, given, given.get("use_noise", False), piles)
    return found, np.arange(len(cloud)) if found.usable is None else found.usable


def take_census(
    inputs: Inputs, given: dict[str, Any], scratch: Scratch, job: Job
) -> tuple[Census, Array]:
    """Also a random sample in the working frame.

    It goes by a guess at the frame, the piles and the count, and is repeated if that was wrong.
    """
    outline, box = inputs.outline(), inputs.bounds if np.isfinite(inputs.bounds).all() else None
    frame = frame_of(outline, given, lambda _: None, box, inputs.points)
    piles, share = Piles(), SPARE * _share(inputs.points)
    for attempt in count():
        census, seen = Census(frame, piles, depth=outline.depth), Piles()
        points, hashes = [np.empty((0, 3))], [np.empty(0, np.uint64)]
        task = partial(
            _count, given, frame, piles, share, not attempt and not given.get("use_noise")
        )
        for part, found, xyz, keys in inputs.each(scratch, "surveying" + " again" * attempt, task):
            census.add(part)
            seen.add(found)
            points.append(xyz)
            hashes.append(keys)
        if (many := seen.many_among(inputs.points)).counts:
            piles = many
        elif not census.points:
            return census, points[0]
        else:
            frame = frame_of(outline, given, census.notes.append, census.bounds, inputs.points)
            if frame == census.frame and share >= _share(census.points):
                break
            share = max(share, _share(census.points))
    sample, keys = np.concatenate(points), np.concatenate(hashes)
    del points, hashes
    census.leaves_out = census.points < inputs.points
    census.point_spacing = rounded(scale.point_spacing(sample, keys, job, census.points), 4)
    census.resolution = rounded(
        scale.resolution(sample, keys, job, census.point_spacing, census.points)
    )
    return census, sample


def _share(points: int) -> float:
    return min(scale.sample_size(points) / max(points, 1), 1.0)


def _count(
    given: dict[str, Any],
    frame: Frame,
    piles: Piles,
    share: float,
    seeks_piles: bool,
    piece: Piece,
    job: Job,
) -> tuple[Census, Piles, Array, Array]:
    """Also the piles that it comes across, and the `share` of lowest hash with their hashes."""
    cloud = piece.load(job)
    found = Piles.among(cloud.xyz) if seeks_piles else Piles()
    screening, rows = screen(cloud, given, piles)
    cloud = cloud if screening.usable is None else cloud.subset(rows)
    part = Census(Frame(), Piles(), points=len(rows), noise=len(screening.noise))
    part.protected_noise = len(screening.protected_noise)
    if not len(rows):
        return part, found, cloud.xyz, np.empty(0, np.uint64)
    part.classes, part.bounds = classes_of(cloud), np.array(bounds(cloud.xyz, job))
    if given.get("protect"):
        part.protected = int(protected_by(cloud, given["protect"]).sum())
    hashes = hash_rows(xyz := frame.forward(cloud.xyz), job)
    chosen = np.flatnonzero(hashes <= np.uint64(min(int(share * 2.0**64), 2**64 - 1)))
    return part, found, xyz.take(chosen, axis=0), hashes[chosen]
