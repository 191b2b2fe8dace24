"""The entries of a form as QGIS's parameter definitions."""

from __future__ import annotations

from typing import Any

from qgis import core

from cloudsift_qgis.manifest import Entry

CLOUD_DESTINATION = getattr(core, "QgsProcessingParameterPointCloudDestination", None)  # from 3.24
LARGEST_INTEGER = 2**31 - 1  # of Qt's spin box


def definition(entry: Entry) -> Any:
    made = _output(entry) if entry.is_output else _input(entry)
    made.setHelp(entry.help)
    if entry.advanced:
        made.setFlags(made.flags() | core.QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return made


def _input(entry: Entry) -> Any:
    """Values start empty: to the command, a default that is given is not the same as none."""
    names, optional = (entry.name, entry.label), bool(entry.flag)
    if entry.kind == "flag":
        return core.QgsProcessingParameterBoolean(*names, False)
    if entry.kind == "choice":
        return core.QgsProcessingParameterEnum(
            *names, list(entry.choices), False, entry.default, not entry.default, True
        )
    if entry.kind in ("integer", "number"):
        return _number(entry)
    if entry.kind == "cloud":
        return core.QgsProcessingParameterPointCloudLayer(*names, optional=optional)
    if entry.kind == "mesh":
        return core.QgsProcessingParameterMeshLayer(*names, optional=optional)
    if entry.kind == "layers":
        vectors = core.QgsProcessing.SourceType.TypeVectorAnyGeometry
        return core.QgsProcessingParameterMultipleLayers(*names, vectors, optional=optional)
    if entry.kind == "lines":
        types = core.QgsProcessing.SourceType
        shapes = [types.TypeVectorLine, types.TypeVectorPolygon]
        return core.QgsProcessingParameterFeatureSource(*names, shapes, optional=optional)
    if entry.kind in ("file", "folder"):
        behaviour = getattr(core.QgsProcessingParameterFile.Behavior, entry.kind.capitalize())
        return core.QgsProcessingParameterFile(*names, behaviour, optional=optional)
    return core.QgsProcessingParameterString(*names, optional=optional)


def _number(entry: Entry) -> Any:
    types = core.QgsProcessingParameterNumber.Type
    kind = types.Integer if entry.kind == "integer" else types.Double
    made = core.QgsProcessingParameterNumber(entry.name, entry.label, kind, optional=True)
    if entry.minimum is not None:
        made.setMinimum(entry.minimum)
    if entry.maximum is not None and entry.maximum <= LARGEST_INTEGER:
        made.setMaximum(entry.maximum)
    return made


def _output(entry: Entry) -> Any:
    settings = {"optional": bool(entry.flag), "createByDefault": bool(entry.default)}
    if entry.kind == "new cloud" and CLOUD_DESTINATION:
        return CLOUD_DESTINATION(entry.name, entry.label, **settings)
    if entry.kind == "new raster":
        return core.QgsProcessingParameterRasterDestination(entry.name, entry.label, **settings)
    if entry.kind == "new lines":
        lines = core.QgsProcessing.SourceType.TypeVectorLine
        return core.QgsProcessingParameterVectorDestination(
            entry.name, entry.label, lines, **settings
        )
    types = ";;".join(f"{each.upper()} files (*.{each})" for each in entry.choices)
    return core.QgsProcessingParameterFileDestination(entry.name, entry.label, types, **settings)
