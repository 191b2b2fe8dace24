"""From the pieces of the input to tiles on disk."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.naming import plain
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import KEY_POINTS, POINT_SPACING, Kind, rounded, split_pick
from cloudsift.operations.request import CloudTotals
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.conversion import in_working_unit
from cloudsift.running.preparing.sideways import sideways_note
from cloudsift.running.tiles.census import take_census
from cloudsift.running.tiles.halos import halo_of
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.layout import Layout
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import Tiling
from cloudsift.running.tiles.store import Dealt, Store
from cloudsift.running.tiles.tile import Run
from cloudsift.scores.named import SCORE_NAMES
from cloudsift.spatial.geometry import scale
from cloudsift.thinning.holding import COLOUR_NAMES, attributes_of
from cloudsift.thinning.pulses import PULSE_ATTRIBUTES

NARROWEST = 0.5  # in halos; such a tile already meshes 25 times its own points


class Cut(NamedTuple):
    """A group once it lies in tiles."""

    run: Run
    dealt: list[Dealt]


def cut_up(
    group: Group, inputs: Inputs, second: Inputs | None, tiling: Tiling, scratch: Scratch, job: Job
) -> Cut:
    """`second` is the thinned cloud that `compare` takes."""
    setup, sample, hashes = take_census(group, inputs, scratch)
    points, outline, spacing, resolution = setup.census.points, inputs.outline(), 1.0, 0.0
    if points:
        spacing = rounded(scale.point_spacing(sample, hashes, job, points), 4)
        resolution = rounded(scale.resolution(sample, hashes, job, spacing, points))
    if group.operation.works_in_plan:
        setup.notes.extend(sideways_note(setup, sample, hashes))
    request = setup.request_on(outline, job)
    request.totals, request.point_spacing = CloudTotals(max(points, 1)), spacing
    if second is not None:  # the halo must suit its faces
        request.budget = max(min(second.points, points // 10), 1)
    size = in_working_unit(tiling.tile_size, setup.frame) if tiling.tile_size else None
    share, capacity = len(sample) / points if points else 1, tiling.capacity(group.operation)
    halo = halo_of(request)
    if size and group.operation.name == "surface" and size < NARROWEST * halo:
        factor = math.ceil(halo / size)
        size *= factor
        setup.notes.append(
            f"the tiles were made {factor:,} times as wide as tile_size, or each would have been "
            "nearly all halo"
        )
    layout = Layout.plan(sample[:, :2].copy(), share, halo, capacity, size)
    del sample, hashes
    store = Store.of(
        scratch, "points", layout, attributes_read(group.operation, setup.given, outline)
    )
    dealt = store.fill(inputs, setup.census.screen, setup.frame)
    tiles = owners_in(dealt)
    setup.statistics.update({POINT_SPACING: spacing, "tiles": len(tiles), "halo": layout.halo})
    own: dict[str, Any] = {"store": store, "tiles": tiles, "depth": outline.depth}
    return Cut(Run(**vars(setup), **own, point_spacing=spacing, resolution=resolution), dealt)


def cut_without(cut: Cut, name: str, index: Array, inputs: Inputs) -> Cut:
    """Cut again into a store of that name, without some more points of the input."""
    run, store = cut.run, replace(cut.run.store, name=name)
    store.leave_out(np.union1d(run.store.left_out(), index))
    dealt = store.fill(inputs, run.census.screen, run.frame)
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
