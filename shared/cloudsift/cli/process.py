"""The commands that read a cloud and write a cloud."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal

HELP = {
    "thin": "Keep the points that matter.",
    "score": "Add a score to every point, as a new attribute.",
    "segment": "Classify points as surface, edge or boundary, and group them into segments.",
}
REPORT = click.Option(
    ["--report"],
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Also compare the result with the input, and write the report as an HTML page.",
)


def process_command(verb: str) -> click.Command:
    def callback(source: Path, target: Path, as_json: bool, overwrite: bool, **values: Any) -> None:
        report = values.pop("report", None)
        operation, given = options.chosen(verb, values)
        from cloudsift.workflow import process_file

        with terminal.progress_bar() as progress:
            result = process_file(
                operation, source, target, given, overwrite, progress, report=report
            )
        terminal.print_result(result, as_json)

    files = [options.file_argument("source", "IN"), options.file_argument("target", "OUT")]
    extra = [REPORT] if verb == "thin" else []
    return click.Command(
        verb,
        callback=callback,
        params=[*files, *options.options_of(verb), *extra, options.OVERWRITE, options.JSON],
        help=HELP[verb],
        epilog=options.listing(verb),
    )
