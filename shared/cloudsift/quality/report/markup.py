"""Pieces of HTML. Text is escaped here, since it may come from a file."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape

from cloudsift.core.arrays import Array
from cloudsift.quality.report.view import View

Rows = Iterable[Sequence[str]]


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{_running(text)}</p>' if kind else f"<p>{_running(text)}</p>"


def _running(text: str) -> str:
    """A browser would break an option's name after its dashes."""
    return re.sub(r"(?<!\S)--[a-z-]+", r'<span class="flag">\g<0></span>', escape(text))


def section(title: str, *parts: str) -> str:
    return f"<section><h3>{escape(title)}</h3>\n{''.join(parts)}</section>\n"


def table(titles: Sequence[str], rows: Rows, kind: str = "") -> str:
    head = "".join(f"<th>{escape(title)}</th>" for title in titles)
    lines = [head] * bool(head)
    lines += ("".join(f"<td>{_running(cell)}</td>" for cell in row) for row in rows)
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<table class="{kind}">{body}</table>'


def row_of(figures: Iterable[str], view: View) -> str:
    """Side by side, unless the pictures are so wide that they would be slivers."""
    height, width = view.shape
    kind = "stack" if width > 3 * height else "row tall" if height > 1.4 * width else "row"
    return f'<div class="{kind}">{"".join(figures)}</div>'


def colour_scale(colours: Array, labels: Iterable[str]) -> str:
    """A ramp, with labels for its start, its middle and its end."""
    stops = ", ".join("rgb({}, {}, {})".format(*colour) for colour in colours)
    ends = "".join(f"<span>{escape(each)}</span>" for each in labels)
    ramp = f'<div class="scale" style="background: linear-gradient(to right, {stops})"></div>'
    return f'{ramp}<div class="ends aside">{ends}</div>'


def figure(picture: bytes, view: View, caption: str, overlay: str = "") -> str:
    """`overlay` is SVG, in the picture's pixels."""
    source = "data:image/png;base64," + base64.b64encode(picture).decode()
    height, width = view.shape
    marks = f'<svg viewBox="0 0 {width} {height}">{overlay}</svg>' if overlay else ""
    return (
        f'<figure><div class="picture"><img alt="{escape(caption)}" src="{source}">{marks}</div>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )
