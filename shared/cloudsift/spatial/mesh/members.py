"""The points that are nearest to each element of a mesh."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.distances import element_of
from cloudsift.spatial.mesh.sides import NONE
from cloudsift.spatial.simd.compiled import kernel


class Members(NamedTuple):
    """Linked lists: an element's `first` point, then each point's `following` one, until NONE."""

    first: Array
    following: Array
    largest: Array
    """For each element, the greatest of its points' matches."""

    @classmethod
    def of(cls, matches: Array, elements: int) -> "Members":
        members = cls(
            np.full(elements, NONE, np.int32), np.empty(len(matches), np.int32), np.zeros(elements)
        )
        _link(matches, members)
        return members

    def of_elements(self, elements: Array, also: Array) -> Array:
        """Their points and some others, ascending."""
        marks = np.zeros(len(self.following), np.bool_)
        marks[also] = True
        _mark(self, elements, marks)
        return np.flatnonzero(marks)


@kernel
def _mark(members: Members, elements: Array, marks: Array) -> None:
    for element in elements:
        point = members.first[element]
        while point != NONE:
            marks[point], point = True, members.following[point]


@kernel
def _link(matches: Array, members: Members) -> None:
    for point in range(len(matches)):
        element = element_of(matches[point])
        members.following[point], members.first[element] = members.first[element], point
        members.largest[element] = max(members.largest[element], matches[point])
