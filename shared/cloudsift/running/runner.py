"""Runs an operation on a cloud. All that is common to every method happens here."""

from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.formats.meshes.files import check_mesh_units
from cloudsift.operations.catalog import COMPARE, INFO, SELECTORS, selection
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.model import ModelStore
from cloudsift.operations.parameters import budget_count
from cloudsift.operations.request import Outcome, Request
from cloudsift.operations.rules import MESHING, has_groups
from cloudsift.operations.segmenting import SEGMENT
from cloudsift.quality.regions import saliency_ratio
from cloudsift.result import Mesh, Result
from cloudsift.running.grouped import run_grouped
from cloudsift.running.preparing.classes import ABOVE_GROUND, above_ground_note, of_classes
from cloudsift.running.preparing.conversion import in_working_frame
from cloudsift.running.preparing.protection import key_points_note, lost_key_points, protected_by
from cloudsift.running.preparing.screening import (
    Screening,
    left_out_note,
    share_budget,
)
from cloudsift.spatial.geometry.working_frame import Frame, frame_of
from cloudsift.spatial.index.bounds import bounds
from cloudsift.spatial.index.hashing import hash_rows
from cloudsift.spatial.index.selection import lowest
from cloudsift.thinning.pulses import pulse_numbers


def run(
    operation: Operation,
    cloud: Cloud,
    given: dict[str, Any],
    job: Job,
    models: ModelStore | None = None,
) -> Result:
    """`given` are checked options."""

    def run_whole(operation: Operation, cloud: Cloud, given: dict[str, Any]) -> Result:
        return _run_whole(operation, cloud, given, job, models)

    if has_groups(operation, given):
        return run_grouped(operation, cloud, given, job, run_whole)
    return run_whole(operation, cloud, given)


def _run_whole(
    operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job, models: ModelStore | None
) -> Result:
    request, screening = prepare(operation, cloud, given, job)
    check_mesh_units(given.get("mesh"), request.frame.units)
    if operation.name == "terrain" and (classes := cloud.get("Classification")) is not None:
        present = [code for code in ABOVE_GROUND if (classes == code).any()]
        request.notes += above_ground_note(operation, given, present)
    request.models = models
    pulses = None
    if len(request.xyz):
        # Now, so that a fault is found before the long work. `random` draws whole pulses itself.
        if given.get("whole_pulses") and operation.name != "random":
            pulses = pulse_numbers(cloud, request.note)
        request.protected = _protected(request, len(screening.protected_noise))
    thins = operation.verb == "thin" and len(request.xyz) > 0
    spare_noise = _settle_budget(request, screening, len(cloud)) if thins else 0
    outcome = _carry_out(request)
    kept = _kept_in_input(request, outcome, cloud, screening, spare_noise, pulses)
    return _result(request, outcome, cloud, screening.usable, kept)


def prepare(
    operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job
) -> tuple[Request, Screening]:
    """The request for the usable points, in a frame with one unit of length."""
    if operation is COMPARE and given.get("classes"):
        given = given | {"thinned": of_classes(given["thinned"], cloud, operation, given)}
    screening = Screening.of(
        cloud, given, with_noise=operation is INFO or given.get("use_noise", False)
    )
    if operation.verb != "thin":
        screening = screening.with_protected_noise()
    usable = cloud if screening.usable is None else cloud.subset(screening.usable)
    notes = screening.piles.notes()
    if screening.without_coordinates:
        notes.append(
            f"{screening.without_coordinates:,} points without finite coordinates were left out"
        )
    box = np.array(bounds(usable.xyz, job)) if len(usable) else None
    frame = frame_of(usable, given, notes.append, box, len(usable))
    converted = in_working_frame(operation, given, frame, notes.append)
    request = Request(
        operation, replace(usable, xyz=frame.forward(usable.xyz)), converted, job, frame
    )
    request.notes += notes
    if frame.units is not None:
        request.statistics["units"] = frame.units.name
    return request, screening


def _carry_out(request: Request) -> Outcome:
    operation = request.operation
    if not len(request.xyz) and operation is not INFO:
        if operation.verb not in SELECTORS:
            raise CloudError("the cloud has no points")
        fields = operation.fields(request.given)
        outcome = Outcome(
            np.ones(0, np.bool_), {each.name: np.empty(0, each.dtype) for each in fields}
        )
        if operation.name in MESHING:
            outcome.mesh = np.empty((0, 3), np.int32), np.empty((0, 2), np.int32)
        return outcome
    outcome = request.carry_out()
    if outcome.kept is not None:
        outcome.kept |= request.protected
    if operation.verb == "score" and "salient_region" in request.given:
        (scores,) = outcome.fields.values()
        request.statistics["saliency_ratio"] = saliency_ratio(request, request.xyz, scores)
    return outcome


def _settle_budget(request: Request, screening: Screening, points: int) -> int:
    """Returns the room that is left for noise points."""
    if request["keep"] is None:
        return 0
    asked = budget_count(request["keep"], points - screening.without_coordinates)
    if asked > points:
        request.note(f"keep is {asked:,}, but the cloud has only {points:,} points")
    protected = int(request.protected.sum()), len(screening.protected_noise)
    request.budget, spare_noise = share_budget(asked, len(request.xyz), *protected, request.note)
    return spare_noise


def _protected(request: Request, protected_noise: int) -> Array:
    protected = request.protected
    if request.given.get("protect"):
        protected = protected_by(request.cloud, request.given["protect"])
        request.statistics["protected_points"] = int(protected.sum()) + protected_noise
        if not request.statistics["protected_points"]:
            request.note("no point has a class or flag that protect names")
    if request.given.get("keep_edges"):
        from cloudsift.segmentation.segment import edges_and_boundaries

        edges = edges_and_boundaries(request.another(SEGMENT))
        request.statistics["edge_points"] = int(edges.sum())
        protected = protected | edges
    return protected


def _result(
    request: Request, outcome: Outcome, cloud: Cloud, usable: Array | None, kept: Array
) -> Result:
    operation, frame, positions = request.operation, request.frame, None
    if outcome.positions is not None:
        positions, moved = cloud.xyz.copy(), (outcome.positions != request.xyz).any(axis=1)
        positions[moved if usable is None else usable[moved]] = frame.backward(
            outcome.positions[moved]
        )
    outputs = {name: _in_input_frame(each, frame) for name, each in outcome.outputs.items()}
    if outcome.mesh is not None:
        outputs["mesh"] = _mesh(outcome.mesh, cloud, usable, kept, frame)
        request.statistics["mesh"] = outputs["mesh"].counts()
    return Result(
        operation.name,
        len(cloud),
        np.flatnonzero(kept),
        selection(operation) | request.values_used(),
        {
            each.name: _field(each, outcome, kept, usable)
            for each in operation.fields(request.given)
        },
        None if positions is None else positions[kept],
        request.statistics,
        request.notes,
        operation.drops_points(request.given),
        outcome.thinned_points,
        outputs,
        operation.lengths,
    )


def _mesh(
    links: tuple[Array, Array], cloud: Cloud, usable: Array | None, kept: Array, frame: Frame
) -> Mesh:
    """With all kept points as vertices, also those that the method did not see."""
    numbers, vertices = np.cumsum(kept, dtype=np.int32) - 1, cloud.subset(np.flatnonzero(kept))
    faces, edges = (numbers[each if usable is None else usable[each]] for each in links)
    return Mesh.of(vertices, faces, edges, frame.units)


def _kept_in_input(
    request: Request,
    outcome: Outcome,
    cloud: Cloud,
    screening: Screening,
    spare_noise: int,
    pulses: Array | None,
) -> Array:
    noise = screening.noise
    if request.operation.verb != "thin" or outcome.kept is None:
        request.notes += left_out_note(len(noise))
        return np.ones(len(cloud), np.bool_)
    kept = _widen(outcome.kept, screening.usable, len(cloud), False)
    kept[screening.protected_noise] = True
    if spare_noise and outcome.kept.all():
        kept[noise[lowest(hash_rows(cloud.xyz[noise], request.job), spare_noise)]] = True
    if pulses is not None and kept.any():
        before = int(kept.sum())
        kept = np.isin(pulses, pulses[kept], kind="table") & np.isfinite(cloud.xyz).all(axis=1)
        request.note(f"whole_pulses added {kept.sum() - before:,} returns, after budget and error")
    request.notes += left_out_note(int((~kept[noise]).sum()))
    request.notes += key_points_note(lost_key_points(cloud, request.given, kept))
    return kept


def _field(field: Field, outcome: Outcome, kept: Array, usable: Array | None) -> Array:
    if field.marks_kept:
        return kept.astype(field.dtype)
    missing = np.nan if field.dtype.startswith("float") else field.missing
    values = _widen(outcome.fields[field.name].astype(field.dtype), usable, len(kept), missing)
    return np.maximum(values, kept) if field.name == "GroupSize" else values


def _widen(values: Array, usable: Array | None, points: int, missing: float) -> Array:
    if usable is None:
        return values
    widened = np.full(points, missing, values.dtype)
    widened[usable] = values
    return widened


def _in_input_frame(product: Any, frame: Frame) -> Any:
    return (
        replace(product, xyz=frame.backward(product.xyz)) if isinstance(product, Cloud) else product
    )
