"""Labelled rows, for a console and for a notebook."""

import base64
import html
import textwrap
from collections.abc import Sequence

WIDTH = 100


def as_text(title: str, rows: Sequence[tuple[str, str]]) -> str:
    indent = max(len(label) for label, _ in rows) + 4
    lines = (
        textwrap.fill(
            text,
            WIDTH,
            initial_indent=f"  {label}".ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
        for label, text in rows
    )
    return "\n".join([title, *lines])


def as_image(png: bytes | None) -> str:
    """As HTML; empty for None."""
    source = "data:image/png;base64," + base64.b64encode(png or b"").decode()
    return f'<img alt="The result" style="max-width: 100%" src="{source}">' if png else ""


def as_html(title: str, rows: Sequence[tuple[str, str]]) -> str:
    left = 'style="text-align: left"'  # notebooks align cells to the right
    body = "".join(
        f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
        for label, text in rows
    )
    return f"<table><caption {left}>{html.escape(title)}</caption>{body}</table>"
