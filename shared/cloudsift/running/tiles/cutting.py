"""From the pieces of the input to tiles on disk."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array, distinct_values
from cloudsift.core.naming import plain
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import KEY_POINTS, POINT_SPACING, Kind, rounded, split_pick
from cloudsift.operations.request import CloudTotals
from cloudsift.running.preparing.conversion import in_working_unit
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.stores import Sample
from cloudsift.running.tiles.inputs import Pieces
from cloudsift.running.tiles.layout import Layout
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.tile import Run
from cloudsift.running.tiles.tile_files import Dealt, TileFiles
from cloudsift.scores.named import SCORE_NAMES
from cloudsift.spatial.geometry import scale
from cloudsift.thinning.holding import COLOUR_NAMES, attributes_of
from cloudsift.thinning.pulses import PULSE_ATTRIBUTES


class Cut(NamedTuple):
    """A group once it lies in tiles."""

    run: Run
    dealt: list[Dealt]


def cut_up(
    setup: Setup, sample: Sample, pieces: Pieces, thinned: int | None, scratch: Scratch
) -> Cut:
    """`thinned` is the count of the second cloud, if the operation takes one."""
    points, outline, spacing, resolution = setup.census.points, pieces.outline, 1.0, 0.0
    operation, tiling, job = setup.operation, pieces.tiling, pieces.job
    if points:
        spacing = rounded(scale.point_spacing(*sample, job, points), 4)
        resolution = rounded(scale.resolution(*sample, job, spacing, points))
    request = setup.request_on(outline, job)
    request.totals, request.point_spacing = CloudTotals(max(points, 1)), spacing
    if thinned is not None:  # the halo must suit its faces
        request.budget = max(min(thinned, points // 10), 1)
    size = in_working_unit(tiling.tile_size, setup.frame) if tiling.tile_size else None
    share, capacity = len(sample.xyz) / points if points else 1, tiling.capacity(operation)
    halo = request.halo()
    if size and size < operation.plan.narrowest_tile * halo:
        factor = math.ceil(halo / size)
        size *= factor
        setup.notes.append(
            f"the tiles were made {factor:,} times as wide as tile_size, or each would have been "
            "nearly all halo"
        )
    layout = Layout.plan(sample.xyz[:, :2].copy(), share, halo, capacity, size)
    store = TileFiles.of(
        scratch, "points", layout, attributes_read(operation, setup.given, outline)
    )
    dealt = store.fill(pieces, setup.census.screen, setup.frame)
    tiles = owners_in(dealt)
    setup.statistics.update({POINT_SPACING: spacing, "tiles": len(tiles), "halo": layout.halo})
    own: dict[str, Any] = {"store": store, "tiles": tiles, "depth": outline.depth}
    return Cut(Run(**vars(setup), **own, point_spacing=spacing, resolution=resolution), dealt)


def cut_without(cut: Cut, name: str, index: Array, pieces: Pieces) -> Cut:
    """Cut again into a store of that name, without some more points of the input."""
    run, store = cut.run, replace(cut.run.store, name=name)
    store.leave_out(distinct_values(run.store.left_out(), index))
    dealt = store.fill(pieces, run.census.screen, run.frame)
    return Cut(replace(run, store=store, tiles=owners_in(dealt)), dealt)


def owners_in(dealt: list[Dealt]) -> list[int]:
    return sorted({tile for each in dealt for tile, _, _ in each.owned})


def attributes_read(
    operation: Operation, options: dict[str, Any], outline: Cloud
) -> dict[str, Any]:
    """The types of those that the method will read."""
    names = [name for name in operation.reads if name != "Classification" or options.get("protect")]
    names += ["KeyPoint"] * (KEY_POINTS in options.get("protect", ()))
    names += PULSE_ATTRIBUTES if options.get("whole_pulses") else ()
    named = [split_pick(options["pick"])[1]] if ":" in options.get("pick", "") else []
    named += [name for item in options.get("hold", ()) for name in attributes_of(outline, item)]
    for parameter in operation.parameters:
        if parameter.kind in (Kind.ATTRIBUTE, Kind.ATTRIBUTES):
            named += np.atleast_1d(options.get(parameter.name, parameter.default or [])).tolist()
    for name in named:
        if plain(name) not in (*SCORE_NAMES, *COLOUR_NAMES):
            outline.numbers(name)  # refused here, where the error can list all attributes
    return {own: outline.numbers(own).dtype for own in map(outline.spelling, names + named) if own}
