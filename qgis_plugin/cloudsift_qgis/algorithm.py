"""One operation as a Processing algorithm."""

from __future__ import annotations

import html
import json
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis import core

from cloudsift_qgis import systems
from cloudsift_qgis.arguments import Arguments, bypasses_qgis, each_of
from cloudsift_qgis.command import check_command, run_command
from cloudsift_qgis.definitions import definition
from cloudsift_qgis.manifest import Form
from cloudsift_qgis.results import add_to_map, files_written

MEASURING = ("compare", "info")  # their figures are the result


class Algorithm(core.QgsProcessingAlgorithm):
    def __init__(self, form: Form, version: str, command: Callable[[], str]) -> None:
        super().__init__()
        self._form, self._version, self._command = form, version, command

    def createInstance(self) -> Algorithm:
        return Algorithm(self._form, self._version, self._command)

    def name(self) -> str:
        return self._form.name

    def displayName(self) -> str:
        return self._form.title

    def group(self) -> str:
        return self._form.group

    def groupId(self) -> str:
        return self._form.group.lower()

    def tags(self) -> list[str]:
        return ["point cloud", "lidar", "las", "laz", "copc", *self._form.name.split("_")]

    def shortDescription(self) -> str:
        return self._form.help

    def shortHelpString(self) -> str:
        usual = (each for each in self._form.entries if not each.advanced and each.flag)
        lines = [f"<b>{each.title}</b>: {html.escape(each.help)}" for each in usual]
        return "\n".join([html.escape(self._form.help), *lines])

    def initAlgorithm(self, config: Any = None) -> None:
        for entry in self._form.entries:
            self.addParameter(definition(entry))
        self.addOutput(core.QgsProcessingOutputNumber("INPUT_POINTS", "Points in the input"))
        if self._form.words[0] in ("thin", "compare"):
            self.addOutput(core.QgsProcessingOutputNumber("KEPT_POINTS", "Points kept"))
        if self._form.name in MEASURING:
            self.addOutput(core.QgsProcessingOutputString("SUMMARY", "All figures, as JSON"))

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        for entry in self._form.entries:
            own = self.parameterDefinition(entry.name)
            for value in each_of(entry, parameters.get(entry.name)):
                if not (bypasses_qgis(entry, value) or own.checkValueIsAcceptable(value, context)):
                    return False, f"{entry.name} cannot be {value!r}. {entry.help}"
        return True, ""

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        for name in sorted(parameters.keys() - {each.name for each in self._form.entries}):
            feedback.pushWarning(f"{self._form.name} has no parameter {name}, so it is ignored")
        self._program = self._command()
        self._arguments = Arguments(self, self._form, parameters, context)
        if self._arguments.overrides_crs:
            feedback.pushWarning(
                "the layer's coordinate system is set in QGIS and is not its file's: the result "
                "gets it on the map only, and units come from the file unless UNITS is given"
            )
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        check_command(self._program, self._version)
        with TemporaryDirectory(prefix="cloudsift-") as folder:
            if self._arguments.lacks_crs:
                question = [self._program, "crs", self._arguments.texts["INPUT"]]
                stated = run_command(question, Path(folder), feedback)["crs"]
                self._arguments.crs = systems.parsed(stated)
            words = [self._program, *self._arguments.words(Path(folder), context, feedback)]
            feedback.pushCommandInfo(shlex.join(words))
            summary = run_command(words, Path(folder), feedback)
        self._written = files_written(self._arguments, summary)
        self._results: dict[str, Any] = {name: paths[0] for name, paths in self._written.items()}
        self._results["INPUT_POINTS"] = summary.get("input_points", summary.get("points"))
        if self._form.name in MEASURING:
            feedback.pushConsoleInfo("\n".join(_facts(summary.get("statistics", summary))))
            self._results["SUMMARY"] = json.dumps(summary)
        if self.outputDefinition("KEPT_POINTS"):
            self._results["KEPT_POINTS"] = summary["kept_points"]
        return self._results

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        add_to_map(self._form, self._arguments, self._written, context, feedback)
        return self._results


def _facts(facts: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in facts.items():
        if not isinstance(value, dict):
            yield f"{prefix}{name}: {value}"
        elif name != "histogram":
            yield from _facts(value, f"{prefix}{name} ")
