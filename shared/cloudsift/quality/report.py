"""The comparison as one self-contained page. Whatever comes from a file is escaped."""

import base64
from html import escape
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.tables import as_text
from cloudsift.core.version import VERSION
from cloudsift.operations.catalog import find
from cloudsift.operations.request import Request
from cloudsift.quality.measures import Measured, Original
from cloudsift.quality.pictures import ERROR_COLOURS, View
from cloudsift.spatial.mesh.sketch import sketch

NAMES, INKS = ("Thinned", "Uniform"), ("#1565c0", "#d84315")
BINS = 40
GIVEN_MESH = "the thinned surface is the mesh that was given, and not one built for this report"
MOST_DRAWN = 400_000
LENGTHS = {
    "rms": "RMS error",
    "rms_removed": "RMS error of removed points",
    "p95": "95th percentile",
    "p99": "99th percentile",
    "max": "Largest error",
    "cloud_to_cloud": "Cloud to cloud",
    "cloud_to_plane": "Cloud to plane",
}


def report_page(request: Request, thinned: Cloud, original: Original, sides: list[Measured]) -> str:
    """`sides` are the thinned cloud and the uniform sample. Their arrays may be of a sample."""
    job, xyz, points = request.job, original.tree.points, request.totals.points
    view, unit = (
        View.of(xyz, original.normals),
        f" {request.frame.units.name}" if request.frame.units else "",
    )
    top = float(f"{max(_measure(side, 'p99') for side in sides) * 1.5:.2g}") or 1.0
    rows, corners = _mesh_to_draw(original, job)
    clouds = _figure(view.shaded(xyz[rows], corners, job), f"Original: {points:,} points")
    maps = ""
    for name, side in zip(NAMES, sides, strict=True):
        picture = view.shaded(side.surface.tree.points, side.surface.elements.corners, job)
        clouds += _figure(picture, f"{name}: {side.points:,} points")
        picture = view.error_map(xyz, side.errors, (rows, corners), top, job)
        maps += _figure(picture, f"{name}: RMS error {_measure(side, 'rms'):.3g}{unit}")
    parameters = _rows(_parameters(thinned, unit))
    notes = [*thinned.origin.get("notes", ()), *request.notes]
    notes += [GIVEN_MESH] * ("mesh" in request.statistics)
    template = resources.files("cloudsift.quality").joinpath("report.html").read_text("utf-8")
    return Template(template).substitute(
        original=escape(request.cloud.name or "(unnamed)"),
        thinned=escape(thinned.name or "(unnamed)"),
        lead=_lead(points, sides[0], unit),
        notes="".join(f"<p>Note: {escape(note)}.</p>" for note in notes),
        clouds=clouds,
        view=f"Seen from {'above' if view.from_above else 'the side'}; "
        f"each picture is {view.pixel * view.shape[1]:.3g}{unit} wide.",
        maps=maps,
        colours=", ".join("rgb({}, {}, {})".format(*colour) for colour in ERROR_COLOURS),
        top=f"{top:g}{unit}",
        histogram=_histogram(sides, top, unit),
        measures=_rows(_measures(sides, unit, view.from_above)),
        rules=_rules(thinned, unit),
        unit=request.frame.units.name if request.frame.units else "the units of the original",
        parameters=f"<table>{parameters}</table>"
        if parameters
        else "<p>The thinning was done in a separate run, whose parameters are not known here.</p>",
        version=VERSION,
    )


def _mesh_to_draw(original: Original, job: Job) -> tuple[Array, Array]:
    """The rows that are vertices, and the elements. Finer than the pixels, it would not show."""
    distinct, support = original.distinct, original.support
    chosen = np.arange(
        0, len(distinct.first), 1 + len(distinct.first) // MOST_DRAWN, dtype=np.int32
    )
    return distinct.first[chosen], sketch(
        support, distinct.tree.subset(chosen, job), chosen, 1, job
    ).corners


def _measure(side: Measured, name: str) -> float:
    return (side.figures | side.figures["error"])[name]


def _measures(sides: list[Measured], unit: str, is_terrain: bool) -> list[list[Any]]:
    rows: list[list[Any]] = [["Points", *(side.points for side in sides)]]
    for name, label in LENGTHS.items():
        rows.append([label, *(as_text(_measure(side, name)) + unit for side in sides)])
    rows.append(
        [
            "Deviation of normals (°)",
            *(_measure(side, "normal_deviation_degrees") for side in sides),
        ]
    )
    if is_terrain and all("vertical_error" in side.figures for side in sides):
        for name, label in (("rms", "RMS vertical error"), ("max", "Largest vertical error")):
            rows.append(
                [label, *(as_text(side.figures["vertical_error"][name]) + unit for side in sides)]
            )
    if "color_error" in sides[0].figures:
        rows.append(
            ["RMS colour error (of 255)", *(side.figures["color_error"]["rms"] for side in sides)]
        )
    return rows


def _rules(thinned: Cloud, unit: str) -> str:
    rows = [
        [each[name] for name in ("classes", "method", "input_points", "kept_points")]
        + [
            as_text(each["error"][name]) + unit if "error" in each else ""
            for name in ("rms", "max")
        ]
        + [each.get("measure", "")]
        for each in thinned.origin.get("statistics", {}).get("rules", ())
    ]
    titles = ("Classes", "Method", "Points", "Kept", "RMS error", "Largest", "Error is the")
    head = "".join(f"<th>{title}</th>" for title in titles)
    return (
        f"<section><h2>Rules</h2><table><tr>{head}</tr>{_rows(rows)}</table></section>"
        if rows
        else ""
    )


def _parameters(thinned: Cloud, unit: str) -> list[list[Any]]:
    used = thinned.origin.get("parameters", {})
    lengths = find("thin", used.get("method")).lengths
    return [[name, as_text(value) + unit * (name in lengths)] for name, value in used.items()]


def _lead(points: int, side: Measured, unit: str) -> str:
    kept = side.points
    return (
        f"{kept:,} of {points:,} points were kept ({kept / points:.1%}). 99% of the original "
        f"points lie within <b>{_measure(side, 'p99'):.3g}{unit}</b> of the thinned surface; "
        f"the largest error is <b>{_measure(side, 'max'):.3g}{unit}</b>."
    )


def _figure(picture: bytes, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(picture).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _rows(rows: list[list[Any]]) -> str:
    cells = ("".join(f"<td>{escape(as_text(value))}</td>" for value in row) for row in rows)
    return "\n".join(f"<tr>{row}</tr>" for row in cells)


def _histogram(sides: list[Measured], top: float, unit: str) -> str:
    counts = [np.histogram(np.minimum(side.errors, top), BINS, (0, top))[0] for side in sides]
    tallest, parts = max(each.max() for each in counts), []
    for number, (name, ink, each) in enumerate(zip(NAMES, INKS, counts, strict=True)):
        heights = 170 - 150 * each / tallest
        steps = "".join(f"V{y:.1f}H{50 + 10 * (i + 1)}" for i, y in enumerate(heights))
        parts.append(
            f'<path d="M50 170{steps}V170" stroke="{ink}" fill="{ink}" fill-opacity=".2"/>'
        )
        parts.append(f'<text x="370" y="{30 + 20 * number}" fill="{ink}">{name}</text>')
    labels = [
        (50, 188, "0"),
        (250, 188, f"{top / 2:g}"),
        (440, 188, f"≥ {top:g}"),
        (250, 206, f"error ({unit.strip()})" if unit else "error"),
    ]
    labels += [(24, 25, f"{tallest / counts[0].sum():.0%}"), (24, 170, "0%")]
    parts += [f'<text x="{x}" y="{y}" text-anchor="middle">{text}</text>' for x, y, text in labels]
    parts.append('<path d="M50 15V170H450" stroke="#556070" fill="none"/>')
    label = 'role="img" aria-label="Share of points by error"'
    return f'<svg viewBox="0 0 480 212" {label}>{"".join(parts)}</svg>'
