"""One error for each point, from its distance to a mesh and from the attributes that are held."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import rms
from cloudsift.spatial.index.neighbours import k_nearest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import distances_of, rows_of
from cloudsift.spatial.mesh.elements import Elements
from cloudsift.spatial.mesh.interpolation import interpolate
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.patches import Samples

WRONG_LABEL = 2.0  # in tolerances
ATTRIBUTE_WEIGHT = 0.65  # under a budget, against the shape, which comes first


class Matched(NamedTuple):
    """Some of the scan's points, each with its nearest element of a mesh."""

    tree: Tree
    anchors: Array
    elements: Elements
    rows: slice
    points: Array
    matches: Array

    @classmethod
    def of(cls, surface: Surface, points: Array) -> "Matched":
        return cls(
            surface.tree, surface.anchors, surface.elements, slice(None), points, surface.matches
        )

    def sample(self) -> "Matched":
        """Every so many of all the points."""
        rows = slice(None, None, 1 + len(self.points) // 100_000)
        return self._replace(
            rows=rows, points=self.points[rows].copy(), matches=self.matches[rows].copy()
        )

    def estimates(self, held: Held, job: Job) -> Array:
        """What the mesh gives for an attribute: interpolated, or the nearest vertex's label."""
        values = held.values.take(self.anchors, axis=0)
        if held.is_label:
            standing = np.flatnonzero(self.anchors >= 0)  # a polisher leaves gaps, and disorder
            tree = Tree.build(self.tree.points[standing], job)
            return values[standing[tree.order]][k_nearest(tree, self.points, 1, job)[:, 0]]
        return interpolate(self.tree.points, self.elements, values, self.points, self.matches, job)

    def departures(self, held: Held, job: Job) -> Array:
        return departures(held, self.estimates(held, job), held.values[self.rows])


def typical(values: Array) -> float:
    """The RMS of an even sample."""
    return rms(values[:: 1 + len(values) // 100_000])


def departures(held: Held, estimates: Array, values: Array) -> Array:
    """A column for each channel; 1 for a wrong label."""
    return (estimates != values).astype(np.float32) if held.is_label else np.abs(estimates - values)


@dataclass(frozen=True)
class ErrorMeasure:
    weights: Array
    """A distance counts this many times over."""
    held: tuple[tuple[Held, float], ...] = ()
    """Each with the length that one unit of its error counts as."""
    sums: bool = False
    """Whether the squares of these errors add up, or the greatest counts."""

    @classmethod
    def bounding(cls, weights: Array, held: list[Held], tolerance: float) -> "ErrorMeasure":
        """Within the tolerance only if every attribute is within its bound."""
        scales = [WRONG_LABEL if each.bound is None else 1 / each.bound for each in held]
        return cls(
            weights,
            tuple((each, tolerance * scale) for each, scale in zip(held, scales, strict=True)),
        )

    @classmethod
    def sharing(
        cls, weights: Array, held: list[Held], uniform: Matched, floor: float, job: Job
    ) -> "ErrorMeasure":
        """Shape and each attribute count in shares of what a `uniform` sample leaves."""
        shape = max(rms(distances_of(uniform.matches, job)), floor)
        left = [rms(uniform.departures(each, job)) * each.values.shape[1] ** 0.5 for each in held]
        return cls(
            weights,
            tuple(
                (each, ATTRIBUTE_WEIGHT * shape / error)
                for each, error in zip(held, left, strict=True)
                if error
            ),
            True,
        )

    def at(self, rows: Array) -> "ErrorMeasure":
        return ErrorMeasure(
            self.weights[rows],
            tuple((held.at(rows), scale) for held, scale in self.held),
            self.sums,
        )

    def without_shape(self) -> "ErrorMeasure":
        # A weight of zero would mark a point as absent.
        return replace(self, weights=np.full_like(self.weights, 1e-12))

    def errors(self, matched: Matched, job: Job) -> Array:
        errors = distances_of(matched.matches, job)
        errors *= self.weights[matched.rows]
        for held, scale in self.held:
            for column in matched.departures(held, job).T * np.float32(scale):
                errors = np.hypot(errors, column) if self.sums else np.maximum(errors, column)
        return errors

    def samples(self, points: Array, areas: Array, offsets: Array) -> Samples:
        """Labels are left out: they cannot be interpolated."""
        channels = [
            held.values * np.float32(scale) for held, scale in self.held if not held.is_label
        ]
        table = np.hstack([np.empty((len(points), 0), np.float32), *channels])
        return Samples(points, self.weights, areas, table, offsets)

    def on_label_border(self, matched: Matched) -> Array:
        """Marks the vertices whose elements have several labels. All points are matched."""
        corners = matched.elements.corners
        border = np.zeros(len(matched.anchors), np.bool_)
        for held in (held for held, _ in self.held if held.is_label):
            rows, labels = rows_of(matched.matches), held.values[:, 0]
            own = labels[matched.anchors[corners]]
            border[corners[(own != own[:, :1]).any(axis=1)]] = True
            border[corners[rows[labels != own[rows, 0]]]] = True
        return border
