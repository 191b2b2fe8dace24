"""Splitting segments where they cross or touch, by snap rounding on the TIN's lattice."""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.spatial.mesh.tin.predicates import Lattice, place_keys
from cloudsift.thinning.lines.segments import Segments

STAGE = "joining lines"
MOST_CROSSINGS = 250_000
MOST_PAIRS = 50_000_000  # of segments whose boxes overlap, each of which must be tested
PAIRS_PER_STEP = 4_000_000
SNAP = 0.75  # in steps of the lattice: a segment is led through every vertex's pixel that it meets


class Noded(NamedTuple):
    points: Array
    edges: Array
    kinds: Array
    lowest: Array
    """Of the held heights that meet at each point; infinite where none does."""
    highest: Array


def check_crossings(segments: Segments, job: Job) -> None:
    """Before they are split, which takes memory for each crossing."""
    shapely, ends = require("shapely"), segments.ends[:, :, :2] @ [1, 1j]
    lines = shapely.linestrings(segments.ends[:, :, :2])
    tree, step = shapely.STRtree(lines), max(PAIRS_PER_STEP // len(lines), 1)
    pairs = crossings = 0

    def straddle(first: Array, second: Array) -> Array:
        sides = (ends[first, 1:] - ends[first, :1]).conj() * (ends[second] - ends[first, :1])
        return sides.imag.prod(axis=1) < 0

    for start in range(0, len(lines), step):
        with job.stage(STAGE, start / len(lines)):
            first, second = tree.query(lines[start : start + step]) + np.array([[start], [0]])
            first, second = first[first < second], second[first < second]
            crossings += int(np.count_nonzero(straddle(first, second) & straddle(second, first)))
            pairs += len(first)
        if crossings > MOST_CROSSINGS:
            raise CloudError(
                f"the lines cross more than {MOST_CROSSINGS:,} times, which is the limit: "
                "leave out hatching and grids, as by naming a layer"
            )
        if pairs > MOST_PAIRS:
            raise CloudError(
                f"more than {MOST_PAIRS:,} pairs of segments lie side by side, which is the limit: "
                "leave out hatching, as by naming a layer"
            )


def node(segments: Segments, lattice: Lattice, job: Job) -> Noded:
    """A point's height is the mean of the held segments through it, or else of the draped ones."""
    shapely = require("shapely")
    ends = lattice.rounded(segments.ends[:, :, :2])
    lines = shapely.linestrings(ends.astype(float))
    has_length = (ends[:, 0] != ends[:, 1]).any(axis=1)
    union = job.call(STAGE, lambda: shapely.union_all(lines[has_length], grid_size=1))
    xy, part = shapely.get_coordinates(shapely.get_parts(union), return_index=True)
    keys, first, numbers = np.unique(
        place_keys(xy.astype(np.int32)), return_index=True, return_inverse=True
    )
    xy, rows = xy[first], np.flatnonzero(part[1:] == part[:-1])
    edges = np.column_stack([numbers[rows], numbers[rows + 1]])
    # Each vertex, with every segment that passes through it. An upright one has two heights there.
    lines[~has_length] = shapely.points(ends[~has_length, 0].astype(float))
    vertex, source = job.call(
        STAGE, lambda: shapely.STRtree(lines).query(shapely.points(xy), "dwithin", SNAP)
    )
    kinds = _kinds_of(edges, vertex, source, segments.kinds)
    plan = lattice.low + xy * lattice.unit
    drawn = np.searchsorted(keys, place_keys(ends)).clip(0, len(keys) - 1)
    is_drawn = keys[drawn] == place_keys(ends)
    plan[drawn[is_drawn]] = segments.ends[is_drawn][:, :2]
    shares = segments.shares(source, plan[vertex])
    upright = np.flatnonzero(~has_length[source])
    shares[upright] = 0
    vertex, source = np.append(vertex, vertex[upright]), np.append(source, source[upright])
    z = segments.places(source, np.append(shares, np.ones(len(upright))))[:, 2]
    held = segments.is_held[source]
    lowest, highest = np.full(len(xy), np.inf), np.full(len(xy), -np.inf)
    np.minimum.at(lowest, vertex[held], z[held])
    np.maximum.at(highest, vertex[held], z[held])
    heights = np.bincount(vertex, z) / np.bincount(vertex)
    is_held = np.isfinite(lowest)
    heights[is_held] = (lowest[is_held] + highest[is_held]) / 2
    return Noded(np.column_stack([plan, heights]), edges, kinds, lowest, highest)


def _kinds_of(edges: Array, vertex: Array, source: Array, kinds: Array) -> Array:
    """Of the sources that pass through both ends. `vertex` ascends, beside its `source`."""
    starts, stops = np.searchsorted(vertex, [edges[:, 0], edges[:, 0] + 1])
    edge = np.repeat(np.arange(len(edges)), stops - starts)
    tried = source[np.arange(len(edge)) + (stops - np.cumsum(stops - starts))[edge]]
    is_shared = np.isin(edges[edge, 1] * len(kinds) + tried, vertex * len(kinds) + source)
    found = np.zeros(len(edges), np.uint8)
    np.bitwise_or.at(found, edge[is_shared], kinds[tried[is_shared]])
    return found
