"""`cloudsift pipeline`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.cli.process import HELP
from cloudsift.operations.catalog import find, selection


@click.group()
def pipeline() -> None:
    """Print the PDAL pipeline that does what a command would do."""


def _command(verb: str) -> click.Command:
    def callback(source: Path, target: Path, **values: Any) -> None:
        import cloudsift_pdal

        operation, given = options.chosen(verb, values)
        given = selection(operation) | given
        terminal.print_json(cloudsift_pdal.pipeline(verb, source, target, **given))

    files = [options.file_argument("source", "IN"), options.file_argument("target", "OUT")]
    if verb == "compare":
        files.insert(1, options.file_argument("thinned", "THINNED"))
    return click.Command(
        verb,
        callback=callback,
        params=[*files, *options.options_of(verb)],
        help=HELP.get(verb) or find(verb).help,
        epilog=options.listing(verb),
    )


for _verb in (*HELP, "compare"):
    pipeline.add_command(_command(_verb))
