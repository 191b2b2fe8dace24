"""The options of runs that are larger than memory."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cloudsift.operations.parameters import Kind, Parameter

if TYPE_CHECKING:
    from cloudsift.tiles.settings import Tiling

TILE_SIZE = Parameter("tile_size", Kind.LENGTH, "Work in tiles of this width (LAS and LAZ).")
OPTIONS = [
    click.Option([TILE_SIZE.flag], metavar="LENGTH", help=TILE_SIZE.help),
    click.Option(["--memory"], metavar="SIZE", help="Most memory for each process, such as 2GiB."),
    click.Option(
        ["--workers"],
        type=click.IntRange(1),
        metavar="N",
        help="Work on tiles in N local processes.",
    ),
    click.Option(
        ["--scheduler"], metavar="ADDRESS", help="Work on tiles in a running Dask cluster."
    ),
    click.Option(
        ["--scratch"],
        type=click.Path(path_type=Path, file_okay=False, exists=True),
        metavar="FOLDER",
        help="Where tiles are kept; every worker must see it.  [default: beside the output]",
    ),
]
AS_ONE = click.Option(
    ["--as-one"], is_flag=True, help="Treat all inputs as one cloud, with no seams between them."
)


def tiling_from(values: dict[str, Any]) -> "Tiling":
    """Takes its options out of `values`."""
    from cloudsift.tiles.settings import Tiling, parse_bytes

    size, memory = values.pop("tile_size"), values.pop("memory")
    others = {
        name: values.pop(name)
        for name in ("workers", "scheduler", "scratch", "as_one")
        if name in values
    }
    return Tiling(size and TILE_SIZE.parse(size), parse_bytes(memory) if memory else None, **others)
