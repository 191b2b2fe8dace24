"""Runs an operation on a cloud. All that is common to every method happens here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.arrays import Array
from cloudsift.cloud import Cloud
from cloudsift.errors import CloudError
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.catalog import INFO, SELECTORS
from cloudsift.operations.conversion import in_working_frame
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.parameters import budget_count
from cloudsift.operations.screening import Screening, pulse_times, whole_pulses
from cloudsift.operations.segmenting import SEGMENT
from cloudsift.quality.regions import saliency_ratio
from cloudsift.reference import Frame, frame_of
from cloudsift.request import Outcome, Request
from cloudsift.result import Result
from cloudsift.spatial.hashing import hash_rows
from cloudsift.thinning.selection import lowest


def run(
    operation: Operation,
    cloud: Cloud,
    options: Mapping[str, Any],
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Result:
    given = operation.check(options)
    request, screening = prepare(
        operation, cloud, given, Job(given.get("threads"), progress, cancel)
    )
    outcome = _carry_out(request, screening, len(cloud))
    return _result(request, outcome, cloud, screening)


def prepare(
    operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job
) -> tuple[Request, Screening]:
    """The request for the usable points, in a frame with one unit of length."""
    screening = Screening.of(
        cloud, given, with_noise=operation is INFO or given.get("use_noise", False)
    )
    usable, notes = (
        cloud if screening.usable is None else cloud.subset(screening.usable),
        list[str](),
    )
    if screening.without_coordinates:
        notes.append(
            f"{screening.without_coordinates:,} points without finite coordinates were left out"
        )
    frame = frame_of(usable, given.get("units"), notes.append)
    converted = in_working_frame(operation, given, frame, notes.append)
    request = Request(
        operation, replace(usable, xyz=frame.forward(usable.xyz)), converted, job, frame
    )
    request.notes += notes
    if frame.units is not None:
        request.statistics["units"] = frame.units.name
    return request, screening


def _carry_out(request: Request, screening: Screening, points: int) -> Outcome:
    operation = request.operation
    if not len(request.xyz) and operation is not INFO:
        if operation.verb not in SELECTORS:
            raise CloudError("the cloud has no points")
        fields = operation.fields(request.given)
        return Outcome(
            np.ones(0, np.bool_), {each.name: np.empty(0, each.dtype) for each in fields}
        )
    if operation.verb == "thin":
        _settle_what_stays(request, screening, points)
    outcome = request.carry_out()
    if outcome.kept is not None:
        outcome.kept |= request.protected
    if operation.verb == "score" and "salient_region" in request.given:
        (scores,) = outcome.fields.values()
        request.statistics["saliency_ratio"] = saliency_ratio(request, request.xyz, scores)
    return outcome


def _settle_what_stays(request: Request, screening: Screening, points: int) -> None:
    """Protection and the budget, so that what is wrong with them is known before any long work."""
    if request.given.get("whole_pulses"):
        pulse_times(request.cloud)
    request.protected = _protected(request, len(screening.protected_noise))
    if request["keep"] is None:
        return
    asked = budget_count(request["keep"], points - screening.without_coordinates)
    least = int(request.protected.sum())
    if asked > points:
        request.note(f"keep is {asked:,}, but the cloud has only {points:,} points")
    asked -= len(screening.protected_noise)
    if asked < least:
        protected = least + len(screening.protected_noise)
        request.note(f"keep cannot be reached: {protected:,} points are protected")
    request.budget = min(max(asked, least, 1), len(request.xyz))


def _protected(request: Request, protected_noise: int) -> Array:
    protected = request.protected
    if request.given.get("protect"):
        if request.cloud.get("Classification") is None:
            raise CloudError("protect needs a Classification attribute, and the cloud has none")
        protected = np.isin(request.cloud.numbers("Classification"), request.given["protect"])
        request.statistics["protected_points"] = int(protected.sum()) + protected_noise
        if not request.statistics["protected_points"]:
            request.note("no point has a class that protect names")
    if request.given.get("keep_edges"):
        from cloudsift.segmentation.segment import edges_and_boundaries

        edges = edges_and_boundaries(request.another(SEGMENT))
        request.statistics["edge_points"] = int(edges.sum())
        protected = protected | edges
    return protected


def _result(request: Request, outcome: Outcome, cloud: Cloud, screening: Screening) -> Result:
    operation, usable = request.operation, screening.usable
    kept = np.ones(len(cloud), np.bool_)
    if operation.verb == "thin" and outcome.kept is not None:
        kept = _kept_in_input(
            request, _widen(outcome.kept, usable, len(cloud), False), cloud, screening
        )
    if (
        left_out := int((~kept[screening.noise]).sum())
        if operation.verb == "thin"
        else len(screening.noise)
    ):
        request.note(
            f"{left_out:,} withheld or noise points were left out; use_noise takes them in"
        )
    positions, frame = None, request.frame
    if outcome.positions is not None:
        positions, moved = cloud.xyz.copy(), (outcome.positions != request.xyz).any(axis=1)
        positions[moved if usable is None else usable[moved]] = frame.backward(
            outcome.positions[moved]
        )
    selector = {SELECTORS[operation.verb]: operation.name} if operation.verb in SELECTORS else {}
    return Result(
        operation.name,
        len(cloud),
        np.flatnonzero(kept),
        selector | request.values_used(),
        {
            each.name: _field(each, outcome, kept, usable)
            for each in operation.fields(request.given)
        },
        None if positions is None else positions[kept],
        request.statistics,
        request.notes,
        operation.drops_points(request.given),
        outcome.thinned_points,
        {name: _in_input_frame(each, frame) for name, each in outcome.outputs.items()},
    )


def _kept_in_input(request: Request, kept: Array, cloud: Cloud, screening: Screening) -> Array:
    kept[screening.protected_noise] = True
    if request.budget is not None and request.budget == len(request.xyz) == kept.sum() - len(
        screening.protected_noise
    ):
        spare = budget_count(request["keep"], len(cloud) - screening.without_coordinates) - int(
            kept.sum()
        )
        kept[screening.noise[lowest(hash_rows(cloud.xyz[screening.noise], request.job), spare)]] = (
            True
        )
    if request.given.get("whole_pulses") and kept.any():
        before, kept = (
            int(kept.sum()),
            whole_pulses(cloud, kept) & np.isfinite(cloud.xyz).all(axis=1),
        )
        request.note(f"whole_pulses added {kept.sum() - before:,} returns, after budget and error")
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
