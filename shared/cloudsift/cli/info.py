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
    from cloudsift.quality.description import totals_of
    from cloudsift.running import batch
    from cloudsift.running.runner import run

    is_survey, found = batch.stands_for_many(source), {}
    for path in batch.expand([source]):
        with terminal.progress_bar() as progress:
            job = Job(given.get("threads"), progress)
            opened = files.read(path, job, columns)
            result = run(operation, opened.cloud, given, job)
        terminal.warn(f"{path.name}: " * is_survey + each for each in opened.notes + result.notes)
        found[str(path)] = facts = opened.describe() | result.statistics
        del opened, result
    facts = totals_of(found) if is_survey else facts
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
    help="Describe a cloud, or a folder of them: counts, bounds, coordinate system, attributes.",
)
