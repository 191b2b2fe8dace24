"""`cloudsift info`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.core.tables import facts_table


def _info(source: Path, as_json: bool, columns: str | None, **values: Any) -> None:
    operation, given = options.chosen("info", values)
    from cloudsift.core.job import Job
    from cloudsift.formats import files
    from cloudsift.running.runner import run

    with terminal.progress_bar() as progress:
        job = Job(given.get("threads"), progress)
        opened = files.read(source, job, columns)
        result = run(operation, opened.cloud, given, job)
    terminal.warn([*opened.notes, *result.notes])
    facts = opened.describe() | result.statistics
    if as_json:
        terminal.print_json(facts)
    else:
        click.echo("\n".join(facts_table(facts)))


info = click.Command(
    "info",
    callback=_info,
    params=[
        options.file_argument("source", "FILE"),
        *options.options_of("info"),
        options.COLUMNS,
        options.JSON,
    ],
    help="Describe a cloud: counts, bounds, spacing, attributes.",
)
