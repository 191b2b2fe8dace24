"""The counts, parameters, statistics and warnings of a run, from those of its groups."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cloudsift.core.naming import counted
from cloudsift.core.statistics import KINDS
from cloudsift.operations.catalog import selection
from cloudsift.operations.common import lines_among
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import KEY_POINTS, Kind, budget_count
from cloudsift.operations.request import Report
from cloudsift.operations.rules import has_groups
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.result import Result
from cloudsift.running.preparing.setup import (
    CLUMP_POINTS,
    MASKED_POINTS,
    OUTSIDE_POINTS,
    OVERLAP_POINTS,
    Setup,
)

TO_NEAREST = "distance to the nearest kept point"
LEFT_OUT = "[n] withheld or noise point[s] [was|were] left out; use_noise takes them in"
RETURNS_ADDED = "whole_pulses added [n] return[s], which the count to keep and the error leave out"
LOST_KEY_POINTS = f"[n] model key point[s] [was|were] not kept; protect={KEY_POINTS} keeps them"


def summarise(
    operation: Operation,
    given: dict[str, Any],
    points: int,
    groups: Sequence[tuple[Setup, Report]],
    counts: Counter[Any],
) -> Result:
    """Without arrays. `counts` are those of the assembly, over all `points` of the input."""
    notes = [
        [
            *setup.notes,
            *report.notes,
            *_counted(LEFT_OUT, setup.census.noise - counts["kept noise", at]),
        ]
        for at, (setup, report) in enumerate(groups)
    ]
    own = next((report for setup, report in groups if not setup.group.is_rule), None)
    parameters = selection(operation) | (own.parameters if own else given)
    statistics = dict(own.statistics) if own else {}
    if given.get("rule"):
        units = {setup.statistics["units"] for setup, _ in groups if "units" in setup.statistics}
        statistics = {"units": units.pop()} if units else {}
        statistics["rules"] = [_entry(*each, counts["kept", at]) for at, each in enumerate(groups)]
        if any(CLUMP_POINTS in entry for entry in statistics["rules"]):
            statistics[CLUMP_POINTS] = sum(setup.census.clumps for setup, _ in groups)
    if "boundary" in (lines := lines_among(given)):
        statistics[OUTSIDE_POINTS] = groups[0][0].census.outside_anywhere
    if given.get("drop_overlap"):
        statistics[OVERLAP_POINTS] = groups[0][0].census.overlap_anywhere
    if given.get("line_points"):
        statistics["line_points"] = counts["line points"]
    unlisted = [each.name for each in operation.parameters if each.kind is Kind.LINES]
    parameters = {name: value for name, value in parameters.items() if name not in unlisted}
    for name in lines:
        if given[name].files:
            parameters[name] = list(given[name].files)
    if has_groups(operation, given):
        chosen = ("classes", "others", "rule", "mesh", "line_points", "dem", "contours", "picture")
        parameters |= {name: given[name] for name in chosen if name in given}
        statistics["other_points"] = points - sum(setup.census.members for setup, _ in groups)
    warnings = [
        note if all(note in each for each in notes) else f"{setup.group.title}: {note}"
        for (setup, _), own_notes in zip(groups, notes, strict=True)
        for note in own_notes
    ]
    if "boundary" in lines and not sum(setup.census.placed for setup, _ in groups):
        warnings.append(
            "no point of the classes that take part lies within the boundary: check both"
        )
    warnings += _counted(RETURNS_ADDED, counts["returns added"])
    warnings += _counted(LOST_KEY_POINTS, counts["lost key points"])
    result = Result(
        operation.name,
        points,
        np.empty(0, np.intp),
        parameters,
        fields={each.name: np.empty(0, each.dtype) for each in operation.fields(given)},
        statistics=statistics,
        notes=list(dict.fromkeys(warnings)),
        drops_points=operation.drops_points(given),
        thinned_points=own.thinned_points if own else None,
        outputs=dict(own.outputs) if own else {},
        lengths=operation.lengths,
    )
    result.groups = [
        _record(setup, report, counts, at, has_groups(operation, given))
        for at, (setup, report) in enumerate(groups if operation.verb == "thin" else ())
    ]
    return result


def _record(
    setup: Setup, report: Report, counts: Counter[Any], number: int, is_titled: bool
) -> GroupRecord:
    census, keep = setup.census, report.parameters.get("keep")
    return GroupRecord(
        title=setup.group.title if is_titled else "",
        method=setup.operation.name,
        builds=setup.operation.plan.builds,
        asked=frozenset(setup.given),
        names_units=bool(setup.operation.lengths_with_units(setup.group.given)),
        parameters=report.parameters,
        statistics=report.statistics,
        members=census.members,
        kept=counts["kept", number],
        budget=None if keep is None else budget_count(keep, census.placed),
        noise=census.noise + census.protected_noise,
        unplaced=census.unplaced,
        outside=census.outside,
        steering=report.steering,
    )


def _counted(note: str, count: int) -> list[str]:
    return [counted(count, note)] if count > 0 else []


def _entry(setup: Setup, report: Report, kept: int) -> dict[str, Any]:
    used = {name: value for name, value in report.parameters.items() if name != "classes"}
    entry = {
        "classes": setup.group.label,
        "method": setup.operation.name,
        "input_points": setup.census.members,
        "kept_points": kept,
        "parameters": selection(setup.operation) | used,
    }
    listed = ("error", *KINDS, "within_tolerance", "area", CLUMP_POINTS, MASKED_POINTS)
    entry |= {name: report.statistics[name] for name in listed if name in report.statistics}
    if "error" in entry:
        entry["measure"] = builds.value if (builds := setup.operation.plan.builds) else TO_NEAREST
    return entry
