"""The strip under a picture: its title, the key to its colours, and a scale bar."""

import io
from typing import Any, NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.colours import along
from cloudsift.core.extras import require
from cloudsift.core.rounding import round_up
from cloudsift.quality.report.quantities import Quantities

NARROWEST, STRIP, MARGIN = 900, 128, 20  # in pixels, as all below
BAR, BAR_HEIGHT, SHORTEST_SCALE = 300, 16, 110
INK, PALE_INK = (28, 36, 48), (85, 96, 112)


class Key(NamedTuple):
    label: str
    colours: Array
    """Swatches before the label; or with `ends`, a ramp."""
    ends: tuple[str, str] | None = None


def with_legend(
    image: Array, title: str, caption: str, key: Key, pixel: float, say: Quantities
) -> bytes:
    """As PNG. `pixel` is the length that one spans."""
    images, fonts = require("PIL.Image"), require("PIL.ImageFont")
    height, width = len(image), max(image.shape[1], NARROWEST)
    page = images.new("RGB", (width, height + STRIP), "white")
    page.paste(images.fromarray(image), ((width - image.shape[1]) // 2, 0))
    pen = require("PIL.ImageDraw").Draw(page)
    pen.text((MARGIN, height + 8), _plain(title), INK, fonts.load_default(22))
    pen.font = fonts.load_default(16)
    pen.text((MARGIN, height + 38), _plain(caption), PALE_INK)
    top = height + 74
    _draw_key(pen, key, top)
    length, right = round_up(SHORTEST_SCALE * pixel), width - MARGIN
    left = right - length / pixel
    pen.line([(left, top), (left, top + 12), (right, top + 12), (right, top)], INK, 3)
    text = say.exact(length) + " (unit not stated)" * (say.units is None)
    pen.text((right, top + 22), _plain(text), INK, anchor="ra")
    page.save(stream := io.BytesIO(), "PNG", compress_level=3)
    return stream.getvalue()


def _draw_key(pen: Any, key: Key, top: int) -> None:
    step = 1 if key.ends else BAR_HEIGHT
    colours = along(key.colours, np.linspace(0, 1, BAR)) if key.ends else key.colours
    for number, colour in enumerate(colours.astype(int).tolist()):
        left = MARGIN + step * number
        pen.rectangle([left, top, left + step - 1, top + BAR_HEIGHT - 1], tuple(colour))
    right = MARGIN + step * len(colours)
    pen.text((right + 8, top + BAR_HEIGHT / 2), _plain(key.label), INK, anchor="lm")
    for text, place, anchor in zip(key.ends or (), (MARGIN, right), ("la", "ra"), strict=False):
        pen.text((place, top + 22), _plain(text), INK, anchor=anchor)


def _plain(text: str) -> str:
    """Pillow's own font has few signs."""
    return text.replace("−", "-").replace("°", " degrees")
