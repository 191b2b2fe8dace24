"""What a method's mesh has besides the kept points."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array


class Links(NamedTuple):
    """A corner from 0 up is a point of the cloud, and -1 - i is row i of `line_vertices`."""

    faces: Array = np.empty((0, 3), np.int32)
    edges: Array = np.empty((0, 2), np.int32)
    line_vertices: Array = np.empty((0, 3))
    """In the cloud's own coordinates. See `Mesh` for these and the rest."""
    breaklines: Sequence[Array] = ()
    boundary: Sequence[Array] = ()

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        """Of several groups of one cloud."""
        shifted, before = [cls()], 0
        for part in parts:
            shifted.append(part._with_line_rows(before + np.arange(len(part.line_vertices))))
            before += len(part.line_vertices)
        faces, edges, vertices, breaklines, boundary = zip(*shifted, strict=True)
        return cls(
            np.concatenate(faces),
            np.concatenate(edges),
            np.concatenate(vertices),
            [chain for chains in breaklines for chain in chains],
            [ring for rings in boundary for ring in rings],
        )

    def mapped(self, change: Callable[[Array], Array]) -> "Links":
        """With that change to every corner."""

        def of_chains(chains: Sequence[Array]) -> Sequence[Array]:
            if not len(chains):
                return ()
            changed, ends = change(np.concatenate(chains)), accumulate(map(len, chains), initial=0)
            return [changed[start:stop] for start, stop in pairwise(ends)]

        chains = map(of_chains, (self.breaklines, self.boundary))
        return Links(change(self.faces), change(self.edges), self.line_vertices, *chains)

    def renumbered(self, numbers_of: Callable[[Array], Array]) -> "Links":
        """With other numbers for the cloud's points."""
        if not len(self.line_vertices):
            return self.mapped(numbers_of)

        def change(corners: Array) -> Array:
            numbers = numbers_of(corners[is_point := corners >= 0])
            changed = corners.astype(numbers.dtype)
            changed[is_point] = numbers
            return changed

        return self.mapped(change)

    def without_unused(self) -> "Links":
        corners = np.concatenate([self.faces.ravel(), *self.breaklines, *self.boundary])
        is_used = np.bincount(~corners[corners < 0], minlength=len(self.line_vertices)) > 0
        links = self._with_line_rows(np.cumsum(is_used) - 1)
        return links._replace(line_vertices=self.line_vertices[is_used])

    def _with_line_rows(self, rows: Array) -> "Links":
        def change(corners: Array) -> Array:
            changed = corners.copy()
            changed[corners < 0] = ~rows[~corners[corners < 0]]
            return changed

        return self.mapped(change) if len(rows) else self


class LinePoints(NamedTuple):
    """The vertices of a TIN's lines, as new points that take after the kept point nearest each."""

    xyz: Array = np.empty((0, 3))
    """In the cloud's own coordinates, and in the order of the mesh."""
    nearest: Array = np.empty(0, np.intp)
    """By index in the input."""

    @classmethod
    def joined(cls, parts: Sequence["LinePoints"]) -> "LinePoints":
        return cls(*map(np.concatenate, zip(cls(), *parts, strict=True)))
