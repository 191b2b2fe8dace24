"""`cloudsift compare`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.operations.catalog import COMPARE
from cloudsift.tables import facts_table


def _compare(
    source: Path,
    errors: Path | None,
    as_json: bool,
    overwrite: bool,
    columns: str | None,
    **values: Any,
) -> None:
    from cloudsift.processing import process_file
    from cloudsift.tiles.settings import Tiling

    tiling = Tiling.taken_from(values)
    operation, given = options.chosen("compare", values)

    with terminal.progress_bar() as progress:
        result = process_file(
            operation, source, errors, given, overwrite, progress, columns=columns, tiling=tiling
        )
    terminal.warn(result.notes)
    counts = {"input_points": result.input_points, "kept_points": result.kept_points}
    if as_json:
        terminal.print_json(result.summary())
    else:
        click.echo("\n".join(facts_table(counts | result.statistics)))


compare = click.Command(
    "compare",
    callback=_compare,
    params=[
        options.file_argument("source", "ORIGINAL"),
        options.file_argument("thinned", "THINNED"),
        click.Option(
            ["--errors"],
            type=click.Path(path_type=Path, readable=False),
            metavar="FILE",
            help="Write the original with each point's error as the field SurfaceError.",
        ),
        *options.options_of("compare"),
        *options.tiling_options(many_inputs=False),
        options.COLUMNS,
        options.OVERWRITE,
        options.JSON,
    ],
    help=COMPARE.help,
)
