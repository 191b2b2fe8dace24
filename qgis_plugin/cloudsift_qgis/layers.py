"""Layers as the files that the command reads."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis import core
from qgis.core import QgsProcessingException

DRAWING = re.compile(r"(.+?\.(?:dxf|xml|landxml))(:.+)?", re.IGNORECASE)


def is_file(value: Any) -> bool:
    return isinstance(value, str) and os.path.isfile(value)


def is_drawing(value: Any) -> bool:
    """FILE or FILE:LAYER from CAD, which cloudsift reads better than QGIS does."""
    match = DRAWING.fullmatch(value) if isinstance(value, str) else None
    return bool(match and os.path.isfile(match[1]))


def path_of(layer: Any) -> str:
    parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or layer.source()


def file_of(layer: Any) -> str:
    """The file of a cloud or a mesh, provided that it holds what the layer shows."""
    name, path = f"The layer '{layer.name()}'", path_of(layer)
    if layer.providerType() == "ept":
        raise QgsProcessingException(f"{name} is an EPT index: export it to one file first")
    if not os.path.isfile(path):
        raise QgsProcessingException(f"{name} is not a local file: export it to one first")
    if layer.isModified():
        raise QgsProcessingException(f"{name} has unsaved edits: save them first")
    if hasattr(layer, "subsetString") and layer.subsetString():
        raise QgsProcessingException(
            f"{name} has a filter, and cloudsift reads the whole file: "
            "clear the filter, or export the filtered points first"
        )
    return path
