"""The histogram of errors and the cross-sections, as SVG."""

from collections.abc import Sequence
from html import escape

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.rounding import round_up
from cloudsift.operations.parameters import rounded
from cloudsift.quality.report.quantities import Quantities, number
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.report.sections import Section

NAMES, INKS = ("Thinned", "Uniform"), ("#1565c0", "#d84315")
DASHES = "", ' stroke-dasharray="5 3"'  # so that they differ in grey too
GREY, BAND, BEYOND = "#556070", "#cfe2f7", "#c2185b"
BINS = 40
WIDTH, HEIGHT, FOOT = 720, 180, 40
MOST_STRETCH = 50


def histogram(errors: Sequence[Array], top: float, tolerance: float | None, say: Quantities) -> str:
    counts = [
        np.histogram(np.minimum(each[~np.isnan(each)], top), BINS, (0, top * (1 + 1e-6)))[0]
        for each in errors
    ]
    shares = [each / max(each.sum(), 1) for each in counts]
    tallest, parts = max(each.max() for each in shares) or 1.0, []
    for at, (name, ink, dashes, each) in enumerate(zip(NAMES, INKS, DASHES, shares, strict=True)):
        heights = 150 - 130 * each / tallest
        steps = "".join(f"V{y:.1f}H{50 + 10 * (i + 1)}" for i, y in enumerate(heights))
        style = f'stroke="{ink}"{dashes} fill="{ink}" fill-opacity=".15"'
        parts.append(f'<path d="M50 150{steps}V150" {style}/>')
        parts.append(f'<path d="M470 {26 + 20 * at}h22" {style}/>' + _text(498, 30 + 20 * at, name))
    if tolerance and tolerance <= top:
        x = 50 + 10 * BINS * tolerance / top
        parts.append(f'<path d="M{x:.1f} 16V150" stroke="{GREY}" stroke-dasharray="2 3"/>')
        parts.append(_text(x, 11, "tolerance", "middle"))
    labels = (50, "0"), (250, say.length(top / 2)), (450, f"≥ {say.length(top)}")
    parts += [_text(x, 168, text, "middle") for x, text in labels]
    parts += [_text(44, 25, f"{tallest:.0%}", "end"), _text(44, 150, "0%", "end")]
    parts.append(f'<path d="M50 15V150H450" stroke="{GREY}" fill="none"/>')
    return _svg(WIDTH, 176, "Share of points by error", parts)


def cross_section(section: Section, reach: float, scene: Scene, say: Quantities) -> str:
    tolerance, scale = scene.tolerance or 0.0, WIDTH / 2 / reach
    middle, stretch = _window(section, reach, scene)

    def placed(places: Array) -> Array:
        x, y = places[..., 0], places[..., 1] - middle
        return np.stack([WIDTH / 2 + scale * x, HEIGHT / 2 - scale * stretch * y], axis=-1)

    cuts, parts = [placed(each) for each in section.cuts], []
    if tolerance:
        parts.append(_band(cuts[0], tolerance * scale, stretch, scene.by_height))
    for cut, ink, dashes in reversed([*zip(cuts, INKS, DASHES, strict=True)]):
        style = f'stroke="{ink}"{dashes} stroke-width="1.6" stroke-linecap="round"'
        parts.append(f'<path d="{_lines(cut)}" {style}/>')
    is_beyond = section.errors > (tolerance or np.inf)
    parts.append(_dots(placed(section.points[~is_beyond]), "#1c2430", 3))
    parts.append(_dots(placed(section.points[is_beyond]), BEYOND, 5))
    x, y = placed(np.zeros(2))
    parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="7" fill="none" stroke="#1c2430"/>')
    plot = f'<svg width="{WIDTH}" height="{HEIGHT}">{"".join(parts)}</svg>'
    frame = f'<rect width="{WIDTH}" height="{HEIGHT}" fill="none" stroke="#d5d9df"/>'
    scales = f"{say.length(2 * reach)} long, {say.length(HEIGHT / scale / stretch)} high"
    scales += f" (heights × {number(stretch)})" if stretch != 1 else " (to scale)"
    foot = [
        _text(WIDTH / 2, HEIGHT + 15, scales, "middle"),
        _key(tolerance, bool(is_beyond.any()), say),
    ]
    foot += [_text(0, HEIGHT + 15, "1"), _text(WIDTH, HEIGHT + 15, "2", "end")]
    return _svg(WIDTH, HEIGHT + FOOT, "Cross-section", [plot, frame, *foot])


def _window(section: Section, reach: float, scene: Scene) -> tuple[float, float]:
    """The height at the middle of the drawing, and the factor on heights.

    Ground is shown whole. Any other steep profile is cropped and not squashed, unless the centre's
    own error needs the room.
    """
    tolerance, room = scene.tolerance or 0.0, 2 * reach * HEIGHT / WIDTH
    ends = np.concatenate(section.cuts).reshape(-1, 2)
    rises = np.append(section.points[:, 1], ends[np.abs(ends[:, 0]) <= reach, 1])
    low, high = float(rises.min()) - tolerance, float(rises.max()) + tolerance
    needed = max(1.1 * (high - low), room / MOST_STRETCH)
    if scene.is_ground:
        return (low + high) / 2, rounded(0.95 * room / needed, 2)
    needed = min(needed, max(room, 1.3 * abs(section.foot) + 2 * tolerance))
    stretch = 1 / round_up(needed / room * (1 - 1e-9))
    slack = max(0.4 * room / stretch - abs(section.foot) / 2 - tolerance, 0)
    if high - low <= room / stretch:
        return (low + high) / 2, stretch
    aside = np.clip(np.median(section.points[:, 1]) - section.foot / 2, -slack, slack)
    return section.foot / 2 + float(aside), stretch


def _band(cut: Array, half_width: float, stretch: float, by_height: bool) -> str:
    if by_height:
        rise = half_width * stretch
        outline = "".join(
            f"M{x0:.1f} {y0 - rise:.1f}L{x1:.1f} {y1 - rise:.1f}v{2 * rise:.1f}"
            f"L{x0:.1f} {y0 + rise:.1f}z"
            for (x0, y0), (x1, y1) in cut.tolist()
        )
        return f'<path d="{outline}" fill="{BAND}" stroke="{BAND}" stroke-width=".4"/>'
    # A round pen, stretched with the drawing, covers all that is within the distance.
    pen = f'stroke="{BAND}" stroke-width="{2 * half_width:.2f}" stroke-linecap="round"'
    return f'<path d="{_lines(cut / [1, stretch], 2)}" transform="scale(1 {stretch:g})" {pen}/>'


def _key(tolerance: float, any_beyond: bool, say: Quantities) -> str:
    entries = [("h.1", 'stroke="#1c2430" stroke-width="4" stroke-linecap="round"', "Original")]
    entries += [
        ("h22", f'stroke="{ink}"{dashes} stroke-width="2"', name)
        for name, ink, dashes in zip(NAMES, INKS, DASHES, strict=True)
    ]
    if tolerance:
        band = f"Tolerance, ± {say.exact(tolerance)}"
        entries.append(("h22", f'stroke="{BAND}" stroke-width="11"', band))
    if any_beyond:
        dot = f'stroke="{BEYOND}" stroke-width="6" stroke-linecap="round"'
        entries.append(("h.1", dot, "Beyond it"))
    x, y, parts = 4, HEIGHT + FOOT - 6, []
    for stroke, style, name in entries:
        start = x + (8 if stroke == "h.1" else 28)
        parts += [f'<path d="M{x} {y - 4}{stroke}" {style}/>', _text(start, y, name)]
        x = start + 7 * len(name) + 20
    return "".join(parts)


def _lines(segments: Array, decimals: int = 1) -> str:
    return "".join(
        "M{:g} {:g}L{:g} {:g}".format(*each) for each in segments.round(decimals).reshape(-1, 4)
    )


def _dots(places: Array, ink: str, size: int) -> str:
    dots = "".join(f"M{x:.1f} {y:.1f}h.1" for x, y in places.tolist())
    return f'<path d="{dots}" stroke="{ink}" stroke-width="{size}" stroke-linecap="round"/>'


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def _svg(width: int, height: int, label: str, parts: Sequence[str]) -> str:
    box = f'class="chart" viewBox="0 0 {width} {height}"'
    return f'<svg {box} role="img" aria-label="{label}">{"".join(parts)}</svg>'
