"""Putting the files that a run wrote on the map."""

from __future__ import annotations

import os
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from cloudsift_qgis.arguments import COPC, NAME, Arguments
from cloudsift_qgis.definitions import CLOUD_DESTINATION
from cloudsift_qgis.manifest import Entry, Form

SCORE_COLOURS = "#461e6e", "#375fa0", "#239691", "#6ecd5a", "#ffeb32"  # as in cloudsift's pictures


def files_written(arguments: Arguments, summary: dict[str, Any]) -> dict[str, list[str]]:
    """By output. One with `NAME` in it has a file for each map sheet."""
    sheets = [each.get("files", {}) for each in summary.get("statistics", {}).get("sheets", ())]
    found = {name: [path] for name, path in arguments.outputs.items()}
    for name in (name for name, path in arguments.outputs.items() if NAME in path):
        own = [each[name.lower()] for each in sheets if name.lower() in each]
        found[name] = own or [summary["parameters"].get(name.lower(), arguments.outputs[name])]
    return found


def add_to_map(
    form: Form, arguments: Arguments, written: dict[str, list[str]], context: Any, feedback: Any
) -> None:
    """QGIS has no tick to open a mesh, so it goes on the map if its cloud does, or never can."""
    asked = arguments.for_the_map
    shows_mesh = "OUTPUT" in asked if CLOUD_DESTINATION else context.project() is not None
    for entry in (each for each in form.entries if each.name in written):
        paths, details = written[entry.name], asked.get(entry.name)
        if entry.kind == "new cloud":
            _warn_of_old_index(paths[0], feedback)
        if entry.kind == "new mesh" and shows_mesh:
            if not paths[0].lower().endswith(".ply") or "MESH_ORIGIN" in arguments.texts:
                feedback.pushInfo("Only a PLY mesh without MESH_ORIGIN is added to the map.")
                continue
            hint = core.QgsProcessingUtils.LayerHint.Mesh
            details = context.LayerDetails(entry.title, context.project(), entry.name, hint)
            details.layerSortKey = -1  # under the cloud
        if details is None:
            continue
        for path in paths:
            if path != arguments.outputs[entry.name]:
                details.name = os.path.splitext(os.path.basename(path))[0]
            if _is_opened(entry, path, details, arguments, context):
                context.addLayerToLoadOnCompletion(path, details)
            else:
                feedback.pushWarning(f"{path} is written, but QGIS cannot open it as a layer")


def _is_opened(entry: Entry, path: str, details: Any, arguments: Arguments, context: Any) -> bool:
    """The layer waits in the context, where QGIS looks before it opens the file itself."""
    layer = core.QgsProcessingUtils.mapLayerFromString(path, context, True, details.layerTypeHint)
    if layer is None:
        return False
    if arguments.overrides_crs or not layer.crs().isValid():  # PLY holds none
        layer.setCrs(arguments.crs)
    if entry.kind == "new lines" and layer.fields().indexOf("is_index") >= 0:
        _draw_as_contours(layer)
    if entry.name == "RASTER":
        _draw_as_score(layer)
    return True


def _draw_as_contours(layer: Any) -> None:
    symbol = core.QgsLineSymbol.createSimple({"color": "#8c510a"})
    width = core.QgsProperty.fromExpression('if("is_index" = 1, 0.45, 0.15)')
    symbol.setDataDefinedWidth(width)
    layer.setRenderer(core.QgsSingleSymbolRenderer(symbol))


def _draw_as_score(layer: Any) -> None:
    """A few extremes would leave all other cells one colour, so the ramp ends short of them."""
    cells = layer.dataProvider()
    low, high = cells.cumulativeCut(1, 0.01, 0.99, layer.extent(), 250_000)
    high = high if high > low else low + 1
    step = (high - low) / (len(SCORE_COLOURS) - 1)
    ramp = core.QgsColorRampShader(low, high)
    ramp.setColorRampItemList(
        [
            ramp.ColorRampItem(low + at * step, QColor(colour), f"{low + at * step:.3g}")
            for at, colour in enumerate(SCORE_COLOURS)
        ]
    )
    shader = core.QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = core.QgsSingleBandPseudoColorRenderer(cells, 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _warn_of_old_index(path: str, feedback: Any) -> None:
    if os.path.isfile(index := os.path.splitext(path)[0] + COPC):
        feedback.pushWarning(
            f"QGIS takes {index} for its index of {path}, and shows that file's points: "
            "move or delete it to see the result"
        )
