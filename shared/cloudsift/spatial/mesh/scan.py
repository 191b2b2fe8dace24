"""The original points, with what meshing needs to know of each one's surroundings."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.spatial.geometry import shapes
from cloudsift.spatial.geometry.eigen import eigenvalues, eigenvector
from cloudsift.spatial.geometry.normals import neighbour_covariance
from cloudsift.spatial.geometry.scan_model import ScanModel
from cloudsift.spatial.geometry.shapes import COMPANY, STAGE, ratio
from cloudsift.spatial.index.neighbours import neighbour_distances, over_neighbours
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import LEFT, RIGHT, START, STOP, Tree
from cloudsift.spatial.mesh.conductors.chains import chains_of
from cloudsift.spatial.mesh.conductors.seeds import SEED, find_seeds, may_be_seeds
from cloudsift.spatial.mesh.conductors.tracing import Conductors, trace_conductors
from cloudsift.spatial.simd.compiled import kernel
from cloudsift.spatial.simd.lanes import WIDTH, sqrt
from cloudsift.spatial.simd.packets import write_lanes, write_vectors
from cloudsift.spatial.simd.vectors import dot

NEIGHBOURS = 12
# A point takes its station's shape on the finest scale only where that is a plain surface, and the
# point lies this near to it: in its reaches, and from its plane in thicknesses or else in widths.
NEAR_STATION, IN_THICKNESS, IN_WIDTH = 1.3, 3.0, 0.05
PLAIN_ROUNDNESS, PLAIN_BREADTH = 0.3, 0.5
# In RMS spreads of the neighbours. On an even surface, the support radius is 3.4 point spacings.
SUPPORT_RADIUS_IN_WIDTHS = 4.0
FINEST_SHARE = (NEIGHBOURS / shapes.NEIGHBOURS) ** 0.5  # the model goes by more neighbours
WIDEST_SUPPORT = 4.0  # in spacings across the scan lines
WIRE_RADIUS_IN_LENGTHS = 2.0
SHORTER_IF_ROUND = 0.43  # of the support radius: there a face passes between points all round
LINE = 0.7  # support radius over wire radius; below this is a line, and a surface has about 1.5
FLAT = 0.2  # the greatest roundness of a surface
ROUND = 0.4  # the least roundness of strays among each other
STRAY_SPACINGS = 4  # from a stray to its third neighbour
SPARSEST, PROBES = 100, 10_000
STRAY_HEIGHT = 1.5  # above a neighbour's plane, in that one's wire radii
SHAPE_FIELDS = 6  # those of `Traits` before the masks


class Traits(NamedTuple):
    """The shape of each point's neighbourhood on the model's scale there, in float32."""

    normals: Array
    support_radii: Array
    """How far from the point a face counts as lying over the scan."""
    wire_radii: Array
    """The same for a wire, which is an edge without a face."""
    roundness: Array
    """Thickness over width: 0 on a plane, near 1 in scatter."""
    thickness: Array
    """The neighbours' RMS distance from their plane."""
    offsets: Array
    """The point's own distance from it."""
    on_conductor: Array
    """A mask. There the normal is the conductor's direction, and the radii are its tube's."""
    in_scatter: Array
    is_lone: Array
    """Marks scatter and strays, which get no face and no wire, and support none."""

    @classmethod
    def of(cls, tree: Tree, job: Job, model: ScanModel | None = None) -> "Traits":
        """`model` is that of the same tree."""
        known, seeds = model or ScanModel.of(tree, job), [np.empty(0, SEED)]
        traits, is_unusual = cls._from_stations(known, job)
        is_tried = may_be_seeds(tree.points, job)
        rows = np.flatnonzero(is_unusual | is_tried).astype(np.int32)
        queries, gaps = take(tree.points, rows, job), np.empty(len(rows), np.float32)
        described = []

        def work(part: slice, found: Array) -> None:
            _describe(tree.points, queries[part], found, own := cls._empty(len(found)))
            line_radii = own.support_radii * (own.support_radii < LINE * own.wire_radii)
            tried = is_tried[rows[part]]
            seeds.append(find_seeds(tree, rows[part][tried], found[tried], line_radii[tried]))
            third = tree.points.take(found[:, min(COMPANY, found.shape[1] - 1)], axis=0)
            gaps[part] = np.linalg.norm(third - queries[part], axis=1)
            described.append((rows[part], own))

        over_neighbours(tree, queries, NEIGHBOURS, STAGE, work, job)
        traits.is_lone[rows] = _lonely(gaps, rows, known, tree, job)
        reaches = traits.wire_radii.copy()

        def adopt(part: tuple[Array, Traits]) -> None:
            """On a coarser scale, only a stray goes by its nearest neighbours."""
            places, own = part
            reaches[places] = own.wire_radii
            taken = np.flatnonzero(
                (known.scales[known.stations[places]] == 0) | traits.is_lone[places]
            )
            for column, new in zip(traits[:SHAPE_FIELDS], own, strict=False):
                column[places[taken]] = new[taken]

        job.each(STAGE, described, adopt)
        conductors = trace_conductors(tree, reaches, np.concatenate(seeds), job)
        traits._settle_strays(tree, job)
        traits._mark(conductors)
        return traits

    @classmethod
    def _from_stations(cls, model: ScanModel, job: Job) -> tuple["Traits", Array]:
        """Also a mask of the points that need their own neighbours: they are not on a plain
        surface, or may be strays."""
        planes, is_finest = model.planes, model.scales == 0
        roundness = ratio(planes.thickness, planes.width)
        support = SUPPORT_RADIUS_IN_WIDTHS * planes.width * (1 - SHORTER_IF_ROUND * roundness)
        # On a coarser scale the radii are bounded, or faces would close real gaps.
        bounded = np.minimum(ratio(WIDEST_SUPPORT * model.spacings, support), 1)
        shares = np.where(is_finest, np.float32(FINEST_SHARE), bounded)
        wire_radii = WIRE_RADIUS_IN_LENGTHS * planes.length * shares
        shape = planes.normals, support * shares, wire_radii, roundness, planes.thickness
        is_plain = is_finest & (roundness < PLAIN_ROUNDNESS) & ~model.in_scatter
        is_plain &= planes.width > PLAIN_BREADTH * planes.length
        farthest = NEAR_STATION * planes.reach * is_plain
        highest = np.maximum(IN_THICKNESS * planes.thickness, IN_WIDTH * planes.width)
        traits = cls._empty(len(model.points))
        is_unusual = np.empty(len(model.points), np.bool_)
        traits.offsets[:], distances = model.offsets()

        def work(start: int, stop: int) -> None:
            part = slice(start, stop)
            stations = model.stations[part].astype(np.intp)
            for column, values in zip(traits, shape, strict=False):
                column[part] = values.take(stations, axis=0)
            traits.in_scatter[part] = model.in_scatter[stations]
            is_off = traits.offsets[part] > highest[stations]
            is_unusual[part] = is_off | (distances[part] >= farthest[stations])

        job.ranges(STAGE, len(is_unusual), work)
        return traits, is_unusual

    @classmethod
    def _empty(cls, count: int) -> "Traits":
        numbers, marks = np.empty((5, count), np.float32), np.zeros((3, count), np.bool_)
        return cls._make((np.empty((count, 3), np.float32), *numbers, *marks))

    def _settle_strays(self, tree: Tree, job: Job) -> None:
        """A lonely point is no stray if its neighbours are flat, and it lies in their planes."""
        rows = np.flatnonzero(self.is_lone & ~self.in_scatter)
        queries = tree.points.take(rows, axis=0)

        def work(part: slice, found: Array) -> None:
            offsets = tree.points[found] - queries[part, None]
            heights = np.einsum("ijk,ijk->ij", offsets, self.normals[found])
            is_off = np.abs(heights) > STRAY_HEIGHT * self.wire_radii[found]
            self.is_lone[rows[part]] = (is_off.mean(axis=1) >= 0.5) | (
                self.roundness[rows[part]] > ROUND
            )

        over_neighbours(tree, queries, NEIGHBOURS, STAGE, work, job)
        self.is_lone[self.in_scatter] = True

    def _mark(self, conductors: Conductors) -> None:
        """Where a conductor's points are far apart, their neighbours were on the next one."""
        rows = conductors.points
        self.on_conductor[rows], self.roundness[rows] = True, 0
        self.in_scatter[rows] = self.is_lone[rows] = False
        self.normals[rows] = conductors.directions
        self.support_radii[rows], self.wire_radii[rows] = conductors.radii, conductors.reaches

    def conductors(self) -> Conductors:
        rows = np.flatnonzero(self.on_conductor)
        return Conductors(rows, self.normals[rows], self.support_radii[rows], self.wire_radii[rows])

    @classmethod
    def concatenate(cls, parts: Iterable["Traits"]) -> "Traits":
        return cls(*(np.concatenate(each) for each in zip(*parts, strict=True)))

    def at(self, rows: Array, job: Job) -> "Traits":
        rows = rows.astype(np.intp, copy=False)  # or each `take` would convert them
        return Traits._make(job.each(STAGE, self, lambda each: each.take(rows, axis=0)))


class TileBounds(NamedTuple):
    """The rectangle in plan within which all the scan's points are at hand."""

    west: float
    south: float
    east: float
    north: float
    trusted_margin: float
    """Up to this far outside it, every place counts as supported; beyond, none does."""


EVERYWHERE = TileBounds(-np.inf, -np.inf, np.inf, np.inf, 0.0)


class Scan(NamedTuple):
    """Distinct points in tree order, with their tree, in a form that kernels take."""

    points: Array
    nodes: Array
    boxes: Array
    depth: int
    parents: Array
    """Of each node. The root has -1, here and in `siblings`."""
    siblings: Array
    leaves: Array
    """The node that holds each point."""
    traits: Traits
    chains: Array
    """The conductors' points, as `chains_of` lists them."""
    bounds: TileBounds

    @classmethod
    def of(
        cls, tree: Tree, job: Job, bounds: TileBounds = EVERYWHERE, traits: Traits | None = None
    ) -> "Scan":
        """Give part of a scan the `traits` from the whole: its own are wrong where it was cut."""
        traits = Traits.of(tree, job) if traits is None else traits
        upward = job.call(STAGE, lambda: _upward_links(tree))
        chains = chains_of(tree, traits.conductors(), job)
        return cls(
            tree.points,
            tree.nodes,
            tree.boxes,
            tree.depth,
            *upward,
            traits,
            chains,
            bounds,
        )


def own_offsets(tree: Tree, queries: Array, job: Job) -> Array:
    """How far some of the tree's points lie from the plane of their own neighbours."""
    offsets = np.empty(len(queries), np.float32)

    def work(part: slice, found: Array) -> None:
        _describe(tree.points, queries[part], found, own := Traits._empty(len(found)))
        offsets[part] = own.offsets

    over_neighbours(tree, queries, NEIGHBOURS, STAGE, work, job)
    return offsets


def _lonely(gaps: Array, rows: Array, model: ScanModel, tree: Tree, job: Job) -> Array:
    """Marks the `rows` whose `gaps` are wide for the place, or for any place in the scan."""
    limits = STRAY_SPACINGS * np.maximum(model.spacings, model.roughness)
    # Where there are only strays, their own spacing is no yardstick.
    probes = tree.points[:: 1 + len(tree.points) // PROBES].copy()
    dense = np.percentile(neighbour_distances(tree, probes, COMPANY + 1, job), 10)
    return gaps > model.at(np.minimum(limits, SPARSEST * dense), rows)


def _upward_links(tree: Tree) -> tuple[Array, Array, Array]:
    """Each node's parent and sibling, and each point's leaf."""
    nodes = tree.nodes
    parents, siblings = np.full((2, len(nodes)), -1, np.int32)
    inner = np.flatnonzero(nodes[:, LEFT] >= 0)
    for child, other in ((LEFT, RIGHT), (RIGHT, LEFT)):
        parents[nodes[inner, child]] = inner
        siblings[nodes[inner, child]] = nodes[inner, other]
    leaves = np.flatnonzero(nodes[:, LEFT] < 0)
    sizes = nodes[leaves, STOP] - nodes[leaves, START]
    return parents, siblings, np.repeat(leaves.astype(np.int32), sizes)


@kernel
def _describe(points: Array, queries: Array, found: Array, traits: Traits) -> None:
    for start in range(0, len(queries), WIDTH):
        centroid, matrix = neighbour_covariance(points, queries, found, start)
        thickness, width, length = eigenvalues(matrix)
        roundness = sqrt(thickness / (width + 1e-300))
        radius = SUPPORT_RADIUS_IN_WIDTHS * sqrt(width) * (1.0 - SHORTER_IF_ROUND * roundness)
        normal = eigenvector(matrix, thickness)
        write_vectors(traits.normals, start, normal)
        write_lanes(traits.thickness, start, sqrt(thickness))
        write_lanes(traits.offsets, start, sqrt(dot(centroid, normal) * dot(centroid, normal)))
        write_lanes(traits.support_radii, start, radius)
        write_lanes(traits.wire_radii, start, WIRE_RADIUS_IN_LENGTHS * sqrt(length))
        write_lanes(traits.roundness, start, roundness)
