"""The functions that `filters.python` calls."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, MutableMapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cloudsift.core.naming import counted
from cloudsift.errors import CloudsiftError, ParameterError
from cloudsift.operations.catalog import of_verb
from cloudsift.operations.declaration import Operation
from cloudsift.operations.spelling import NO_NEW_POINTS, needs_marking, typed
from cloudsift_pdal.arguments import as_options, depth_of, select
from cloudsift_pdal.dimensions import AXES
from cloudsift_pdal.isolation import keep_libraries_apart

if TYPE_CHECKING:
    from cloudsift.core.arrays import Array
    from cloudsift.formats.source import Edit
    from cloudsift_pdal.view import View

    Dimensions = dict[str, Array]

CONVERSIONS = ("load", "unpack", "fit", "save")


def stage(verb: str, scope: MutableMapping[str, Any]) -> Callable[[Dimensions, Dimensions], bool]:
    """The stage's function. `scope` is its source's `globals()`, where PDAL puts `pdalargs`."""
    if verb not in CONVERSIONS:
        of_verb(verb)

    def run(ins: Dimensions, outs: Dimensions) -> bool:
        keep_libraries_apart()
        from cloudsift_pdal import conversions
        from cloudsift_pdal.view import View

        view = View(scope, ins, outs)
        try:
            if verb in CONVERSIONS:
                notes = getattr(conversions, verb)(view, **as_options(scope.get("pdalargs")))
            else:
                notes = _run(verb, scope, view)
        except CloudsiftError as error:  # PDAL prints the traceback, so keep it short
            raise type(error)(f"cloudsift: {error}") from None
        for note in notes:
            sys.stderr.write(f"cloudsift: warning: {note}\n")
        return True

    return run


def _run(verb: str, scope: MutableMapping[str, Any], view: View) -> list[str]:
    from cloudsift.core.job import Job
    from cloudsift.formats.labels import TITLES, titled
    from cloudsift.formats.meaning import FLAGS
    from cloudsift.formats.source import Edit
    from cloudsift.running.runner import run

    operation, given = select(verb, scope.get("pdalargs"))
    _check_layout(operation, given, view.ins)
    cloud = view.cloud(depth_of(scope.get("pdalargs")))
    # PDAL fills a dimension that it adds with zeros, which are no values to keep.
    added = [cloud.spelling(each.name) for each in operation.fields(given) if not each.marks_kept]
    loaders = {key: load for key, load in cloud.loaders.items() if key not in added or load().any()}
    cloud = replace(cloud, loaders=loaders)
    result = run(operation, cloud, given, Job(given.get("threads")))
    result.notes += _mixed_meanings(view.las_headers(), view.ins)
    if view.has_stage("writers.las"):
        result.notes += _unforwarded(view.las_headers())
    scope["out_metadata"] = {
        "name": "cloudsift",
        "type": "json",
        "value": json.dumps(result.summary()),
    }
    if result.drops_points:
        view.keep(result.indices)
        return result.notes
    edit = Edit.of(result, cloud)
    if edit.added:
        labelled = edit.applied_to(cloud)
        labels = filter(None, (titled(each, cloud.loaders) for each in TITLES))
        fields = edit.fields | {name: labelled.numbers(name) for name in labels}
        edit = _in_rows_of_dropped(replace(edit, fields=fields))
        view.reorder(edit.indices)
    view.set(edit.fields)
    for flag in edit.fields.keys() & FLAGS:
        view.set_flag(flag, edit.fields[flag])
    if edit.positions is not None:
        view.set(dict(zip(AXES, edit.positions.T, strict=True)))
    return result.notes


def _in_rows_of_dropped(edit: Edit) -> Edit:
    """As many points as came in: the marked ones, the added ones, and then the others that fit."""
    count = len(edit.indices) - edit.added
    if "Keep" not in edit.fields or "KeyPoint" in edit.fields or edit.fields["Keep"].sum() > count:
        raise ParameterError(NO_NEW_POINTS)
    assert edit.positions is not None
    rows = (edit.fields["Keep"] == 0).argsort(kind="stable")[:count]
    fields = {name: values[rows] for name, values in edit.fields.items()}
    return replace(edit, indices=edit.indices[rows], fields=fields, positions=edit.positions[rows])


def _mixed_meanings(headers: list[dict[str, str]], ins: Dimensions) -> list[str]:
    """Once PDAL has merged its inputs, nothing tells which point came from which."""
    formats, notes = [int(each["dataformat_id"]) for each in headers], []
    timed = [each for each, code in zip(headers, formats, strict=True) if code not in (0, 2)]
    if len({int(each.get("global_encoding", 0)) & 1 for each in timed}) > 1:
        notes.append("some inputs count GPS time by the week and some not: it is unchanged")
    is_mixed = formats and min(formats) < 6 <= max(formats) and "Overlap" in ins
    if is_mixed and (count := int(((ins["Classification"] == 0) & (ins["Overlap"] != 0)).sum())):
        notes.append(
            counted(
                count,
                "[n] point[s] [has|have] class 0 and Overlap; those from point formats 0 to 5 had "
                "class 12, but the inputs' formats are mixed, so all are taken as class 0",
            )
        )
    return notes


def _unforwarded(headers: list[dict[str, str]]) -> list[str]:
    """Where its inputs disagree, writers.las falls back on its defaults without a word."""
    names = ["minor_version", "dataformat_id", *(f"scale_{axis}" for axis in "xyz")]
    differing = [name for name in names if len({each.get(name) for each in headers}) > 1]
    for axis in "xyz":
        steps = [
            (float(each[f"offset_{axis}"]) - float(headers[0][f"offset_{axis}"]))
            / float(each[f"scale_{axis}"])
            for each in headers
        ]
        if any(abs(each - round(each)) > 1e-3 for each in steps):
            differing.append(f"offset_{axis} (by part of a step)")
    note = f"the LAS inputs differ in {', '.join(differing)}, which forward cannot carry"
    return [f"{note}: unless the writer has values that hold all, data is lost"] * bool(differing)


def _check_layout(operation: Operation, given: dict[str, Any], ins: Dimensions) -> None:
    if needs_marking(operation, given):
        raise ParameterError(
            'PDAL cannot drop and change points in one stage: add "mark": true, and follow with '
            "filters.range on Keep[1:1], as `cloudsift pipeline` shows"
        )
    wanted = {field: typed(field.name, field.dtype) for field in operation.fields(given)}
    if any(field.name not in ins for field in wanted):
        raise ParameterError(f'the stage needs "add_dimension": {json.dumps([*wanted.values()])}')
    for field, dimension in wanted.items():
        if field.dtype.startswith("float") and ins[field.name].dtype.kind != "f":
            raise ParameterError(f'{field.name} holds fractions: add it as "{dimension}"')
