"""The points that are nearest to each element of a mesh."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.mesh.distances import element_of
from cloudsift.spatial.mesh.half_edges import NONE
from cloudsift.spatial.simd.compiled import kernel


class Members(NamedTuple):
    """A linked list of points for each element, which ends in NONE."""

    first_point: Array
    """Of each element."""
    next_point: Array
    """After each point."""
    worst_matches: Array
    """For each element, the greatest of its points' matches."""

    @classmethod
    def of(cls, matches: Array, elements: int, left_out: Array | None = None) -> "Members":
        """`left_out` marks points that are to be in no list. Their next point is NONE."""
        members = cls(
            np.full(elements, NONE, np.int32), np.empty(len(matches), np.int32), np.zeros(elements)
        )
        _link(matches, np.zeros(len(matches), np.bool_) if left_out is None else left_out, members)
        return members

    def of_elements(self, elements: Array, also: Array) -> Array:
        """The points of some elements together with the points in `also`, ascending."""
        marks = np.zeros(len(self.next_point), np.bool_)
        marks[also] = True
        _mark(self, elements, marks)
        return np.flatnonzero(marks)


@kernel
def _mark(members: Members, elements: Array, marks: Array) -> None:
    for element in elements:
        point = members.first_point[element]
        while point != NONE:
            marks[point] = True
            point = members.next_point[point]


@kernel
def _link(matches: Array, left_out: Array, members: Members) -> None:
    for point in range(len(matches)):
        if left_out[point]:
            members.next_point[point] = NONE
            continue
        element = element_of(matches[point])
        members.next_point[point] = members.first_point[element]
        members.first_point[element] = point
        members.worst_matches[element] = max(members.worst_matches[element], matches[point])
