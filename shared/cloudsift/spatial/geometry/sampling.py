"""Minimum-distance sampling with a spacing of its own for each point.

A point is kept unless a point kept before it lies within its spacing. So every dropped point has
a kept one within its own spacing, and two kept points are at least the smaller spacing apart.

Space is cut into blocks in eight colours. Blocks of one colour never touch, so they run in
parallel, and a point's fate depends on a bounded halo.
"""

import math
from functools import partial

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.index.grid import ROUNDING, Grid
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.sorting import take
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.simd.compiled import as_int, as_unsigned, inline, kernel
from cloudsift.spatial.simd.lanes import WIDTH, any_lane, load, single, store
from cloudsift.spatial.simd.vectors import Point, dot, minus, point_at, squared_distance

STAGE = "sampling"
# Spacings further apart than this are sampled band by band, finest first. It leaves room for the
# rounding of two defaults that are five times apart.
BAND_RATIO = 5.06
LEVELS = 32  # steps of spacing in a band; within a step the order is random
BLOCK_SPACINGS = 8.0
# Filling one colour completely before the next leaves a chequered pattern. So blocks fill in
# rounds, each ending when the squared spacings of the points tried reach this share of a face.
ROUNDS = (0.2, 0.5, 1.2, np.inf)
COLOURS = (0, 1, 3, 2, 6, 7, 5, 4)  # a Gray code in x, y, z: influence creeps least in x and y
BLOCKS_OF_INFLUENCE = 2 * len(ROUNDS) + 2  # it moves a block at each change of parity in x or y
# Kept points are a tenth of a block apart or more, so fewer than this fit in and around one.
MOST_NEAR = 1 << 14
FAR = 1e6
SLACK = 1e-5  # pairs this close to the limit in float32 are measured again in float64
NEAR_ZERO = 1e-10  # with ROUNDING: points exactly a spacing apart both stay, wherever they lie


def sample(
    xyz: Array,
    spacing: Array | float,
    hashes: Array,
    job: Job,
    limits: tuple[float, float] | None = None,
) -> Array:
    """A mask of the points to keep. Points of smaller spacing go first; spacing 0 always stays.

    The blocks follow from the `limits` of the spacing, which tiles must share to agree.
    """
    spacings = np.broadcast_to(np.asarray(spacing, np.float64), len(xyz))
    ends = job.ranges(STAGE, len(xyz), lambda a, b: _ends(spacings[a:b]), LIGHT_STEP)
    least, greatest = np.min(ends, initial=np.inf), np.max(ends, initial=0)
    if greatest <= 0:
        return np.ones(len(xyz), np.bool_)
    finest_used = float(least if least > 0 else spacings[spacings > 0].min())
    bands = _bands(*(limits or (finest_used, float(greatest))), finest_used)
    for finest, widest in bands:
        if finest <= least and greatest <= widest:
            return _sample_band(xyz, np.ascontiguousarray(spacings), hashes, finest, widest, job)
    kept = spacings <= 0
    for finest, widest in bands:
        in_band = (spacings >= finest) & (spacings <= widest)
        band = _uncovered(xyz, np.flatnonzero(in_band), spacings, xyz[kept], job)
        if len(band):
            kept[band] = _sample_band(
                take(xyz, band, job), spacings[band], hashes[band], finest, widest, job
            )
    return kept


def influence(finest: float, widest: float) -> float:
    """The farthest that one point can affect the fate of another."""
    bands = _bands(finest, widest, finest or widest / 1000)
    return sum(BLOCKS_OF_INFLUENCE * _block_size(*band) + band[1] for band in bands)


def _ends(values: Array) -> tuple[float, float]:
    return values.min(), values.max()


def _bands(finest: float, widest: float, least: float) -> list[tuple[float, float]]:
    """Ranges of spacing, finest first, from `widest` down until one holds `least`."""
    bands = [(max(finest, widest / BAND_RATIO), widest)]
    while bands[0][0] > max(finest, least):
        bands.insert(0, (max(finest, bands[0][0] / BAND_RATIO), math.nextafter(bands[0][0], 0)))
    return bands


def _block_size(finest: float, widest: float) -> float:
    return max(BLOCK_SPACINGS * finest, 2 * widest)


def _uncovered(xyz: Array, band: Array, spacings: Array, kept: Array, job: Job) -> Array:
    """Those of `band` that have no point of a finer band within their spacing."""
    if not len(kept) or not len(band):
        return band
    queries = Tree.build(take(xyz, band, job), job)
    band = band[queries.order]
    gaps = neighbour_distances(Tree.build(kept, job), queries.points, 1, job)
    gaps += np.abs(queries.points).max(axis=1) * ROUNDING
    return np.sort(
        band[gaps >= spacings[band] * (1 - NEAR_ZERO)]
    )  # so that of duplicates, the first is kept


def _sample_band(
    xyz: Array, spacings: Array, hashes: Array, finest: float, widest: float, job: Job
) -> Array:
    size = _block_size(finest, widest)
    grid = Grid.build(xyz, size, _priorities(spacings, hashes, finest, job), job)
    spacings = take(spacings, grid.order, job)
    around = np.concatenate(job.ranges(STAGE, len(grid.cells), grid.adjacent))
    # Each block lists its kept points at the start of its own range of `chosen`.
    chosen = np.empty(len(xyz), np.int32)
    ends = np.repeat(grid.starts[:-1, None], 2, axis=1)  # of the points kept, and of those tried
    filled = np.zeros(len(grid.cells))

    def fill(limit: float, blocks: Array) -> None:
        near, sources = np.empty((3, MOST_NEAR), np.float32), np.empty(MOST_NEAR, np.int32)
        state = (chosen, ends, filled)
        layout = (grid.points, spacings, grid.starts, grid.cells, around)
        _fill_blocks(layout, blocks, grid.size, widest, limit, state, near, sources)

    colours = (grid.cells & 1) @ np.array([4, 2, 1])
    tasks = [_share_out(grid, np.flatnonzero(colours == colour)) for colour in COLOURS]
    for limit in ROUNDS:
        for blocks in tasks:
            job.each(STAGE, blocks, partial(fill, limit))
        tasks.reverse()  # so that no colour is always first
    kept = np.zeros(len(xyz), np.bool_)

    def mark(first: int, last: int) -> None:
        _mark(grid.starts[first:last], ends[first:last], chosen, grid.order, kept)

    grid.over_cells(STAGE, mark, job, LIGHT_STEP)
    return kept


def _priorities(spacings: Array, hashes: Array, finest: float, job: Job) -> Array:
    keys = np.empty(len(spacings), np.uint64)

    def work(start: int, stop: int) -> None:
        _prioritise(spacings[start:stop], hashes[start:stop], finest, keys[start:stop])

    job.ranges(STAGE, len(keys), work, LIGHT_STEP)
    return keys


def _share_out(grid: Grid, blocks: Array, points: int = 1 << 16) -> list[Array]:
    load = np.cumsum(grid.starts[blocks + 1] - grid.starts[blocks]) // points
    return np.split(blocks, np.flatnonzero(np.diff(load)) + 1) if len(blocks) else []


@kernel
def _prioritise(spacings: Array, hashes: Array, finest: float, priority: Array) -> None:
    for i in range(len(spacings)):
        steps = (spacings[i] / finest - 1) / (BAND_RATIO - 1) * LEVELS
        rest = np.uint64(steps * 2.0**16) & np.uint64(0xFFFF)  # orders duplicates of one level
        random = hashes[i] >> np.uint64(22) << np.uint64(16)
        priority[i] = np.uint64(steps) << np.uint64(58) | random | rest


@kernel
def _mark(starts: Array, ends: Array, chosen: Array, order: Array, kept: Array) -> None:
    for block in range(len(starts)):
        for slot in range(starts[block], ends[block, 0]):
            kept[order[chosen[slot]]] = True


@inline
def _put(near: Array, count: int, at: Point) -> None:
    slot = as_unsigned(count)
    near[0, slot], near[1, slot], near[2, slot] = at


@inline
def _pad(near: Array, count: int) -> None:
    """Keep the unused lanes of the last vector far away."""
    for axis in range(3):
        store(near, axis * MOST_NEAR + count, single(FAR))


@inline
def _is_covered(
    points: Array, i: int, spacing: float, at: Point, size: float, near: Array, sources: Array
) -> bool:
    surely, perhaps = max(spacing / size - SLACK, 0.0) ** 2, (spacing / size + SLACK) ** 2
    for first in range((len(sources) - 1) // WIDTH * WIDTH, -1, -WIDTH):
        x, y = load(near, first), load(near, MOST_NEAR + first)
        gap = minus((x, y, load(near, 2 * MOST_NEAR + first)), at)
        squared = dot(gap, gap)
        if any_lane(squared < perhaps):
            if any_lane(squared < surely):
                return True
            size_of_place = max(abs(points[i, 0]), abs(points[i, 1]), abs(points[i, 2]))
            reach = spacing - min(size_of_place * ROUNDING + spacing * NEAR_ZERO, spacing * SLACK)
            for j in sources[first : first + WIDTH]:
                if squared_distance(points, j, point_at(points, i)) < reach * reach:
                    return True
    return False


@inline
def _from_centre(points: Array, i: int, centre: Point, scale: float) -> Point:
    return (
        (points[i, 0] - centre[0]) * scale,
        (points[i, 1] - centre[1]) * scale,
        (points[i, 2] - centre[2]) * scale,
    )


@kernel
def _fill_blocks(
    layout: tuple[Array, Array, Array, Array, Array],
    blocks: Array,
    size: float,
    widest: float,
    limit: float,
    state: tuple[Array, Array, Array],
    near: Array,
    sources: Array,
) -> None:
    points, spacings, starts, cells, around = layout
    chosen, ends, filled = state
    scale, margin, room = 1 / size, 0.5 + widest / size + SLACK, MOST_NEAR - WIDTH
    for block in blocks:
        i = as_int(ends[block, 1])
        if i == starts[block + 1]:
            continue
        count, cell = as_int(0), cells[block]
        centre = (cell[0] + 0.5) * size, (cell[1] + 0.5) * size, (cell[2] + 0.5) * size
        for column in range(9):
            for other in range(around[block, column, 0], around[block, column, 1]):
                for slot in range(as_unsigned(starts[other]), as_unsigned(ends[other, 0])):
                    x, y, z = _from_centre(points, as_unsigned(chosen[slot]), centre, scale)
                    _put(near, count, (x, y, z))  # always, since a branch could not be predicted
                    sources[as_unsigned(count)] = chosen[slot]
                    count += (max(abs(x), abs(y), abs(z)) < margin) & (count < room)
        _pad(near, count)
        while i < starts[block + 1] and filled[block] < limit:
            at = _from_centre(points, as_unsigned(i), centre, scale)
            if not _is_covered(points, i, spacings[i], at, size, near, sources[:count]):
                _put(near, count, at)
                sources[count] = chosen[ends[block, 0]] = i
                ends[block, 0] += 1
                count += count < room
                _pad(near, count)
            filled[block] += (spacings[i] * scale) ** 2
            i += 1
        ends[block, 1] = i
