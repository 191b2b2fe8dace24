"""All that a report shows of one scene, gathered from the whole cloud or from its tiles."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import Tally, total_spread
from cloudsift.quality.measures import Original
from cloudsift.quality.report.close_ups import CloseUp, greatest_gain, worst_place
from cloudsift.quality.report.fit import Fit
from cloudsift.quality.report.scene import MOST_DRAWN, Scene
from cloudsift.quality.volumes import Earthwork, Ground, earthwork_figures
from cloudsift.spatial.index.selection import lowest
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.shape import Shape

WORST_DRAWN = 1000


class Trace(NamedTuple):
    """What is kept of a fit."""

    tally: Tally
    earthwork: Earthwork | None
    errors: Array
    """Of the points that are drawn."""
    shape: Shape
    """With no elements if there are too many to draw, and then only some of the vertices."""


@dataclass(frozen=True)
class Excerpt:
    """A tile's part of an exhibit, or the whole cloud's."""

    points: Array
    normals: Array | None
    """Ground needs none."""
    faces: Array | None
    """Of ground, if all its points are drawn."""
    is_sampled: Array
    """Marks the even sample among the points. The others are drawn for their large errors."""
    traces: tuple[Trace, ...]
    held_by_no_face: int
    close_ups: tuple[CloseUp | None, ...]

    @classmethod
    def of(
        cls,
        scene: Scene,
        tree: Tree,
        original: Original | None,
        ground: Ground | None,
        fits: Sequence[Fit],
        job: Job,
        is_own: Callable[[Array], Array] | None = None,
    ) -> "Excerpt":
        """`fits` are of the thinned cloud and the uniform sample. Heights need no `original`."""
        points, normals = tree.points, original.normals if original else None
        in_scatter = original.in_scatter if original else np.zeros(len(points), np.bool_)
        in_scatter = in_scatter & (not scene.by_height)
        own = np.ones(len(points), np.bool_) if is_own is None else is_own(points)
        drawn: Array | slice = slice(None)
        is_sampled = own
        if is_own is not None:
            rows = np.flatnonzero(own)
            is_sampled = np.arange(len(rows)) % (1 + scene.points // MOST_DRAWN) == 0
            count = math.ceil(WORST_DRAWN * len(rows) / scene.points)
            chosen = is_sampled | lowest(-np.nan_to_num(fits[0].errors[rows]), count)
            drawn, is_sampled = rows[chosen], is_sampled[chosen]
        traces = [
            Trace(
                Tally.of(fit.errors[own & ~np.isnan(fit.errors)], is_own is None),
                fit.earthwork,
                fit.errors[drawn],
                fit.shape if is_own is None else _own_part(fit.shape, count, is_own),
            )
            for fit, count in zip(fits, scene.counts, strict=True)
        ]
        return cls(
            points[drawn],
            None if normals is None or scene.is_ground else normals[drawn],
            ground.faces if ground and is_own is None else None,
            is_sampled,
            tuple(traces),
            fits[0].held_by_no_face(points, own, scene.tolerance, job),
            tuple(
                find(scene, points, own, in_scatter, fits) for find in (worst_place, greatest_gain)
            ),
        )


def _own_part(shape: Shape, count: int, is_own: Callable[[Array], Array]) -> Shape:
    """Tiles both draw the elements that cross their border."""
    own = is_own(shape.vertices)
    if count > MOST_DRAWN:
        return Shape(shape.vertices[own][:: 1 + count // MOST_DRAWN].copy(), shape.corners[:0])
    return shape.part(own[shape.corners].max(axis=1))


@dataclass(frozen=True)
class Side:
    """The thinned cloud, or the uniform sample."""

    points: int
    figures: dict[str, Any]
    errors: Array
    shape: Shape


@dataclass(frozen=True)
class Exhibit:
    scene: Scene
    group: int | None
    """Its number in the run, if it is of one group."""
    points: Array
    normals: Array | None
    faces: Array | None
    is_sampled: Array
    sides: tuple[Side, ...]
    held_by_no_face: int
    worst: CloseUp | None
    gain: CloseUp | None

    @classmethod
    def of(cls, scene: Scene, parts: Sequence[Excerpt], group: int | None) -> "Exhibit":
        worst, gain = (
            max(filter(None, candidates), key=lambda each: each.merit, default=None)
            for candidates in zip(*(each.close_ups for each in parts), strict=True)
        )
        traces = zip(*(each.traces for each in parts), strict=True)
        normals = [each.normals for each in parts if each.normals is not None]
        return cls(
            scene,
            group,
            _joined([each.points for each in parts]),
            _joined(normals) if normals else None,
            parts[0].faces,
            _joined([each.is_sampled for each in parts]),
            tuple(_side(scene, *each) for each in zip(scene.counts, traces, strict=True)),
            sum(each.held_by_no_face for each in parts),
            worst,
            gain,
        )


def _side(scene: Scene, count: int, traces: Sequence[Trace]) -> Side:
    tallies = [each.tally for each in traces if each.tally.values]
    figures: dict[str, Any] = total_spread(tallies) if tallies else {}
    figures["points_outside"] = scene.points - sum(each.values for each in tallies)
    figures |= earthwork_figures([each.earthwork for each in traces])
    errors = _joined([each.errors for each in traces])
    return Side(count, figures, errors, Shape.joined([each.shape for each in traces]))


def _joined(parts: list[Array]) -> Array:
    return np.concatenate(parts) if parts[1:] else parts[0]
