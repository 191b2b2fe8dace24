"""Entities as chains of vertices, in the coordinates of their block or of the drawing."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.vectors.arcs import NOT_FINITE, arc_between, chord_count
from cloudsift.formats.vectors.dxf.records import FIRST_POINT, FLAGS, SECOND_POINT, Record
from cloudsift.formats.vectors.limits import Allowance

Flattening = Callable[[float, Allowance], Array]
"""Gives the vertices for a sagitta, which is known only once a block's scale is."""
CLOSED, IS_3D, MESHES = 1, 8, 16 | 64  # flags of a polyline
CONTROL_POINT = 16  # a flag of a vertex
SPLINE_SPANS = 8  # between two knots, before any is halved


class Shape(NamedTuple):
    vertices: Array | Flattening
    least_segments: int
    is_3d: bool = False
    """Whether a z of 0 is meant as a height."""

    def flattened(self, sagitta: float, allowance: Allowance) -> Array:
        return self.vertices(sagitta, allowance) if callable(self.vertices) else self.vertices


def shape_of(record: Record, corners: list[tuple[float, ...]]) -> Shape | None:
    """`corners` are x, y, z and bulge of the vertices that follow a POLYLINE."""
    if record.kind == "LINE":  # the commonest, so it is read without ezdxf's slow entities
        ends = [(*record.values[code], 0.0)[:3] for code in (FIRST_POINT, SECOND_POINT)]
        return Shape(np.array(ends), 1)
    entity = record.entity()
    if record.kind == "SPLINE":
        return Shape(partial(_spline, entity.construction_tool()), 1)
    if record.kind in ("ARC", "CIRCLE", "ELLIPSE"):
        return _conic(entity)
    flags = record.values.get(FLAGS, 0)
    if record.kind == "LWPOLYLINE":
        corners = [(x, y, 0, bulge) for x, y, bulge in entity.get_points("xyb")]
        flags, elevation = flags & CLOSED, entity.dxf.elevation
    else:
        elevation = entity.dxf.elevation[2]
    if flags & MESHES or len(corners) < 2:
        return None
    table = np.array(corners + corners[: flags & CLOSED], np.float64)
    if flags & IS_3D:
        return Shape(table[:, :3], len(table) - 1, is_3d=True)
    table[:, 2] = elevation or table[0, 2]  # some programs give it only with the vertices
    if table[:-1, 3].any():
        return Shape(partial(_bulged, table, axes_of(entity)), len(table) - 1)
    return Shape(table[:, :3] @ axes_of(entity), len(table) - 1)


def axes_of(entity: Any) -> Array:
    """Of the entity's own coordinate system (OCS), as rows."""
    ocs = entity.ocs()
    return np.array([ocs.ux.xyz, ocs.uy.xyz, ocs.uz.xyz])


def _bulged(table: Array, axes: Array, sagitta: float, allowance: Allowance) -> Array:
    if not np.isfinite(table).all():
        raise FileError(NOT_FINITE)
    xyz, parts, done, own = table[:, :3], [], 0, Allowance(allowance.left)
    for at in np.flatnonzero(table[:-1, 3]).tolist():
        arc = arc_between(xyz[at], xyz[at + 1], 4 * math.atan(table[at, 3]), sagitta, own)
        own.take(len(arc) - 1)
        parts += [xyz[done:at], arc[:-1]]
        done = at + 1
    return np.concatenate([*parts, xyz[done:]]) @ axes


def _conic(entity: Any) -> Shape:
    dxf, kind = entity.dxf, entity.dxftype()
    if kind == "ELLIPSE":
        axes = np.array([dxf.center.xyz, dxf.major_axis.xyz, entity.minor_axis.xyz])
        start, end = dxf.start_param, dxf.end_param
    else:
        radius = abs(dxf.radius)
        axes = np.array([dxf.center.xyz, (radius, 0, 0), (0, radius, 0)]) @ axes_of(entity)
        start, end = np.radians((dxf.start_angle, dxf.end_angle) if kind == "ARC" else (0, 360))
    sweep = (end - start) % math.tau
    if abs(end - start) > 1 and min(sweep, math.tau - sweep) < 1e-6:  # 2π, to the file's digits
        sweep = math.tau
    return Shape(partial(_elliptic_arc, axes, start, sweep), 1)


def _elliptic_arc(
    axes: Array, start: float, sweep: float, sagitta: float, allowance: Allowance
) -> Array:
    """`axes` has the centre, and the two half-axes."""
    count = chord_count(np.linalg.norm(axes[1:], axis=1).max(), sweep, sagitta, allowance)
    angles = start + np.linspace(0, sweep, count + 1)
    xyz = axes[0] + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes[1:]
    if sweep == math.tau:
        xyz[-1] = xyz[0]
    return xyz


def _spline(curve: Any, sagitta: float, allowance: Allowance) -> Array:
    """Halves each span until its middle is near its chord."""

    def places(parameters: Array) -> Array:
        return np.array([each.xyz for each in curve.points(parameters.tolist())])

    # The outer knots of a periodic spline lie beyond the curve.
    knots = np.unique(curve.knots()[curve.degree : curve.count + 1])
    spans = (len(knots) - 1) * (SPLINE_SPANS if curve.degree > 1 else 1)
    allowance.check(spans)
    at = np.interp(np.linspace(0, len(knots) - 1, spans + 1), np.arange(len(knots)), knots)
    xyz, unsure = places(at), np.arange(spans)
    while len(unsure):
        middles = (at[unsure] + at[unsure + 1]) / 2
        between = places(middles)
        chords, offsets = xyz[unsure + 1] - xyz[unsure], between - xyz[unsure]
        areas, lengths = (
            np.linalg.norm(each, axis=1) for each in (np.cross(chords, offsets), chords)
        )
        far = (areas > sagitta * lengths) & (at[unsure] < middles) & (middles < at[unsure + 1])
        allowance.check(len(at) + far.sum())
        at = np.insert(at, unsure[far] + 1, middles[far])
        xyz = np.insert(xyz, unsure[far] + 1, between[far], axis=0)
        halved = unsure[far] + np.arange(far.sum())
        unsure = np.column_stack([halved, halved + 1]).reshape(-1)
    return xyz
