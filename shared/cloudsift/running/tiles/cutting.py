"""From the pieces of the input to tiles on disk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.formats.meshes.files import check_mesh_units
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import KEY_POINTS, Kind, budget_count, split_pick
from cloudsift.operations.request import CloudTotals, Request
from cloudsift.operations.rules import Group
from cloudsift.running.preparing.classes import above_ground_note, check_present
from cloudsift.running.preparing.conversion import in_working_frame, in_working_unit
from cloudsift.running.preparing.piles import Piles
from cloudsift.running.preparing.screening import share_budget
from cloudsift.running.tiles.census import Census, take_census
from cloudsift.running.tiles.halos import halo_of
from cloudsift.running.tiles.inputs import Inputs
from cloudsift.running.tiles.layout import Layout
from cloudsift.running.tiles.scratch import Scratch
from cloudsift.running.tiles.settings import Tiling
from cloudsift.running.tiles.store import Dealt, Store
from cloudsift.running.tiles.tile import Run
from cloudsift.thinning.holding import attributes_of
from cloudsift.thinning.pulses import PULSE_ATTRIBUTES


@dataclass(frozen=True)
class Cut:
    """The cloud once it lies in tiles."""

    run: Run
    dealt: list[Dealt]
    notes: list[str]
    spare_noise: int
    thinned: tuple[Store, int] | None
    isolated: int = 0
    """How many points were left out as such."""


def cut_up(
    operation: Operation,
    inputs: Inputs,
    second: Inputs | None,
    given: dict[str, Any],
    tiling: Tiling,
    scratch: Scratch,
    job: Job,
) -> Cut:
    """`second` is the thinned cloud that `compare` takes."""
    census, sample = take_census(inputs, given, scratch, job)
    notes, thinned = census.notes + above_ground_note(operation, given, census.classes), None
    check_mesh_units(given.get("mesh"), census.frame.units)
    if "thinned" in given and given.get("classes"):
        check_present([Group(given["classes"], operation, {})], census.classes or inputs.classes)
    options = in_working_frame(operation, given, census.frame, notes.append)
    budget, spare_noise = _budget(operation, options, census, notes)
    request = Request(operation, inputs.outline(), options, job, census.frame)
    request.totals = CloudTotals(max(census.points, 1))
    request.point_spacing, request.budget = census.point_spacing, budget
    if second is not None:  # the halo must suit its faces
        request.budget = max(min(second.points, census.points // 10), 1)
    size = in_working_unit(tiling.tile_size, census.frame) if tiling.tile_size else None
    share = len(sample) / census.points if census.points else 1
    layout = Layout.plan(
        sample[:, :2].copy(), share, halo_of(request), tiling.capacity(operation), size
    )
    del sample
    store = Store.of(scratch, "points", layout, _attributes(operation, options, inputs.outline()))
    dealt = store.fill(inputs, given, census.frame, census.piles)
    if second is not None:
        other = Store.of(scratch, "thinned", layout, _attributes(operation, {}, second.outline()))
        everything = {"use_noise": True, "classes": given.get("classes")}
        counts = other.fill(second, everything, census.frame, Piles())
        thinned = other, sum(int(each.owned[:, 2].sum()) for each in counts)
    run = Run(operation, options, census, budget, store, owners_in(dealt))
    return Cut(run, dealt, notes, spare_noise, thinned)


def owners_in(dealt: list[Dealt]) -> list[int]:
    return sorted({tile for each in dealt for tile in each.owned[:, 0].tolist()})


def _budget(
    operation: Operation, options: dict[str, Any], census: Census, notes: list[str]
) -> tuple[int | None, int]:
    keep = operation.default("keep", options, lambda: 0) if operation.verb == "thin" else None
    if keep is None:
        return None, 0
    asked = budget_count(keep, census.points + census.noise + census.protected_noise)
    protected = census.protected, census.protected_noise
    return share_budget(asked, census.points, *protected, notes.append)


def _attributes(operation: Operation, options: dict[str, Any], outline: Cloud) -> dict[str, Any]:
    """The types of those that the method will read."""
    names = [name for name in operation.reads if name != "Classification" or options.get("protect")]
    names += ["KeyPoint"] * (KEY_POINTS in options.get("protect", ()))
    names += [split_pick(options["pick"])[1]] if ":" in options.get("pick", "") else []
    names += PULSE_ATTRIBUTES if options.get("whole_pulses") else ()
    names += [name for item in options.get("hold", ()) for name in attributes_of(outline, item)]
    for parameter in operation.parameters:
        if parameter.kind in (Kind.ATTRIBUTE, Kind.ATTRIBUTES):
            names += np.atleast_1d(options.get(parameter.name, parameter.default or [])).tolist()
    return {own: outline.numbers(own).dtype for own in map(outline.spelling, names) if own}
