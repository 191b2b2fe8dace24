"""The part of a TIN within a rectangle, cut so that a neighbouring one gets the very same edge."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from cloudsift.core.arrays import Array

Place = tuple[float, float, float]
ROUNDING = 1e-13  # of a coordinate: places that differ by less are one


class Clipper:
    """New vertices are numbered on from the old, and listed in `added`."""

    def __init__(self, vertices: Array, box: Array, posts: Array) -> None:
        """`posts` are places on the box's sides that must become vertices, such as its corners."""
        self._vertices, self._box, self._posts = vertices, box, posts.tolist()
        self._near = ROUNDING * float(np.abs(vertices[:, :2]).max(initial=1))
        xy = vertices[:, :2]
        beyond = np.hstack([xy < box[0] - self._near, xy > box[1] + self._near])
        self._beyond = np.packbits(beyond, axis=1)[:, 0]  # a bit for each side
        self._numbers: dict[tuple[float, float], int] = {}
        self.added: list[Place] = []

    def faces(self, faces: Array) -> Array:
        a, b, c = self._beyond[faces.T]
        is_whole = (a | b | c) == 0
        cut = faces[~is_whole & ((a & b & c) == 0)].tolist()
        pieces = [piece for face in cut for piece in self._triangles(self._polygon(face))]
        return np.concatenate([faces[is_whole], np.array(pieces, faces.dtype).reshape(-1, 3)])

    def chains(self, chains: Sequence[Array]) -> Iterator[Array]:
        """Their links are sides of the faces."""
        for chain in chains:
            if not self._beyond[chain].any():
                yield chain
            elif not np.bitwise_and.reduce(self._beyond[chain]):
                part: list[int] = []
                for a, b in pairwise(chain.tolist()):
                    part += [each for each in self._side(a, b) if [each] != part[-1:]]
                    if self._beyond[b]:
                        yield from [np.array(part)] * (len(part) > 1)
                        part = []
                yield from [np.array(part)] * (len(part) > 1)

    def _place(self, vertex: int) -> Place:
        count = len(self._vertices)
        return (
            tuple(self._vertices[vertex].tolist()) if vertex < count else self.added[vertex - count]
        )

    def _vertex_at(self, x: float, y: float, z: float) -> int:
        x, y = next(
            ((u, v) for u, v in self._posts if math.hypot(x - u, y - v) <= self._near), (x, y)
        )
        if (x, y) not in self._numbers:
            self._numbers[x, y] = len(self._vertices) + len(self.added)
            self.added.append((x, y, round(z, 9)))  # a post's may come from either of two faces
        return self._numbers[x, y]

    def _side(self, a: int, b: int) -> list[int]:
        """The vertices of a side's part within the box, in order."""
        # From the same end, whichever face or sheet asks.
        first, last = sorted((self._place(a), self._place(b)))
        crossings = []
        for (_, axis), line in np.ndenumerate(self._box):
            before, after = first[axis] - line, last[axis] - line
            if before * after < 0 and min(abs(before), abs(after)) > self._near:
                share = before / (before - after)
                place = [
                    one + share * (other - one) for one, other in zip(first, last, strict=True)
                ]
                place[axis], (low, high) = float(line), self._box[:, 1 - axis]
                if low - self._near <= place[1 - axis] <= high + self._near:
                    crossings.append((share, self._vertex_at(*place)))
        between = [vertex for _, vertex in sorted(crossings, reverse=first != self._place(a))]
        between = list(dict.fromkeys(between))  # at a corner, it crosses two lines
        return [*[a] * (not self._beyond[a]), *between, *[b] * (not self._beyond[b])]

    def _polygon(self, face: list[int]) -> list[int]:
        """The corners of a face's part within the box, anticlockwise."""
        found = {each for side in pairwise([*face, face[0]]) for each in self._side(*side)}
        corners = [self._place(each) for each in face]
        for x, y in self._posts:
            weights = [_area((x, y, 0), *side) for side in pairwise([*corners[1:], *corners[:2]])]
            is_there = any(math.dist(self._place(each)[:2], (x, y)) <= self._near for each in found)
            if min(weights) > 0 and not is_there:
                z = sum(weight * each[2] for weight, each in zip(weights, corners, strict=True))
                found.add(self._vertex_at(x, y, z / sum(weights)))
        if len(found) < 3:
            return []
        places = {each: self._place(each) for each in found}
        x, y, _ = np.mean(list(places.values()), axis=0)
        return sorted(found, key=lambda each: math.atan2(places[each][1] - y, places[each][0] - x))

    def _triangles(self, polygon: list[int]) -> Iterator[list[int]]:
        """It is convex, but several of its corners may lie in line."""
        while len(polygon) > 2:
            places = [self._place(each) for each in polygon]
            whole = sum(_area(places[0], *side) for side in pairwise(places[1:]))
            ears = [_area(places[k - 2], places[k - 1], places[k]) for k in range(len(places))]
            # An ear that left no area would leave a corner on no face.
            fitting = [ear * (ear < whole * (1 - 1e-9) or len(ears) == 3) for ear in ears]
            if fitting[at := int(np.argmax(fitting))] <= 0:
                return
            yield [polygon[at - 2], polygon[at - 1], polygon[at]]
            del polygon[at - 1]


def _area(a: Place, b: Place, c: Place) -> float:
    """Doubled, and positive if anticlockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
