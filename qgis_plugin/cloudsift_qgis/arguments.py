"""The values of an algorithm's parameters as the command's words."""

from __future__ import annotations

import glob
import os
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingException

from cloudsift_qgis import layers, systems
from cloudsift_qgis.lines import write_lines
from cloudsift_qgis.manifest import Entry, Form

COPC = ".copc.laz"
NAME = "{name}"  # in an output, it stands for each file of the input
LINES = ("lines", "layers")
PLACED_OUTPUTS = {"MESH", "DEM", "CONTOURS", "RASTER"}


def bypasses_qgis(entry: Entry, value: Any) -> bool:
    """Whether it is a file for the command alone: QGIS reads fewer types, and indexes clouds."""
    if entry.kind in LINES:
        return layers.is_drawing(value)
    return entry.kind in ("cloud", "mesh") and layers.is_file(value)


def each_of(entry: Entry, value: Any) -> list[Any]:
    """Lines may be several layers or files."""
    return list(value) if entry.kind in LINES and isinstance(value, (list, tuple)) else [value]


class Arguments:
    """Made on QGIS's main thread, where its layers may be touched."""

    def __init__(self, algorithm: Any, form: Form, values: dict[str, Any], context: Any) -> None:
        self._algorithm, self._form, self._values, self._context = algorithm, form, values, context
        self._inputs: list[str] = []
        self._lines: dict[str, list[Any]] = {}
        """Feature sources and drawings, by the parameter's name."""
        self._layers: dict[str, Any] = {}
        self.for_the_map: dict[str, Any] = {}
        """How QGIS is to add an output, by its name."""
        self.texts = {each.name: text for each in form.entries if (text := self._text(each))}
        self.outputs = {
            each.name: self.texts[each.name]
            for each in form.entries
            if each.is_output and each.name in self.texts
        }
        for path in self.outputs.values():
            for each in glob.glob(glob.escape(path).replace(NAME, "*")) if NAME in path else [path]:
                self._check_output(each)
        layer = self._layers.get("INPUT")
        stated = layer.dataProvider().crs() if layer else systems.crs_in_file(self.texts["INPUT"])
        self.crs = layer.crs() if layer and layer.crs().isValid() else stated
        """The cloud's system on the map. Invalid if QGIS knows none."""
        self.overrides_crs = not systems.are_alike(self.crs, stated)
        project = context.project()
        self._map_crs = project.crs() if project else core.QgsCoordinateReferenceSystem()

    @property
    def lacks_crs(self) -> bool:
        """Whether lines or a mesh need the cloud's system, and QGIS does not know it."""
        return not self.crs.isValid() and bool(self._lines or PLACED_OUTPUTS & self.outputs.keys())

    def words(self, folder: Path, context: Any, feedback: Any) -> list[str]:
        """Writes the vector layers into `folder`."""
        words = [*self._form.words, "--json"] + ["--overwrite"] * bool(self.outputs)
        for entry in self._form.entries:
            text = self.texts.get(entry.name)
            for number, source in enumerate(self._lines.get(entry.name, ()), 1):
                path = folder / f"{entry.name.lower()}{f'_{number}' * (number > 1)}.gpkg"
                if isinstance(source, str):
                    path = Path(source)
                elif warning := write_lines(source, path, self.crs, self._map_crs, context):
                    feedback.pushWarning(f"{source.sourceName()}: {warning}")
                words.append(f"{entry.flag}={path}")
            if text and entry.flag:
                words.append(entry.flag if entry.kind == "flag" else f"{entry.flag}={text}")
            elif text:
                words.append(text)
        return words

    def _text(self, entry: Entry) -> str:
        """Empty if the command is not to get it, or not yet."""
        algorithm, value = self._algorithm, self._values.get(entry.name)
        asked = (self._values, entry.name, self._context)
        if entry.kind == "flag":
            return "yes" * algorithm.parameterAsBool(*asked)
        if entry.is_output:
            return self._output(entry)
        if entry.kind in LINES:
            if given := [each for each in each_of(entry, value) if each]:
                self._lines[entry.name] = [self._source(entry, each) for each in given]
            return ""
        if isinstance(value, (list, tuple)):  # QGIS would read it as empty
            if entry.kind not in ("text", "rules"):
                raise QgsProcessingException(f"{entry.name} takes one value")
            return (";" if entry.kind == "rules" else ",").join(map(str, value))
        text = algorithm.parameterAsString(*asked)
        if entry.kind in ("file", "folder") or bypasses_qgis(entry, text):
            self._inputs.append(text)
            return text and os.path.abspath(text)
        if entry.kind in ("cloud", "mesh"):
            return self._layer(entry) if value or not entry.flag else ""
        return "" if text == entry.default else text.strip()

    def _layer(self, entry: Entry) -> str:
        if not (layer := self._algorithm.parameterAsLayer(self._values, entry.name, self._context)):
            raise QgsProcessingException(f"{entry.name}: there is no such layer or file")
        self._layers[entry.name] = layer
        return os.path.abspath(layers.file_of(layer))

    def _source(self, entry: Entry, value: Any) -> Any:
        """The features of one layer, or the path of a drawing."""
        if layers.is_drawing(value):
            self._inputs.append(value)
            return os.path.abspath(value)
        single, read = (
            core.QgsProcessingParameterFeatureSource(entry.name),
            core.QgsProcessingParameters,
        )
        if (source := read.parameterAsSource(single, {entry.name: value}, self._context)) is None:
            raise QgsProcessingException(f"{entry.name}: there is no such layer or file")
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            value = value.source
        layer = read.parameterAsVectorLayer(single, {entry.name: value}, self._context)
        if layer is not None:
            self._inputs.append(layers.path_of(layer))
        return source

    def _output(self, entry: Entry) -> str:
        asked = (self._values, entry.name, self._context)
        if self._algorithm.parameterDefinition(entry.name).type() == "fileDestination":
            path = self._algorithm.parameterAsFileOutput(*asked)
        else:
            # Asking also lists it for the map. That must wait for the result: after a fault QGIS
            # would add an older file of that name, and after a run in the background nothing.
            before = self._context.layersToLoadOnCompletion()
            path = self._algorithm.parameterAsOutputLayer(*asked)
            if details := self._context.layersToLoadOnCompletion().get(path):
                self.for_the_map[entry.name] = details
            self._context.setLayersToLoadOnCompletion(before)
        if not path and not entry.flag:
            raise QgsProcessingException(f"{entry.name} needs a file")
        return path and os.path.abspath(path)

    def _check_output(self, path: str) -> None:
        """For what the command cannot know."""
        if os.path.isdir(path):
            raise QgsProcessingException(f"{path} is a folder: name a file")
        if any(_is_same_file(each, path) for each in self._inputs):
            raise QgsProcessingException(f"{path} is an input: give the output another name")
        project = self._context.project()
        for layer in project.mapLayers().values() if project else ():
            if _is_same_file(layers.path_of(layer), path):  # it would go on showing the old file
                raise QgsProcessingException(
                    f"{path} is open as the layer '{layer.name()}': "
                    "give the output another name, or remove the layer"
                )
        cloud = self.texts["INPUT"]
        if os.path.normcase(path) == os.path.normcase(os.path.splitext(cloud)[0] + COPC):
            raise QgsProcessingException(
                f"QGIS would take {path} for its index of the input, and show it in the "
                "input's place: give the output another name"
            )


def _is_same_file(one: str, other: str) -> bool:
    return os.path.exists(one) and os.path.exists(other) and os.path.samefile(one, other)
