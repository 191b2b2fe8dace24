"""Coordinate systems as QGIS understands them."""

from __future__ import annotations

from typing import Any

from qgis import core


def crs_in_file(path: str) -> Any:
    """A cloud's system. Invalid if there is none, or if this QGIS cannot read the file."""
    options = core.QgsPointCloudLayer.LayerOptions()
    options.loadDefaultStyle = False
    options.skipCrsValidation = True
    options.skipIndexGeneration = options.skipStatisticsCalculation = True  # both write files
    provider = "copc" if path.lower().endswith(".copc.laz") else "pdal"
    return core.QgsPointCloudLayer(path, "", provider, options).crs()


def parsed(text: str) -> Any:
    """From WKT or an EPSG code. Invalid if the text is empty."""
    return core.QgsCoordinateReferenceSystem(text)


def has_plan(crs: Any) -> bool:
    """Whether x and y alone say where a point is, as they do not in a geocentric system."""
    return crs.isValid() and "+proj=geocent" not in crs.toProj()


def are_alike(one: Any, other: Any) -> bool:
    """Whether two systems place points alike.

    QGIS compares those without a code as text, which saving and reopening a project rewords.
    """
    if one == other:
        return True
    if (one.authid() and other.authid()) or not one.toProj():
        return False
    same_datum = one.geographicCrsAuthId() == other.geographicCrsAuthId()
    return same_datum and one.toProj() == other.toProj()


def name_of(crs: Any) -> str:
    return crs.authid() or "a custom system"


def as_text(crs: Any) -> str:
    """Its EPSG code, or else WKT. The WKT of QGIS 3.22 lacks a system's vertical part."""
    if crs.authid().startswith("EPSG:"):
        return crs.authid()
    variants = getattr(core.Qgis, "CrsWktVariant", None)  # from 3.36
    return crs.toWkt(variants.Preferred if variants else crs.WktVariant.WKT_PREFERRED)


def route(start: Any, drawn: Any, end: Any, context: Any) -> list[Any]:
    """The transformations that keep a layer in `start` where a map shows it on one in `end`.

    QGIS converts each to the map's system, `drawn`, by the datum transformation that the project
    has for that pair. So the way from one to the other leads through it.
    """
    if are_alike(start, end):
        return []
    is_third = drawn.isValid() and not (are_alike(drawn, start) or are_alike(drawn, end))
    stops = [start, drawn, end] if is_third else [start, end]
    chosen = context.transformContext()
    return [core.QgsCoordinateTransform(*pair, chosen) for pair in zip(stops, stops[1:])]


def describe(steps: list[Any]) -> str:
    """A route that has been taken, with what is known of its accuracy."""
    names = [name_of(step.sourceCrs()) for step in steps] + [name_of(steps[-1].destinationCrs())]
    text = f"from {' to '.join(names)}, as QGIS does for the map"
    if any(map(_is_ballpark, steps)):
        return f"{text}, with no shift between datums where none is known; it may be metres off"
    accuracy = max(step.instantiatedCoordinateOperationDetails().accuracy for step in steps)
    return f"{text}, which is accurate to about {accuracy:g} m" if accuracy > 0 else text


def _is_ballpark(step: Any) -> bool:
    used = step.instantiatedCoordinateOperationDetails().name
    return step.fallbackOperationOccurred() or "ballpark" in used.lower()
