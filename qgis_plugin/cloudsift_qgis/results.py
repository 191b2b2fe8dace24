"""Putting the files that a run wrote on the map."""

from __future__ import annotations

import os
from typing import Any

from qgis import core

from cloudsift_qgis.arguments import COPC, Arguments
from cloudsift_qgis.definitions import CLOUD_DESTINATION
from cloudsift_qgis.manifest import Form


def add_to_map(form: Form, arguments: Arguments, context: Any, feedback: Any) -> None:
    """QGIS adds clouds itself. It has no output for meshes, so a mesh goes where its cloud goes."""
    hints, written = core.QgsProcessingUtils.LayerHint, arguments.outputs
    shown = {
        details.outputName: path
        for path, details in context.layersToLoadOnCompletion().items()
        if os.path.abspath(path) == written.get(details.outputName)
    }
    for entry in (each for each in form.entries if each.name in written):
        path = written[entry.name]
        if entry.kind == "new cloud":
            _warn_of_old_index(path, feedback)
            if entry.name in shown and arguments.shown_crs != arguments.stated_crs:
                _load(shown[entry.name], hints.PointCloud, arguments.shown_crs, context)
        is_wanted = "OUTPUT" in shown if CLOUD_DESTINATION else context.project() is not None
        if entry.kind != "new mesh" or not is_wanted:
            continue
        if not path.lower().endswith(".ply") or "MESH_ORIGIN" in arguments.texts:
            feedback.pushInfo("Only a PLY mesh without MESH_ORIGIN is added to the map.")
        elif _load(path, hints.Mesh, arguments.shown_crs, context):
            details = context.LayerDetails(entry.label, context.project(), entry.name, hints.Mesh)
            context.addLayerToLoadOnCompletion(path, details)
        else:
            feedback.pushWarning(f"{path} is written, but QGIS cannot open it as a mesh layer")


def _load(path: str, hint: Any, crs: Any, context: Any) -> bool:
    """The layer waits in the context, where QGIS looks for it before it opens the file."""
    layer = core.QgsProcessingUtils.mapLayerFromString(path, context, True, hint)
    if layer is not None and crs.isValid():
        layer.setCrs(crs)
    return layer is not None


def _warn_of_old_index(path: str, feedback: Any) -> None:
    if os.path.isfile(index := os.path.splitext(path)[0] + COPC):
        feedback.pushWarning(
            f"QGIS takes {index} for its index of {path}, and shows that file's points: "
            "move or delete it to see the result"
        )
