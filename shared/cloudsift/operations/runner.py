"""Runs an operation on a cloud. All that is common to every method happens here."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cloudsift.arrays import Array
from cloudsift.cloud import Cloud
from cloudsift.errors import CloudError
from cloudsift.job import Flag, Job, Progress
from cloudsift.operations.catalog import INFO, SELECTORS
from cloudsift.operations.declaration import Operation
from cloudsift.operations.segmenting import SEGMENT
from cloudsift.quality.regions import saliency_ratio
from cloudsift.request import Outcome, Request
from cloudsift.result import Result

LARGEST_COORDINATE = 1e30  # beyond this lie no-data markers, and squares that overflow


def run(
    operation: Operation,
    cloud: Cloud,
    options: Mapping[str, Any],
    progress: Progress | None = None,
    cancel: Flag | None = None,
) -> Result:
    given = operation.check(options)
    usable = _usable(cloud)
    request = Request(
        operation,
        cloud if usable is None else cloud.subset(usable),
        given,
        Job(given.get("threads"), progress, cancel),
    )
    if usable is not None:
        request.note(
            f"{len(cloud) - len(usable):,} points without finite coordinates were left out"
        )
    return _result(request, _carry_out(request), usable, len(cloud))


def measure_spacing(cloud: Cloud, job: Job) -> float:
    """The point spacing from which `run` would take its defaults."""
    usable = _usable(cloud)
    return Request(INFO, cloud if usable is None else cloud.subset(usable), {}, job).point_spacing


def _usable(cloud: Cloud) -> Array | None:
    """Indices of the points to work on; None for all."""
    if not len(cloud) or max(cloud.xyz.max(), -cloud.xyz.min()) < LARGEST_COORDINATE:
        return None
    return np.flatnonzero((np.abs(cloud.xyz) < LARGEST_COORDINATE).all(axis=1))


def _carry_out(request: Request) -> Outcome:
    operation, points = request.operation, len(request.cloud)
    if not points and operation.verb not in ("thin", "score", "info"):
        raise CloudError("the cloud has no points")
    if not points and operation.verb != "info":
        fields = operation.fields(request.given)
        return Outcome(
            np.ones(0, np.bool_), {each.name: np.empty(0, each.dtype) for each in fields}
        )
    if operation.verb == "thin":
        if request.given.get("keep_edges"):
            from cloudsift.segmentation.segment import edges_and_boundaries

            edges = edges_and_boundaries(request.another(SEGMENT))
            request.statistics["edge_points"] = int(edges.sum())
            request.protected = request.protected | edges
        request.check_budget()
    outcome: Outcome = request.carry_out()
    if outcome.kept is not None:
        outcome.kept |= request.protected
    if operation.verb == "score" and "salient_region" in request.given:
        (scores,) = outcome.fields.values()
        request.statistics["saliency_ratio"] = saliency_ratio(request, request.xyz, scores)
    return outcome


def _result(request: Request, outcome: Outcome, usable: Array | None, points: int) -> Result:
    operation = request.operation
    thins = operation.verb == "thin"
    kept = np.arange(points)
    if thins and outcome.kept is not None:
        outcome.fields |= {each.name: outcome.kept for each in operation.writes if each.marks_kept}
        kept = np.flatnonzero(outcome.kept)
    selector = {SELECTORS[operation.verb]: operation.name} if operation.verb in SELECTORS else {}
    return Result(
        operation.name,
        points,
        usable[kept] if thins and usable is not None else kept,
        selector | request.values_used(),
        {
            field.name: _widen(outcome.fields[field.name].astype(field.dtype), usable, points)
            for field in operation.fields(request.given)
        },
        None if outcome.positions is None else outcome.positions[kept],
        request.statistics,
        request.notes,
        drops_points=operation.drops_points(request.given),
        thinned_points=outcome.thinned_points,
        outputs=outcome.outputs,
    )


def _widen(values: Array, usable: Array | None, points: int) -> Array:
    if usable is None:
        return values
    widened = np.full(points, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    widened[usable] = values
    return widened
