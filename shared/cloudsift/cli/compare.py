"""`cloudsift compare`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.cli.process import process_with_bar
from cloudsift.core.tables import facts_table
from cloudsift.operations.catalog import COMPARE


def _compare(source: Path, errors: Path | None, as_json: bool, **values: Any) -> None:
    result = process_with_bar("compare", [source], errors, values)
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
