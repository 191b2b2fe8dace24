"""What happens when an action is picked from the menu."""

from dataclasses import replace
from functools import partial
from typing import Any

import pycc

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import CancelledError, CloudError, CloudsiftError
from cloudsift.operations.catalog import find
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift_cc import console
from cloudsift_cc.dialog import OptionsDialog
from cloudsift_cc.install import check_dependencies
from cloudsift_cc.qt import Qt, host_binding
from cloudsift_cc.selection import select
from cloudsift_cc.waiting import while_waiting


def perform(operation: Operation) -> None:
    try:
        check_dependencies()
        from cloudsift_cc import polylines  # only now is numpy sure to be there

        (clouds, lines), qt = _selected(), host_binding()
        clouds, second = _split_pair(operation, clouds)
        role = [polylines.role_parameter(operation)] if lines else []
        options = _ask(qt, replace(operation, parameters=(*role, *operation.parameters)), clouds[0])
        if options is None:
            return
        if lines:
            chosen = options.pop(polylines.ROLE, role[0].default)
            options = polylines.with_polylines(options, lines, chosen)
            console.say(f"{len(lines):,} selected polylines serve as {chosen}")
        _run(qt, operation, clouds, options | second)
    except CancelledError:
        console.say(f"{operation.title} was cancelled; nothing was changed")
    except CloudsiftError as error:
        console.refuse(str(error))
    except MemoryError:
        console.refuse("there is not enough memory for this cloud")


def _selected() -> tuple[list[Any], list[Any]]:
    """The clouds and the polylines."""
    from cloudsift_cc import polylines

    selected, lines = list[Any](), dict[int, Any]()
    for entity in pycc.GetInstance().getSelectedEntities():
        found = polylines.within(entity)
        lines |= {each.getUniqueID(): each for each in found}
        selected += [entity] * (not found)
    if not selected:
        raise CloudError("select one or more point clouds first")
    for entity in selected:
        if not isinstance(entity, pycc.ccPointCloud):
            is_mesh = isinstance(entity, pycc.ccGenericMesh)
            advice = "a mesh: select its vertices, or sample it" if is_mesh else "no point cloud"
            raise CloudError(f"'{entity.getName()}' is {advice}")
        if not entity.size():
            raise CloudError(f"'{entity.getName()}' has no points")
    return selected, list(lines.values())


def _split_pair(operation: Operation, clouds: list[Any]) -> tuple[list[Any], dict[str, Any]]:
    """For an operation on two clouds, the smaller becomes the option that names the second."""
    names = [each.name for each in operation.parameters if each.kind is Kind.CLOUD]
    if not names:
        return clouds, {}
    if len(clouds) != 2:
        raise CloudError("select two clouds: the original and the thinned one")
    smaller, larger = sorted(clouds, key=lambda cloud: cloud.size())
    return [larger], {names[0]: smaller}


def _ask(qt: Qt | None, operation: Operation, cloud: Any) -> dict[str, Any] | None:
    if all(parameter.advanced for parameter in operation.parameters):
        return {}
    if qt is None:
        console.warn("CloudCompare's Python has no PyQt5 or PySide6: running with default values")
        return {}

    def measure(progress: Progress, cancel: Flag) -> tuple[float, list[str]]:
        job = Job(None, progress, cancel)
        job.call("loading", _load_engine)
        from cloudsift.running.runner import prepare
        from cloudsift_cc.entities import read

        points = read(cloud)
        return prepare(find("thin"), points, {}, job).point_spacing, list(points.loaders)

    return OptionsDialog(qt, operation, *while_waiting(qt, "cloudsift", measure)).ask()


def _load_engine() -> None:
    import cloudsift.running.memory  # noqa: F401  (a second's work, to be done off the window)


def _run(qt: Qt | None, operation: Operation, clouds: list[Any], options: dict[str, Any]) -> None:
    """Nothing is added until every cloud is done, so that Cancel leaves the project as it was."""
    from cloudsift_cc import entities

    def compute(cloud: Any, progress: Progress, cancel: Flag) -> Any:
        from cloudsift.running.runner import run

        given = operation.check(entities.read_options(options))
        job = Job(given.get("threads"), progress, cancel)
        return run(operation, entities.read(cloud), given, job)

    results = [
        while_waiting(qt, f"{operation.title}: {cloud.getName()}", partial(compute, cloud))
        for cloud in clouds
    ]
    host, outcomes = pycc.GetInstance(), []
    for cloud, result in zip(clouds, results, strict=True):
        applied = entities.apply(cloud, result)
        for made in (*applied.clouds, *applied.meshes):
            if cloud.getParent() is not None:
                cloud.getParent().addChild(made)
            made.setEnabled(True)
            made.setVisible(True)
            host.addToDB(made)
            if operation.verb == "thin":
                cloud.setVisible(False)
        if result.fields and not result.makes_new_cloud:
            cloud.setVisible(True)
        entities.log(cloud, result)
        outcomes.append(applied.clouds[0] if operation.verb == "thin" and applied.clouds else cloud)
    if operation.verb == "thin":  # or the next action would work on the hidden original
        select(qt, outcomes)
    host.updateUI()
    host.redrawAll()
