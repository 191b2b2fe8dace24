"""Asking for an action's options: in the Thin window, or in a dialog."""

from dataclasses import replace
from typing import Any

from cloudsift.core.job import Flag, Job, Progress
from cloudsift.errors import CloudError
from cloudsift.operations.catalog import find, of_verb
from cloudsift.operations.declaration import Operation
from cloudsift.preview.part import Part
from cloudsift.running.runner import prepare
from cloudsift_cc import console, entities, polylines, results
from cloudsift_cc.dialog import OptionsDialog
from cloudsift_cc.messages import reporting
from cloudsift_cc.overlay import Overlay
from cloudsift_cc.qt import Qt
from cloudsift_cc.selection import Selection, by_id
from cloudsift_cc.subject import Subject
from cloudsift_cc.thin_window import ThinWindow
from cloudsift_cc.waiting import while_waiting


def open_thin_window(qt: Qt, operation: Operation, selection: Selection) -> ThinWindow:
    scene = _Scene(qt, selection)
    methods = [_as_asked(each, selection) for each in of_verb("thin")]
    window = ThinWindow(qt, methods, operation.name, *_measured(qt, selection), scene)
    window.open()
    return window


def ask_and_run(qt: Qt | None, operation: Operation, selection: Selection) -> None:
    asked, given = _as_asked(operation, selection), dict[str, Any]()
    lines = [polylines.vertices_of(each) for each in selection.polylines]
    if all(parameter.advanced for parameter in asked.parameters):
        given = {"units": results.units_of(selection.clouds[0]) or None}
    elif qt is None:
        console.warn("CloudCompare's Python has no PyQt5 or PySide6: running with default values")
    else:
        subject, spacing = _measured(qt, selection)
        attributes = list(subject.part.cloud.loaders) if subject.part else []
        if (answer := OptionsDialog(qt, asked, spacing, attributes, subject).ask()) is None:
            return
        given = answer
    with reporting(operation, given):
        options = polylines.with_polylines(operation, given, lines)
        results.run(qt, operation, selection.clouds, options | selection.options)


def _as_asked(operation: Operation, selection: Selection) -> Operation:
    """Without what the selection gives, and with the role of its polylines."""
    left = tuple(each for each in operation.parameters if each.name not in selection.options)
    asked = replace(operation, parameters=left)
    return polylines.with_role(asked) if selection.polylines else asked


def _measured(qt: Qt, selection: Selection) -> tuple[Subject, float]:
    """The first cloud, and its point spacing."""
    cloud = selection.clouds[0]

    def measure(progress: Progress, cancel: Flag) -> tuple[Part, float]:
        points = entities.read(cloud)
        spacing = prepare(find("thin"), points, {}, Job(None, progress, cancel)).point_spacing
        return Part.of(points), spacing

    part, spacing = while_waiting(qt, "cloudsift", measure)
    about = cloud.getName(), cloud.size(), results.units_of(cloud)
    return Subject(*about, part, len(selection.clouds) - 1), spacing


class _Scene(Overlay):
    """CloudCompare, as the Thin window's `Scene`."""

    def __init__(self, qt: Qt, selection: Selection) -> None:
        self._qt, self._ids = qt, [each.getUniqueID() for each in selection.clouds]
        self._lines, self._parts = [polylines.vertices_of(each) for each in selection.polylines], 0
        super().__init__(self._ids[0])

    def is_there(self) -> bool:
        return by_id(self._ids[0]) is not None

    def another_part(self) -> Part | None:
        self._parts += 1
        cloud = by_id(self._ids[0])
        with reporting(find("thin"), {}):
            return while_waiting(
                self._qt, "cloudsift", lambda *_: Part.of(entities.read(cloud), self._parts)
            )
        return None

    def options(self, operation: Operation, given: dict[str, Any]) -> dict[str, Any]:
        return polylines.with_polylines(operation, given, self._lines)

    def thin(self, operation: Operation, options: dict[str, Any], error: str) -> None:
        with reporting(operation, options):
            clouds = [by_id(each) for each in self._ids]
            if any(each is None for each in clouds):
                raise CloudError("a selected cloud was deleted meanwhile; nothing was thinned")
            results.run(self._qt, operation, clouds, options)
            if error:
                console.say(error)
