"""The comparison as one self-contained page. Whatever comes from a file is escaped."""

import base64
from dataclasses import dataclass
from html import escape
from importlib import resources
from string import Template
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.tables import as_text
from cloudsift.core.version import VERSION
from cloudsift.operations.request import Request
from cloudsift.quality.measures import Measured
from cloudsift.quality.pictures import ERROR_COLOURS, View

NAMES, INKS = ("Thinned", "Uniform"), ("#1565c0", "#d84315")
BINS = 40
MEASURES = {
    "rms": "RMS error",
    "rms_removed": "RMS error of removed points",
    "p95": "95th percentile",
    "p99": "99th percentile",
    "max": "Largest error",
    "cloud_to_cloud": "Cloud to cloud",
    "cloud_to_plane": "Cloud to plane",
    "normal_deviation_degrees": "Deviation of normals (°)",
}


@dataclass(frozen=True)
class Side:
    points: Array
    measured: Measured

    def figure(self, name: str) -> float:
        return (self.measured.figures | self.measured.figures["error"])[name]


def report_page(
    request: Request, thinned: Cloud, xyz: Array, normals: Array, sides: list[Side]
) -> str:
    """`sides` are the thinned cloud and the uniform sample."""
    view = View.of(xyz, normals)
    top = float(f"{max(side.figure('p99') for side in sides) * 1.5:.2g}") or 1.0
    request.job.report("drawing", 0)
    clouds = _figure(view.shaded(xyz, normals), f"Original: {len(xyz):,} points")
    maps = ""
    for name, side in zip(NAMES, sides, strict=True):
        request.job.report("drawing", 0.5)
        picture = view.shaded(side.points, side.measured.normals)
        clouds += _figure(picture, f"{name}: {len(side.points):,} points")
        picture = view.error_map(xyz, side.measured.errors, top)
        maps += _figure(picture, f"{name}: RMS error {side.figure('rms'):.3g}")
    rows: list[list[Any]] = [["Points", *(len(side.points) for side in sides)]]
    rows += [[label, *(side.figure(name) for side in sides)] for name, label in MEASURES.items()]
    notes = [*thinned.origin.get("notes", ()), *request.notes]
    parameters = _rows([list(pair) for pair in thinned.origin.get("parameters", {}).items()])
    template = resources.files("cloudsift.quality").joinpath("report.html").read_text("utf-8")
    return Template(template).substitute(
        original=escape(request.cloud.name or "(unnamed)"),
        thinned=escape(thinned.name or "(unnamed)"),
        lead=_lead(
            len(xyz), sides[0], f" {request.frame.units.name}" if request.frame.units else ""
        ),
        notes="".join(f"<p>Note: {escape(note)}.</p>" for note in notes),
        clouds=clouds,
        view=f"Seen from {'above' if view.from_above else 'the side'}; "
        f"each picture is {view.pixel * view.shape[1]:.3g} wide.",
        maps=maps,
        colours=", ".join("rgb({}, {}, {})".format(*colour) for colour in ERROR_COLOURS),
        top=f"{top:g}",
        histogram=_histogram(sides, top),
        measures=_rows(rows),
        unit=request.frame.units.name if request.frame.units else "the units of the original",
        parameters=f"<table>{parameters}</table>"
        if parameters
        else "<p>The thinning was done in a separate run, whose parameters are not known here.</p>",
        version=VERSION,
    )


def _lead(points: int, side: Side, unit: str) -> str:
    kept = len(side.points)
    return (
        f"{kept:,} of {points:,} points were kept ({kept / points:.1%}). 99% of the original "
        f"points lie within <b>{side.figure('p99'):.3g}{unit}</b> of the thinned surface; "
        f"the largest error is <b>{side.figure('max'):.3g}{unit}</b>."
    )


def _figure(picture: bytes, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(picture).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}"><figcaption>{caption}</figcaption></figure>'
    )


def _rows(rows: list[list[Any]]) -> str:
    cells = ("".join(f"<td>{escape(as_text(value))}</td>" for value in row) for row in rows)
    return "\n".join(f"<tr>{row}</tr>" for row in cells)


def _histogram(sides: list[Side], top: float) -> str:
    counts = [
        np.histogram(np.minimum(side.measured.errors, top), BINS, (0, top))[0] for side in sides
    ]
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
        (250, 206, "error"),
    ]
    labels += [(24, 25, f"{tallest / counts[0].sum():.0%}"), (24, 170, "0%")]
    parts += [f'<text x="{x}" y="{y}" text-anchor="middle">{text}</text>' for x, y, text in labels]
    parts.append('<path d="M50 15V170H450" stroke="#556070" fill="none"/>')
    label = 'role="img" aria-label="Share of points by error"'
    return f'<svg viewBox="0 0 480 212" {label}>{"".join(parts)}</svg>'
