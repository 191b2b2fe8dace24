"""Icons drawn from an operation's name and verb, so that a new operation has one at once."""

import zlib

from cloudsift.operations.declaration import Operation

VERB_COLOURS = {"thin": "#1565c0", "score": "#d84315"}
OTHER_COLOUR = "#2e7d32"
SIDE = 5


def icon(operation: Operation | None = None) -> tuple[bytes, str]:
    """A mirrored pattern of dots around a V, the section of a gully."""
    pattern = zlib.crc32((operation.title if operation else "cloudsift").encode())
    colour = VERB_COLOURS.get(operation.verb, OTHER_COLOUR) if operation else "#37474f"
    dots = "".join(
        f'<circle cx="{8 + 12 * x}" cy="{8 + 12 * y}" r="5"/>'
        for x in range(SIDE)
        for y in range(SIDE)
        if y == 2 * min(x, SIDE - 1 - x) or pattern >> (SIDE * min(x, SIDE - 1 - x) + y) & 1
    )
    size = 'width="64" height="64"'
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" {size}><g fill="{colour}">{dots}</g></svg>'
    return svg.encode(), "SVG"
