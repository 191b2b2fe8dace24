"""The lines, curves and lists of points that LandXML's features are made of."""

import cmath
import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.vectors.arcs import arc_between
from cloudsift.formats.vectors.limits import Allowance

POINT_LISTS = {"PntList2D": 2, "PntList3D": 3}
PIECES = {"Line", "Curve", "IrregularLine", "Chain", *POINT_LISTS}


def points_named(piece: Element) -> list[str]:
    """The CgPoints that it refers to."""
    if piece.tag == "Chain":
        return (piece.text or "").split()
    return [each.attrib["pntRef"] for each in piece if "pntRef" in each.attrib]


def vertices_of(
    piece: Element, points: Mapping[str, Element], sagitta: float, allowance: Allowance
) -> Array:
    if piece.tag in POINT_LISTS:
        return _east_first(piece.text or "", POINT_LISTS[piece.tag])
    if piece.tag == "Chain":
        named = (Element("", pntRef=name) for name in points_named(piece))
        return np.array([_place(each, points) for each in named]).reshape(-1, 3)
    parts = {each.tag: each for each in piece}
    start, end = _place(parts["Start"], points), _place(parts["End"], points)
    if piece.tag == "Curve":
        centre, clockwise = _place(parts["Center"], points), piece.attrib["rot"] == "cw"
        return _curve(start, centre, end, clockwise, sagitta, allowance)
    between = [
        vertices_of(each, points, sagitta, allowance) for each in piece if each.tag in PIECES
    ]
    if not between or not len(xyz := between[0]):
        return np.array([start, end])
    # The list may repeat the ends, or not.
    before, after = (start[:2] != xyz[0, :2]).any(), (end[:2] != xyz[-1, :2]).any()
    return np.vstack([*[start] * int(before), xyz, *[end] * int(after)])


def _curve(
    start: Array, centre: Array, end: Array, clockwise: bool, sagitta: float, allowance: Allowance
) -> Array:
    turn = cmath.phase(complex(*(end - centre)[:2]) / complex(*(start - centre)[:2]))
    sign = -1 if clockwise else 1
    if (start[:2] != end[:2]).any():
        return arc_between(start, end, sign * (sign * turn % math.tau), sagitta, allowance)
    opposite = np.append(2 * centre[:2] - start[:2], (start[2] + end[2]) / 2)  # a whole circle
    first, second = (
        arc_between(one, other, sign * math.pi, sagitta, allowance)
        for one, other in ((start, opposite), (opposite, end))
    )
    return np.vstack([first, second[1:]])


def _place(point: Element, points: Mapping[str, Element]) -> Array:
    if not (point.text or "").strip() and (name := point.get("pntRef")):
        if name not in points:
            raise FileError(f"it refers to the point '{name}', which is not there")
        point = points[name]
    if (axes := len((point.text or "").split())) not in (2, 3):
        raise FileError(f"it is damaged: a point has {axes} coordinates")
    return _east_first(point.text or "", axes)[0]


def _east_first(text: str, axes: int) -> Array:
    values = np.array(text.split(), np.float64)
    if len(values) % axes:
        raise FileError(f"it is damaged: a list of points in {axes}D has {len(values):,} numbers")
    xyz = np.full((len(values) // axes, 3), np.nan)
    xyz[:, [1, 0, 2][:axes]] = values.reshape(-1, axes)
    return xyz
