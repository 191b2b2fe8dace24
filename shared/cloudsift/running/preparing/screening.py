"""Which points take part in an operation, and their census over a cloud's pieces."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.meaning import OVERLAP_CLASS
from cloudsift.operations.common import ROLES, lines_among
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.preparing.protection import protected_by
from cloudsift.spatial.geometry.region import Region
from cloudsift.spatial.index.bounds import NOWHERE, bounds, union

LARGEST_COORDINATE = 1e30  # beyond this lie no-data markers, and squares that overflow
NOISE_CLASSES = (7, 18)
NONE = np.empty(0, np.intp)


@dataclass(frozen=True)
class Screening:
    """How a `Screen` sorts the points of one piece."""

    cloud: Cloud
    members: Array | None = None
    """Marks the points of the group's classes; None for all."""
    usable: Array | None = None
    """The rows of the members that the method works on; None for all points."""
    noise: Array = field(default_factory=NONE.copy)
    """The rows of withheld and noise points that are not protected."""
    protected_noise: Array = field(default_factory=NONE.copy)
    outside: Array | None = None
    """Marks the points of any class that lie outside the boundary, if there is one."""
    overlap: Array | None = None
    """Marks those within it that `drop_overlap` leaves out."""
    masked: int = 0
    """How many members are left out because they lie in water, a pad or a void."""

    @property
    def dropped(self) -> Array:
        """Marks the points that go whatever their class."""
        marks = [each for each in (self.outside, self.overlap) if each is not None]
        return np.logical_or.reduce([np.zeros(len(self.cloud), np.bool_), *marks])

    @cached_property
    def taking_part(self) -> Cloud:
        return self.cloud if self.usable is None else self.cloud.subset(self.usable)

    def in_piece(self, rows: Array) -> Array:
        """From rows among the usable points."""
        return rows if self.usable is None else self.usable[rows]


@dataclass(frozen=True)
class Screen:
    """The same for every piece of a cloud."""

    classes: Sequence[int] | None = None
    excluded: Sequence[int] = ()
    protect: Sequence[int | str] = ()
    with_noise: bool = False
    thins: bool = False
    """If not, protected noise is usable, since a score can only protect a point that it sees."""
    piles: Piles | None = None
    """None until some have been found."""
    boundary: Region | None = None
    drops_overlap: bool = False
    mask: Region | None = None
    """Members within it take no part, and stay only if they are protected."""

    @classmethod
    def of(cls, group: Group) -> "Screen":
        given, thins = group.given, group.operation.verb == "thin"
        with_noise = group.operation.plan.takes_all or given.get("use_noise", False)
        is_bounded = "boundary" in lines_among(given)
        boundary = Region.of(given["boundary"]) if is_bounded else None
        classes, protect = given.get("classes"), given.get("protect", ())
        overlap = given.get("drop_overlap", False)
        mask = Region.of_all([given[name] for name in ROLES if name in given])
        return cls(
            classes, group.excluded, protect, with_noise, thins, None, boundary, overlap, mask
        )

    def apply(self, cloud: Cloud) -> Screening:
        placed, members, outside, overlap = has_coordinates(cloud.xyz), None, None, None
        if self.boundary:
            outside = placed & ~self.boundary.holds(cloud.xyz)
            placed &= ~outside
        if self.drops_overlap:
            overlap = placed & _in_overlap(cloud) & ~protected_by(cloud, self.protect)
            placed &= ~overlap
        if (classes := cloud.get("Classification")) is not None and (self.classes or self.excluded):
            members = np.isin(classes, self.classes or self.excluded, invert=not self.classes)
            placed &= members
        noise, masked = placed & self._is_noise(cloud, classes), NONE
        if self.mask:
            masked = np.flatnonzero(placed)[self.mask.holds(cloud.xyz[placed])]
            noise[masked] = placed[masked] = protected_by(cloud, self.protect)[masked]
            masked = masked[~placed[masked]]
        if members is None and placed.all() and not noise.any():
            return Screening(cloud)
        protected = noise & protected_by(cloud, self.protect)
        if not self.thins:
            noise, protected = noise & ~protected, np.zeros_like(protected)
        masks = placed & ~noise, noise & ~protected, protected
        usable, noise_rows, protected_rows = map(np.flatnonzero, masks)
        return Screening(
            cloud, members, usable, noise_rows, protected_rows, outside, overlap, len(masked)
        )

    def _is_noise(self, cloud: Cloud, classes: Array | None) -> Array:
        noise = self.piles.mask(cloud.xyz) if self.piles else np.zeros(len(cloud), np.bool_)
        if not self.with_noise and classes is not None:
            noise |= (classes == NOISE_CLASSES[0]) | (classes == NOISE_CLASSES[1])
        if not self.with_noise and (withheld := cloud.get("Withheld")) is not None:
            noise |= withheld > 0
        return noise


@dataclass(frozen=True)
class Census:
    """Counts of a group's members."""

    screen: Screen
    members: int
    points: int
    """The usable ones."""
    protected: int
    noise: int
    protected_noise: int
    protected_anywhere: int
    """Also in other groups."""
    bounds: Array
    piles: Counter[tuple[float, ...]]
    outside: int
    """Of the boundary."""
    outside_anywhere: int
    inside_anywhere: int
    outside_bounds: Array
    overlap: int
    overlap_anywhere: int
    masked: int
    scatter: int = 0
    """The points that `scatter_spacing` has taken from the usable ones."""
    kept_scatter: int = 0
    clumps: int = 0
    """The points that `drop_clumps` has taken from the usable ones."""

    @classmethod
    def of(cls, screen: Screen, found: Screening, job: Job) -> "Census":
        cloud, usable, piles = found.cloud, found.taking_part.xyz, Piles()
        if not screen.with_noise and screen.piles is None:
            piles = Piles.among(cloud.xyz if found.members is None else cloud.xyz[found.members])
        protected = protected_by(cloud, screen.protect)
        outside = NONE if found.outside is None else np.flatnonzero(found.outside)
        overlap = NONE if found.overlap is None else np.flatnonzero(found.overlap)
        inside = np.count_nonzero(has_coordinates(cloud.xyz)) if len(outside) else len(cloud)
        return cls(
            screen,
            members=len(cloud) if found.members is None else int(found.members.sum()),
            points=len(usable),
            protected=int(np.count_nonzero(protected[found.usable])),
            noise=len(found.noise),
            protected_noise=len(found.protected_noise),
            protected_anywhere=int(np.count_nonzero(protected)),
            bounds=np.array(bounds(usable, job)) if len(usable) else NOWHERE,
            piles=Counter(piles.counts),
            outside=len(outside) if found.members is None else int(found.members[outside].sum()),
            outside_anywhere=len(outside),
            inside_anywhere=int(inside) - len(outside),
            outside_bounds=np.array(bounds(cloud.xyz[outside], job)) if len(outside) else NOWHERE,
            overlap=len(overlap) if found.members is None else int(found.members[overlap].sum()),
            overlap_anywhere=len(overlap),
            masked=found.masked,
        )

    def __add__(self, other: "Census") -> "Census":
        summed = vars(self).keys() - {"screen", "bounds", "outside_bounds"}
        sums = {name: getattr(self, name) + getattr(other, name) for name in summed}
        for name in ("bounds", "outside_bounds"):
            sums[name] = union(getattr(self, name), getattr(other, name))
        return Census(self.screen, **sums)

    @property
    def placed(self) -> int:
        return self.points + self.clumps + self.scatter + self.noise + self.protected_noise

    @property
    def unplaced(self) -> int:
        """The members without finite coordinates."""
        return self.members - self.placed - self.outside - self.overlap - self.masked

    def revised_screen(self) -> Screen | None:
        """Another screen to count with, if the totals call for one."""
        if (piles := Piles(dict(self.piles)).many_among(self.members)).counts:
            return replace(self.screen, piles=piles)
        if self.placed and not self.points and not self.screen.excluded:
            return replace(self.screen, with_noise=True, piles=None)  # it is what the user came for
        return None


def _in_overlap(cloud: Cloud) -> Array:
    classes, flags = cloud.get("Classification"), cloud.get("Overlap")
    marks = np.zeros(len(cloud), np.bool_) if classes is None else classes == OVERLAP_CLASS
    return marks if flags is None else marks | (flags > 0)


def has_coordinates(xyz: Array) -> Array:
    if len(xyz) and not max(xyz.max(), -xyz.min()) < LARGEST_COORDINATE:
        return np.asarray((np.abs(xyz) < LARGEST_COORDINATE).all(axis=1))
    return np.ones(len(xyz), np.bool_)


def finite_bounds(xyz: Array, job: Job) -> Array:
    """The box around the points that have coordinates."""
    box = np.array(bounds(xyz, job)) if len(xyz) else NOWHERE
    if len(xyz) and not np.abs(box).max() < LARGEST_COORDINATE:
        return finite_bounds(xyz[has_coordinates(xyz)], job)
    return box
