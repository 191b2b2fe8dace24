"""Runs an operation on a cloud in memory: the steps of any run, with one piece and one tile."""

from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.core.links import LinePoints, Links
from cloudsift.operations.catalog import INFO
from cloudsift.operations.declaration import Operation
from cloudsift.operations.model import ModelStore
from cloudsift.operations.request import Outcome, Report, Request
from cloudsift.operations.rules import MESHING, Group, planned_groups
from cloudsift.operations.segmenting import SEGMENT
from cloudsift.quality.gaps import gaps_to_kept
from cloudsift.quality.regions import saliency_ratio
from cloudsift.result import Result
from cloudsift.running.finishing.assembly import Decision, assemble, columns_of, mesh_of
from cloudsift.running.finishing.line_points import beside_kept
from cloudsift.running.finishing.summary import summarise
from cloudsift.running.kernels import compile_now
from cloudsift.running.preparing.classes import classes_of, groups_in
from cloudsift.running.preparing.screening import Census, Screen, Screening
from cloudsift.running.preparing.setup import Setup
from cloudsift.running.preparing.sideways import sideways_note
from cloudsift.spatial.geometry.clumps import find_clumps
from cloudsift.thinning.pulses import pulse_numbers


def run(
    operation: Operation,
    cloud: Cloud,
    given: dict[str, Any],
    job: Job,
    models: ModelStore | None = None,
) -> Result:
    """`given` are checked options."""
    reads_classes = operation.name == "terrain" or given.keys() & {"classes", "rule"}
    classes = classes_of(cloud) if reads_classes else set()
    groups, notes = groups_in(operation, given, cloud, classes)
    pulses = None
    # Now, so that a fault is found before the long work. `random` draws whole pulses itself.
    if given.get("whole_pulses") and len(cloud) and (operation.name != "random" or groups[1:]):
        pulses = pulse_numbers(cloud, notes.append)
    compile_now(operation, given, job)
    done, decisions, links = list[tuple[Setup, Report]](), [], dict[int, Links]()
    surfaces, line_points = [], []
    for number, group in enumerate(groups):
        request, setup, screening = _prepared(group, cloud, classes, job)
        request.models = models
        outcome = _carry_out(request)
        columns = columns_of(outcome, request)
        if given.get("rule") and group.operation.name not in MESHING and len(request.xyz):
            request.statistics["error"] = gaps_to_kept(request.xyz, columns["kept"], job)
        if outcome.mesh is not None and (group.given.get("mesh") or not given.get("rule")):
            links[number] = outcome.mesh.renumbered(screening.in_piece)
        if outcome.line_vertices is not None:
            kept = np.flatnonzero(columns["kept"])
            at = request.xyz[kept], screening.in_piece(kept)
            line_points.append(beside_kept(outcome.line_vertices, *at, request))
        rows = slice(None) if screening.usable is None else screening.usable
        decisions.append(Decision(screening, rows, columns, setup.spare_noise))
        done.append((setup, Report.of(request, outcome)))
        surfaces.append((outcome.mesh, outcome.lines))
    del request, outcome
    made = assemble(operation, given, cloud, decisions, job, pulses)
    lines = LinePoints.joined(line_points)
    made.counts["line points"] = len(lines.xyz)
    result = summarise(operation, given, len(cloud), done, made.counts)
    result.line_points = lines
    result.notes[:0], result.indices, result.fields = notes, np.flatnonzero(made.kept), made.fields
    for record, decision, surface in zip(result.groups, decisions, surfaces, strict=False):
        record.rows, (record.links, record.lines) = decision.rows, surface
    if made.positions is not None:
        result.positions = made.positions[made.kept]
    if links or operation.mesh_to_write(given):
        rows, setups = result.indices, [setup for setup, _ in done]
        mesh = mesh_of(cloud.subset(rows), rows, made.groups[rows], links, setups)
        result.outputs["mesh"], result.statistics["mesh"] = mesh, mesh.counts()
    return result


def prepare(operation: Operation, cloud: Cloud, given: dict[str, Any], job: Job) -> Request:
    """The request for the usable points, in a frame with one unit of length."""
    return _prepared(planned_groups(operation, given)[-1], cloud, set(), job)[0]


def _prepared(
    group: Group, cloud: Cloud, classes: set[float], job: Job
) -> tuple[Request, Setup, Screening]:
    screen: Screen | None = Screen.of(group)
    while screen:
        screening = screen.apply(cloud)
        census = Census.of(screen, screening, job)
        screen = census.revised_screen()
    if group.classes and "thinned" in group.given:  # one without classes holds only those named
        thinned = Screen(group.classes, with_noise=True).apply(group.given["thinned"])
        group = replace(group, given=group.given | {"thinned": thinned.taking_part})
    setup = Setup.of(group, census, cloud, classes)
    request = _request_on(screening, setup, job)
    if group.operation.works_in_plan and census.points:
        setup.notes.extend(sideways_note(setup, request.xyz, request.hashes))
    if group.given.get("drop_clumps") and census.points:
        request, setup, screening = _without_clumps(request, setup, screening)
    if group.given.get("keep_edges") and census.points:
        from cloudsift.segmentation.segment import edges_and_boundaries

        edges = edges_and_boundaries(request.another(SEGMENT))
        request.statistics["edge_points"] = int(edges.sum())
        request.protected = request.protected | edges
    setup = setup.with_budget(int(np.count_nonzero(request.protected)))
    request.budget = setup.budget
    return request, setup, screening


def _request_on(screening: Screening, setup: Setup, job: Job) -> Request:
    usable = screening.taking_part
    return setup.request_on(replace(usable, xyz=setup.frame.forward(usable.xyz)), job)


def _without_clumps(
    whole: Request, setup: Setup, screening: Screening
) -> tuple[Request, Setup, Screening]:
    clumps = find_clumps(whole.xyz, whole["drop_clumps"], whole.point_spacing, whole.job)
    setup = replace(setup, statistics=whole.statistics)
    if clumps.all():
        setup = setup.with_only_clumps()
    else:
        clumps &= ~whole.protected
        setup, screening = setup.without_clumps(int(clumps.sum())), screening.without(clumps)
    request = _request_on(screening, setup, whole.job)
    # Tiles are cut by the scale of the cloud with its clumps, and defaults must be the same.
    request.point_spacing, request.resolution = whole.point_spacing, whole.resolution
    return request, setup, screening


def _carry_out(request: Request) -> Outcome:
    operation = request.operation
    if not len(request.xyz) and operation is not INFO:
        return Outcome(np.ones(0, np.bool_), mesh=Links() if operation.name in MESHING else None)
    outcome = request.carry_out()
    if operation.verb == "score" and "salient_region" in request.given:
        (scores,) = outcome.fields.values()
        request.statistics["saliency_ratio"] = saliency_ratio(request, request.xyz, scores)
    return outcome
