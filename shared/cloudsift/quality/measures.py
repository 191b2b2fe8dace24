"""How far a thinned cloud departs from its original."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import (
    KINDS,
    REPORTED,
    Tally,
    spreads_by_kind,
    tallies_by_kind,
    total_percentile,
    total_rms,
    total_spread,
)
from cloudsift.quality.heights import Tin, heights_above
from cloudsift.quality.straying import places_on
from cloudsift.quality.volumes import Earthwork, Ground, earthwork_figures
from cloudsift.spatial.geometry.normals import estimate_normals
from cloudsift.spatial.index.distinct import Distinct
from cloudsift.spatial.index.neighbours import k_nearest, neighbour_distances, over_neighbours
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.distances import distances_of, rows_of
from cloudsift.spatial.mesh.interpolation import interpolate
from cloudsift.spatial.mesh.orientation import oriented_outward
from cloudsift.spatial.mesh.scan import EVERYWHERE, Scan, TileBounds
from cloudsift.spatial.mesh.shape import Shape
from cloudsift.spatial.mesh.support import Support
from cloudsift.spatial.mesh.surface import Surface
from cloudsift.spatial.mesh.tin.plan import PlanTin


@dataclass(frozen=True)
class Original:
    """Arrays are in the order of `tree`."""

    tree: Tree
    distinct: Distinct
    support: Support
    normals: Array
    colours: Array | None

    @classmethod
    def of(
        cls,
        tree: Tree,
        colours: Array | None,
        job: Job,
        bounds: TileBounds = EVERYWHERE,
    ) -> "Original":
        """`colours` are in input order. For a tile, `bounds` are what its halo covers."""
        if colours is not None:
            tree.order_duplicates(colours, np.zeros(len(colours), np.bool_), job)
            colours = colours.take(tree.order, axis=0)
        distinct = Distinct.of(tree, job)
        support = Support.of(Scan.of(distinct.tree, job, bounds))
        return cls(tree, distinct, support, estimate_normals(tree, job), colours)

    @property
    def in_scatter(self) -> Array:
        return self.distinct.for_all(self.support.scan.traits.in_scatter)

    def surface_through(self, thinned: Tree, job: Job) -> Surface:
        vertices = Distinct.of(thinned, job).tree
        anchors = k_nearest(self.distinct.tree, vertices.points, 1, job)[:, 0].copy()
        return Surface.through(self.support, vertices, anchors, job)

    def distances(self, surface: Surface, job: Job) -> Array:
        return self.distinct.for_all(distances_of(surface.matches, job))

    def sides(self, surface: Surface, is_oriented: bool) -> Array:
        """For each point, -1 behind its nearest face, and else 1."""
        vertices, (corners, _), is_face = (
            surface.tree.points,
            surface.elements,
            surface.elements.is_face,
        )
        corners = corners.copy()
        if not is_oriented:
            corners[is_face] = oriented_outward(
                vertices, corners[is_face], surface.components[is_face]
            )
        a, b, c = vertices[corners.T]
        rows = rows_of(surface.matches)
        heights = np.einsum(
            "ij,ij->i", self.distinct.tree.points - a[rows], np.cross(b - a, c - a)[rows]
        )
        return self.distinct.for_all(np.where(heights < 0, np.float32(-1), np.float32(1)))

    def colour_errors(self, surface: Surface, thinned: Array | None, job: Job) -> Array | None:
        """For each channel. Vertices with no `thinned` colours take the nearest original's."""
        if self.colours is None:
            return None
        values = (
            self.colours[self.distinct.first[surface.anchors]]
            if thinned is None
            else thinned[surface.tree.order]
        )
        points = self.distinct.tree.points
        found = interpolate(
            surface.tree.points, surface.elements, values, points, surface.matches, job
        )
        return np.abs(self.distinct.for_all(found) - self.colours)


class Tallies(NamedTuple):
    """Of an original, or a tile of it, against one thinned cloud."""

    errors: Tally
    removed: Tally
    gaps: Tally
    heights: Tally
    back: Tally
    vertical: Tally
    angles: float
    colours: Tally | None
    mesh_back: Tally | None
    """From the vertices of a given mesh."""
    earthwork: Earthwork | None
    by_kind: dict[str, Tally]
    straying: Tally
    """From places on the faces."""


@dataclass(frozen=True)
class Measured:
    """Arrays have a row for each point of the original, in tree order, those of a halo too."""

    surface: Surface
    errors: Array
    tin: Tin
    heights: Array
    """Above the TIN."""
    tallies: Tallies


def measure(
    original: Original,
    surface: Surface,
    thinned: Tree,
    colours: Array | None,
    job: Job,
    ground: Ground | None,
    is_own: Callable[[Array], Array] | None = None,
    given: Shape | None = None,
    tin: Tin = None,
) -> Measured:
    """In a tile, `is_own` marks the points that count. `tin` is that of `thinned`, if known.

    `given` is the mesh that `surface` stands for, unless that was built through `thinned`.
    """
    whole = is_own is None
    own = slice(None) if is_own is None else is_own(original.tree.points)

    def back_from(vertices: Array, percents: Sequence[int] = (50,)) -> Tally:
        vertices = vertices if is_own is None else vertices[is_own(vertices)]
        return Tally.of(neighbour_distances(original.tree, vertices, 1, job), whole, percents)

    distances = original.distances(surface, job)
    points, errors = original.tree.points[own], distances[own]
    gaps, heights, angles = to_nearest_kept(points, original.normals[own], thinned, job)
    if given is None:
        colour_errors = original.colour_errors(surface, colours, job)
    elif given.colours is None:
        colour_errors = None
    else:
        colour_errors = original.colour_errors(surface, given.colours, job)
    if given is not None and given.in_tin is not None:
        tin = given
    elif tin is None:
        tin = PlanTin.through(thinned.points, job)
    above = heights_above(tin, original.tree.points, job)
    vertical = np.abs(above[own][~np.isnan(above[own])])
    in_scatter = original.in_scatter[own]
    faces = surface.elements.corners[surface.elements.is_face]
    on_faces = partial(places_on, surface.tree.points, faces, len(original.tree.points))
    tallies = Tallies(
        Tally.of(errors, whole),
        Tally.of(errors[gaps > 0], whole, percents=()),
        Tally.of(gaps, whole, percents=()),
        Tally.of(heights, whole, percents=()),
        back_from(thinned.points),
        Tally.of(vertical, whole),
        float(angles.sum(dtype=np.float64)),
        None if colour_errors is None else Tally.of(colour_errors[own], whole),
        None if given is None else back_from(given.linked_vertices()),
        None if ground is None else ground.earthwork(above, job),
        tallies_by_kind(errors, in_scatter, whole),
        back_from(job.call("measuring errors", on_faces), REPORTED),
    )
    return Measured(surface, distances, tin, above, tallies)


def figures_of(parts: Sequence[Tallies], count: int) -> dict[str, Any]:
    """Arav et al. 2022, equations 8 to 10, as lengths and degrees; Štroner et al.'s RMSD."""
    errors, removed, gaps, heights, back, vertical, angles, colours, mesh_back, *rest = zip(
        *parts, strict=True
    )
    earthwork, by_kind, straying = rest
    points = sum(each.values for each in errors)
    figures = {
        "reduction": 1 - count / points,
        "error": total_spread(errors) | {"rms_removed": total_rms(removed)},
        "cloud_to_cloud": math.sqrt((total_rms(gaps) ** 2 + total_rms(back) ** 2) / 2),
        "cloud_to_plane": total_rms(heights),
        "normal_deviation_degrees": math.degrees(sum(angles) / points),
        "thinned_to_original": total_percentile(back, 50),
    }
    figures |= spreads_by_kind({name: [each[name] for each in by_kind] for name in KINDS})
    figures |= spreads_by_kind({"mesh_to_scan": straying})
    if inside := sum(each.values for each in vertical):
        figures["vertical_error"] = total_spread(vertical) | {"points_outside": points - inside}
    figures |= earthwork_figures(earthwork)
    if colours[0] is not None:
        figures["color_error"] = total_spread(colours)
    if mesh_back[0] is not None:
        figures["mesh_to_original"] = total_percentile(mesh_back, 50)
    return figures


def to_nearest_kept(points: Array, normals: Array, thinned: Tree, job: Job) -> Array:
    """Rows: the gap to the nearest kept point, its normal part, and the angle of their normals."""
    gaps, heights, angles = rows = np.empty((3, len(points)), np.float32)
    thinned_normals = estimate_normals(thinned, job)

    def work(part: slice, found: Array) -> None:
        offsets = thinned.points.take(found[:, 0], axis=0) - points[part]
        gaps[part] = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        heights[part] = np.einsum("ij,ij->i", offsets.astype(np.float32), normals[part])
        cosines = np.einsum("ij,ij->i", thinned_normals.take(found[:, 0], axis=0), normals[part])
        angles[part] = np.arccos(np.minimum(np.abs(cosines), 1))

    over_neighbours(thinned, points, 1, "measuring errors", work, job)
    return rows
