"""Layers as the files that the command reads."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingException

DRAWING = re.compile(r"(.+?\.(?:dxf|xml|landxml))(:.+)?", re.IGNORECASE)
INDEXES = {"ept": "an EPT index", "vpc": "a virtual point cloud"}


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
    if index := INDEXES.get(layer.providerType()):
        raise QgsProcessingException(f"{name} is {index}: export it to one file first")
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


def crs_in_file(path: str) -> Any:
    """Invalid if there is none, or if this QGIS cannot read the file."""
    options = core.QgsPointCloudLayer.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    options.skipIndexGeneration = options.skipStatisticsCalculation = True  # both write files
    provider = "copc" if path.lower().endswith(".copc.laz") else "pdal"
    return core.QgsPointCloudLayer(path, "", provider, options).crs()


def write_lines(source: Any, path: Path, shown: Any, stated: Any, context: Any) -> None:
    """The features as they are now, with their edits, filter and selection, as a GeoPackage.

    The command converts them to the system `stated` in the cloud's file. If the user has `shown`
    the cloud in another, only QGIS knows that, and so converts them itself.
    """
    request, crs = core.QgsFeatureRequest().setNoAttributes(), source.sourceCrs()
    if shown != stated:
        request.setDestinationCrs(shown, context.transformContext())
        crs = stated
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    writer = core.QgsVectorFileWriter.create(
        str(path), core.QgsFields(), source.wkbType(), crs, context.transformContext(), options
    )
    is_empty = True
    for feature in source.getFeatures(request):
        bare, is_empty = core.QgsFeature(), False
        bare.setGeometry(feature.geometry())
        if not writer.addFeature(bare):
            raise QgsProcessingException(f"Cannot write {path}: {writer.errorMessage()}")
    del writer  # which closes the file
    if is_empty:
        raise QgsProcessingException(
            f"The layer '{source.sourceName()}' has no features, or none is selected"
        )
