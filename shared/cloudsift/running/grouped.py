"""Thinning some classes only, or each group of classes by a rule of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.statistics import spread
from cloudsift.operations.catalog import selection
from cloudsift.operations.declaration import Operation
from cloudsift.operations.rules import Group, groups_of
from cloudsift.result import Mesh, Result
from cloudsift.running.preparing.classes import check_present, classes_in, members_of
from cloudsift.running.preparing.protection import protected_by
from cloudsift.running.preparing.screening import NOISE_CLASSES, left_out_note
from cloudsift.spatial.geometry.working_frame import frame_of
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.thinning.pulses import pulse_numbers

Runner: TypeAlias = Callable[[Operation, Cloud, dict[str, Any]], Result]
Part: TypeAlias = tuple[Group, Array, Result]  # with the rows of its points
MEASURES = {"terrain": "height above the TIN", "surface": "distance to the mesh"}
TO_NEAREST = "distance to the nearest kept point"


def run_grouped(
    operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job, run: Runner
) -> Result:
    groups, classes = groups_of(operation, given), classes_in(cloud)
    notes = check_present(groups, set(np.unique(classes).tolist()))
    members = members_of(groups, classes)
    others = ~np.any(members, axis=0)
    kept = others & (given.get("others", "keep") == "keep")
    kept |= others & protected_by(cloud, given.get("protect", ()))
    spared, parts = kept.copy(), list[Part]()
    pulses = pulse_numbers(cloud, lambda _: None) if given.get("whole_pulses") else None
    for group, mask in zip(groups, members, strict=True):
        rows = np.flatnonzero(mask)
        only_noise = group.classes is None and np.isin(classes[rows], NOISE_CLASSES).all()
        if only_noise and not given.get("use_noise"):  # alone, it would pass for the scan itself
            kept[rows] = protected_by(cloud, given.get("protect", ()))[rows]
            notes += left_out_note(int((~kept[rows]).sum()))
        elif len(rows):
            result = run(group.operation, own := cloud.subset(rows), options_of(group, given))
            if given.get("rule") and "error" not in result.statistics and len(result.indices):
                result.statistics["error"] = _gaps(own, result.indices, given, job)
            kept[rows[result.indices]] = True
            parts.append((group, rows, result))
    if pulses is not None:
        kept |= np.isin(pulses, pulses[kept & ~others], kind="table") & ~others
    total = combined(operation, given, [(group, result) for group, _, result in parts], len(cloud))
    total.notes[:0], total.indices, total.thinned_points = notes, np.flatnonzero(kept), None
    _add_fields(total, operation, given, cloud, parts, kept, spared)
    if given.get("mesh"):
        total.outputs["mesh"] = mesh = _mesh(cloud, kept, parts)
        total.statistics["mesh"] = mesh.counts()
    return total


def options_of(group: Group, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the mesh asked for, where the group's method makes one that the file can hold."""
    options = group.given | ({} if group.classes is None else {"classes": group.classes})
    if mesh := given.get("mesh"):
        fit = ("terrain",) if str(mesh).lower().endswith(".xml") else tuple(MEASURES)
        options.pop("mesh", None)
        options |= {"mesh": mesh} if group.operation.name in fit else {}
    return options


def combined(
    operation: Operation, given: dict[str, Any], parts: Sequence[tuple[Group, Result]], points: int
) -> Result:
    """The summary of all groups, without the arrays."""
    own = next((result for group, result in parts if not group.is_rule), None)
    chosen = {name: given[name] for name in ("classes", "others", "rule", "mesh") if name in given}
    statistics = dict(own.statistics) if own else {}
    if given.get("rule"):
        units = {each.statistics["units"] for _, each in parts if "units" in each.statistics}
        statistics = {"units": units.pop()} if units else {}
        statistics["rules"] = [_entry(group, result) for group, result in parts]
    statistics["other_points"] = points - sum(result.input_points for _, result in parts)
    shared = set.intersection(*(set(result.notes) for _, result in parts)) if parts else set()
    notes = [
        note
        if note in shared
        else f"{group.label} classes: {note}"
        if group.classes is None
        else f"class {group.label}: {note}"
        for group, result in parts
        for note in result.notes
    ]
    return Result(
        operation.name,
        points,
        np.empty(0, np.intp),
        (own.parameters if own else selection(operation) | given) | chosen,
        statistics=statistics,
        notes=list(dict.fromkeys(notes)),
        drops_points=operation.drops_points(given),
        lengths=operation.lengths,
    )


def _entry(group: Group, result: Result) -> dict[str, Any]:
    entry = {"classes": group.label, "method": result.operation}
    counts = {"input_points": result.input_points, "kept_points": result.kept_points}
    used = {name: value for name, value in result.parameters.items() if name != "classes"}
    errors = {}
    if "error" in result.statistics:
        measure = MEASURES.get(result.operation, TO_NEAREST)
        errors = {"error": result.statistics["error"], "measure": measure}
    area = {"area": result.statistics["area"]} if "area" in result.statistics else {}
    return entry | counts | {"parameters": used} | errors | area


def _gaps(cloud: Cloud, kept: Array, given: Mapping[str, Any], job: Job) -> dict[str, float]:
    finite = np.isfinite(cloud.xyz).all(axis=1)
    box = np.array(bounds(cloud.xyz[finite], job))
    frame = frame_of(cloud, given, lambda _: None, box, len(cloud))
    queries = Tree.build(frame.forward(cloud.xyz[finite]), job).points
    return spread(
        neighbour_distances(Tree.build(frame.forward(cloud.xyz[kept]), job), queries, 1, job)
    )


def _add_fields(
    total: Result,
    operation: Operation,
    given: dict[str, Any],
    cloud: Cloud,
    parts: list[Part],
    kept: Array,
    spared: Array,
) -> None:
    """Only the run's own method can write fields or move points."""
    own = [(rows, result) for group, rows, result in parts if not group.is_rule]
    for field in operation.fields(given):
        values = kept.astype(field.dtype)
        if field.name == "KeyPoint":  # points that took no part keep the flag that they had
            before = cloud.get("KeyPoint")
            values[spared] = 0 if before is None else before[spared]
        elif field.dtype.startswith("float"):
            values[:] = np.nan
        for rows, result in () if field.marks_kept else own:
            values[rows] = result.fields[field.name]
        total.fields[field.name] = values
    if "KeyPoint" in total.fields:
        total.indices = np.flatnonzero(kept & ~spared)
    for rows, result in own:
        if result.positions is not None:
            positions = cloud.xyz.copy()
            positions[rows[result.indices]] = result.positions
            total.positions = positions[total.indices]


def _mesh(cloud: Cloud, kept: Array, parts: list[Part]) -> Mesh:
    numbers, apart = np.cumsum(kept, dtype=np.int32) - 1, np.ones(int(kept.sum()), np.bool_)
    faces, edges = [np.empty((0, 3), np.int32)], [np.empty((0, 2), np.int32)]
    units = cloud.declared_units()
    for _, rows, result in parts:
        if "mesh" in result.outputs and "mesh" in result.parameters:
            mesh, own = result.outputs["mesh"], numbers[rows[result.indices]]
            faces.append(own[mesh.faces])
            edges.append(own[mesh.edges])
            apart[own], units = False, mesh.units
    made = Mesh.of(
        cloud.subset(np.flatnonzero(kept)), np.concatenate(faces), np.concatenate(edges), units
    )
    return replace(made, apart=apart)
