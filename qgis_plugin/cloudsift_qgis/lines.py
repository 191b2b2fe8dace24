"""Vector layers as files of lines for the command, placed where QGIS draws them on the cloud."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qgis import core
from qgis.core import QgsProcessingException

from cloudsift_qgis import systems

# The other end is `cloudsift.formats.vectors.gis.layers`.
PLACED = "cloudsift: placed on the cloud from "


def write_lines(source: Any, path: Path, cloud: Any, drawn: Any, context: Any) -> str:
    """The features as they are now, with their edits, filter and selection, as a GeoPackage.

    `cloud` and `drawn` are the systems of the cloud and of the map. Returns a warning, if any.
    """
    request = core.QgsFeatureRequest().setNoAttributes()
    own, kind = source.sourceCrs(), source.wkbType()
    shapes = [feature.geometry() for feature in source.getFeatures(request)]
    if not shapes:
        raise QgsProcessingException(
            f"The layer '{source.sourceName()}' has no features, or none is selected"
        )
    if systems.has_plan(own) and systems.has_plan(cloud):
        steps = systems.route(own, drawn, cloud, context)
        if placed := _transformed(shapes, steps):
            # With no system, x and y stay as they are. The command converts the heights.
            about = PLACED + systems.as_text(own)
            _write(placed, kind, path, core.QgsCoordinateReferenceSystem(), about, context)
            return f"it was transformed {systems.describe(steps)}" if steps else ""
    _write(shapes, kind, path, own, "", context)  # the command says what it makes of them
    return ""


def _transformed(shapes: list[Any], steps: list[Any]) -> list[Any] | None:
    """None if QGIS cannot, as for GeoJSON that it takes for degrees although it is not."""
    if not steps:
        return shapes
    if not all(step.isValid() for step in steps):
        return None
    placed = [core.QgsGeometry(shape) for shape in shapes if not shape.isEmpty()]
    for shape in placed:
        shape.convertToStraightSegment()  # an arc in one system is none in another
        try:
            for step in steps:
                shape.transform(step)
        except core.QgsCsException:
            return None
        if not math.isfinite(shape.length()):
            return None
    return placed


def _write(
    shapes: list[Any], kind: Any, path: Path, crs: Any, description: str, context: Any
) -> None:
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.layerOptions = [f"DESCRIPTION={description}"]
    writer = core.QgsVectorFileWriter.create(
        str(path), core.QgsFields(), kind, crs, context.transformContext(), options
    )
    for shape in shapes:
        feature = core.QgsFeature()
        feature.setGeometry(shape)
        if not writer.addFeature(feature):
            raise QgsProcessingException(f"Cannot write {path}: {writer.errorMessage()}")
    del writer  # which closes the file
