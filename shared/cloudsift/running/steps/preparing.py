"""The step that turns a run's cloud into tiles for each group of classes, ready for its method."""

from dataclasses import replace
from functools import partial

import numpy as np

from cloudsift.operations.plan import Surface
from cloudsift.operations.rules import Group
from cloudsift.running.kernels import compile_now
from cloudsift.running.preparing.classes import groups_in
from cloudsift.running.preparing.sideways import sideways_note
from cloudsift.running.steps.census import take_census
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.stores import Sample, Shelf, Store, Tiles
from cloudsift.thinning.pulses import pulse_numbers

PULSES = "pulses"


def prepare(inputs: Inputs) -> list[Tiles]:
    operation, given, store = inputs.operation, inputs.given, inputs.store
    groups, notes = groups_in(operation, given, store.outline, lambda: store.classes)
    inputs.notes.extend(notes)
    if _needs_whole_tin(inputs):
        groups = [_with_faces(each) for each in groups]
    if (
        given.get("whole_pulses")
        and store.points
        and (groups[1:] or given.get("scatter_spacing") or not operation.plan.draws_pulses)
    ):
        # Now, so that a fault is found before the long work.
        store.shelf.save(PULSES, pulse_numbers(store.outline, inputs.notes.append))
    compile_now(operation, given, store.job)
    shelves = (store.shelf.within(f"{operation.verb}{at}") for at in range(len(groups)))
    return [
        store.resumed(shelf, partial(tiles_of, group, store, shelf, inputs.second))
        for group, shelf in zip(groups, shelves, strict=True)
    ]


def _needs_whole_tin(inputs: Inputs) -> bool:
    """For a product other than the mesh. The report on sheets has theirs."""
    is_reported = inputs.ends.options.report and not inputs.ends.sheets
    return bool(is_reported or inputs.given.keys() & {"dem", "contours"})


def _with_faces(group: Group) -> Group:
    if group.operation.plan.builds is not Surface.TIN or group.given.get("mesh"):
        return group
    return replace(group, given=group.given | {"mesh": True})


def tiles_of(group: Group, store: Store, shelf: Shelf, second: Store | None) -> Tiles:
    setup, sample = take_census(group, store, shelf)
    tiles, given = store.cut(setup, sample, shelf, second), group.given
    if not setup.census.points:
        return tiles
    if group.operation.plan.works_in_plan:
        if tiles.is_whole:
            sample = Sample(tiles.request().xyz, tiles.request().hashes)
        tiles.setup.notes.extend(sideways_note(setup, *sample))
    del sample
    if given.get("drop_clumps"):
        from cloudsift.running.steps.clumps import without_clumps

        tiles = without_clumps(tiles)
    if given.get("scatter_spacing") and not group.operation.plan.builds:
        from cloudsift.running.steps.scatter import without_scatter

        tiles = without_scatter(tiles)
    if given.get("keep_edges") and tiles.setup.census.points:
        tiles = _with_edges_protected(tiles)
    if given.get("drop_isolated"):
        from cloudsift.running.steps.strays import without_isolated

        tiles = without_isolated(tiles)
    return tiles


def _with_edges_protected(tiles: Tiles) -> Tiles:
    """The group must be one tile."""
    from cloudsift.segmentation.segment import edges_and_boundaries

    request = tiles.request()
    edges = edges_and_boundaries(request)
    request.statistics["edge_points"] = int(edges.sum())
    request.protected = request.protected | edges
    return tiles.under(tiles.setup.with_budget(int(np.count_nonzero(request.protected))))
