"""What options are called in the dialogs of CloudCompare and QGIS."""

import re

from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter

LABELS: dict[str | tuple[str, Kind], str] = {
    "base_weight": "Weight of evenness",
    ("boundary", Kind.NUMBER): "Rim threshold",
    "centroid": "Move to centroids",
    "classes": "Only these classes",
    "color_weight": "Weight of colour",
    "confidence": "Share within the tolerance",
    "curvatures": "Add curvatures",
    "dem": "Elevation raster",
    "denoise": "Neighbours for smoothing",
    "density": "Points in a square metre",
    "distance_weight": "Weight of distance",
    "drop_clumps": "Drop clumps smaller than",
    "drop_isolated": "Drop stray points",
    "drop_overlap": "Drop overlap of strips",
    "edge_variance": "Edge threshold",
    "features": "Width of the network",
    "field": "Attribute",
    "fine_neighbours": "Neighbours for small faces",
    "graded": "Grade the spacing",
    "group": "Merge similar points",
    "hold": "Attributes to preserve",
    "html": "Report",
    "input": "Input cloud",
    "intensity_weight": "Weight of intensity",
    "interval": "Contour interval",
    "invert": "Keep more where it is low",
    "keep": "Points to keep",
    "key_points": "Only flag the key points",
    "line_points": "Add the lines' vertices",
    "mark": "Only flag the kept points",
    "max_distance": "Largest distance that counts",
    "max_gap": "Widest gap to bridge",
    "max_spacing": "Widest spacing",
    ("mesh", Kind.MESH): "Mesh to measure against",
    "min_angle": "Least angle between surfaces",
    "min_points": "Fewest points in a segment",
    "min_spacing": "Closest spacing",
    "normal_weight": "Weight of shape",
    "others": "Points of other classes",
    "pads": "Level pads",
    "passes": "Polishing passes",
    "pick": "Point to keep in a cell",
    "properties": "Further attributes",
    "property_weight": "Weight of further attributes",
    "protect": "Classes to keep whole",
    "raster": "Raster of the score",
    "resolution": "Raster cell size",
    "rounds": "Rebuilds of the mesh",
    "rule": "Rules for classes",
    "salient_from": "Take saliency from",
    "scatter_spacing": "Spacing in scatter",
    "seconds": "Seconds of training",
    "seed": "Random seed",
    "signed": "Add signed errors",
    "split": "Find the threshold by",
    "steer": "Tighten the tolerance by",
    "steer_factor": "Times tighter, at most",
    "steps": "Steps of training",
    "table": "Table of segments",
    "thinned": "Thinned cloud",
    "uniform": "Compare with even spacing too",
    "up": "Axis that points up",
    "use_noise": "Use withheld and noise points",
    "viewpoint": "Scanner position",
    "whole_pulses": "Keep whole pulses",
    "window": "Window, in voxels",
    "z_units": "Units of height",
}
"""By name, or by name and kind. Any other name reads well as it is."""
CHOICES = {
    "m": "metres",
    "mm": "millimetres",
    "cm": "centimetres",
    "km": "kilometres",
    "ft": "feet",
    "usft": "US survey feet",
    "in": "inches",
    "otsu": "Otsu's method",
    "mixture": "a mixture of two Gaussians",
}


def label_of(parameter: Parameter) -> str:
    name = parameter.name
    plain = name.replace("_", " ").capitalize()
    return LABELS.get((name, parameter.kind)) or LABELS.get(name, plain)


def in_labels(message: str, operation: Operation, is_about_options: bool = False) -> str:
    """A message with the dialog's labels in place of flags and names.

    A name of one word, such as noise, is also plain English. It is taken for an option only at
    the start of a message that `is_about_options`.
    """
    labels = {each.name: f"“{label_of(each)}”" for each in operation.parameters}

    def labelled(match: re.Match[str]) -> str:
        return labels.get(match[0].lstrip("-").replace("-", "_"), match[0])

    name = f"(?:{'|'.join(labels)})\\b"
    if is_about_options and (start := re.match(f"{name}(?:(?:, | and | needs ){name})*", message)):
        message = re.sub(r"\w+", labelled, start[0]) + message[start.end() :]
    message = re.sub(r" \(the option \w+\)", "", message)
    return re.sub(
        r"(?<![\w/\\'.-])(--[a-z-]+|[a-z]+(_[a-z]+)+)(?![\w=/\\]|\.\w)", labelled, message
    )
