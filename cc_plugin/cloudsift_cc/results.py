"""Running an action with its options, and putting what it makes into the project."""

import re
from functools import partial
from typing import Any

import pycc

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.operations.catalog import COMPARE, find
from cloudsift.operations.declaration import Operation
from cloudsift.operations.wording import in_labels
from cloudsift.preview.findings import comparison_table
from cloudsift.running import runner
from cloudsift_cc import entities
from cloudsift_cc.qt import Qt
from cloudsift_cc.selection import select
from cloudsift_cc.table import show_table
from cloudsift_cc.waiting import while_waiting

UNITS = "cloudsift units"  # in a cloud's metadata, which its thinned copies inherit


def run(qt: Qt | None, operation: Operation, clouds: list[Any], options: dict[str, Any]) -> None:
    """Nothing is added until every cloud is done, so that Cancel leaves the project as it was."""
    operation = find(operation.verb, operation.name)  # without what a dialog added or left out

    def compute(cloud: Any, progress: Progress, cancel: Flag) -> entities.Applied:
        job = Job(options.get("threads"), progress, cancel)
        given = operation.check(entities.read_options(options, job))
        return entities.build(cloud, runner.run(operation, entities.read(cloud), given, job), job)

    built = [
        while_waiting(qt, f"{operation.title}: {cloud.getName()}", partial(compute, cloud))
        for cloud in clouds
    ]
    host, outcomes = pycc.GetInstance(), []
    for cloud, applied in zip(clouds, built, strict=True):
        if operation.verb == "thin":
            _as_thinned(cloud, applied)
        _add(cloud, applied, options.get("units"))
        entities.log(cloud, applied.result, partial(in_labels, operation=operation))
        outcomes.append(applied.clouds[0] if applied.clouds else cloud)
    if operation.verb == "thin":  # or the next action would work on the unticked original
        select(qt, outcomes)
    if operation is COMPARE and (usual := built[0].result.statistics["error"]["p99"]):
        # Or a few large errors would leave all other points one colour.
        clouds[0].getCurrentDisplayedScalarField().setSaturationStop(usual)
    host.updateUI()
    host.redrawAll()
    if qt and operation is COMPARE:
        show_table(qt, f"Compared with {clouds[0].getName()}", comparison_table(built[0].result))


def units_of(cloud: Any) -> str:
    return str(cloud.getMetaData(UNITS)) if cloud.hasMetaData(UNITS) else ""


def stem_of(cloud: Any) -> str:
    """How the names of its results begin."""
    return re.sub(r" \([\d,]+ points\)$", "", cloud.getName()) + "."


def _as_thinned(cloud: Any, applied: entities.Applied) -> None:
    """Names the new entities, and rids them of the errors of an earlier result."""
    stem = stem_of(cloud) + applied.result.operation
    for made in applied.clouds:
        made.setName(f"{stem} ({made.size():,} points)")
    for mesh in applied.meshes:
        mesh.setName(f"{stem} mesh ({mesh.size():,} faces)")
    for made in (*applied.clouds, *(each.getAssociatedCloud() for each in applied.meshes)):
        for name in (each.name for each in COMPARE.writes):
            if (index := made.getScalarFieldIndexByName(name)) >= 0:
                if index == made.getCurrentDisplayedScalarFieldIndex():
                    made.showSF(False)
                    made.showColors(made.hasColors())
                made.deleteScalarField(index)
        made.showSFColorsScale(False)


def _add(cloud: Any, applied: entities.Applied, units: str | None) -> None:
    result = applied.result
    entities.add_own_fields(cloud, result)
    for made in (*applied.clouds, *applied.meshes):
        if cloud.getParent() is not None:
            cloud.getParent().addChild(made)
        made.setEnabled(True)
        made.setVisible(True)
        pycc.GetInstance().addToDB(made)
    for each in (cloud, *applied.clouds):
        each.setMetaData(UNITS, units) if units else each.removeMetaData(UNITS)
    if result.makes_new_cloud and applied.clouds:
        cloud.setEnabled(False)
    elif result.fields:
        cloud.setEnabled(True)
        cloud.setVisible(True)
        cloud.showSFColorsScale(result.operation != "segment")
