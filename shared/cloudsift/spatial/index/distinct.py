"""A tree's points with each place taken once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree


@dataclass(frozen=True)
class Distinct:
    tree: Tree
    first: Array
    """The position in the full tree of the first point at each place."""
    points: int
    """In the full tree."""
    job: Job

    @classmethod
    def of(cls, full: Tree, job: Job) -> "Distinct":
        first = np.flatnonzero(full.first_of_equals()).astype(np.int32)
        return cls(
            full if len(first) == len(full.points) else full.subset(first, job),
            first,
            len(full.points),
            job,
        )

    @property
    def has_duplicates(self) -> bool:
        return len(self.first) < self.points

    def greatest(self, values: Array) -> Array:
        """Of the values of the points at each place."""
        if not self.has_duplicates:
            return values
        greatest = values[self.first]
        np.maximum.at(greatest, self.places_of(self._repeats), values[self._repeats])
        return greatest

    @cached_property
    def _repeats(self) -> Array:
        """The points that are not the first at their place. They are few, as a rule."""
        return np.flatnonzero(~self.first_copies(np.ones(len(self.first), np.bool_)))

    def places_of(self, points: Array) -> Array:
        """The place of each of some points of the full tree."""
        if not self.has_duplicates:
            return points
        return points - np.searchsorted(self._repeats, points, "right")

    def copies(self) -> Array:
        """How many points each place has."""
        return np.diff(self.first, append=np.int32(self.points))

    def for_all(self, values: Array) -> Array:
        """Each place's value, for every point there."""
        if not self.has_duplicates:
            return values
        return take(values, self._places, self.job)

    @cached_property
    def _places(self) -> Array:
        is_first = self.first_copies(np.ones(len(self.first), np.bool_))
        return np.cumsum(is_first, dtype=np.int32) - np.int32(1)

    def first_copies(self, places: Array) -> Array:
        """A mask over the full tree, from one over the places."""
        mask = np.zeros(self.points, np.bool_)
        mask[self.first] = places
        return mask


def distinct_of(xyz: Array, job: Job) -> tuple[Distinct, Array]:
    """Also the input index of each point of the full tree, which itself is not held."""
    full = Tree.build(xyz, job)
    return Distinct.of(full, job), full.order


def places_of(xyz: Array, job: Job) -> Tree:
    """The tree of the distinct ones among some points."""
    return distinct_of(xyz, job)[0].tree
