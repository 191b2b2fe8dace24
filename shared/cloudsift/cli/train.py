"""`cloudsift train`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.operations.learning import TRAIN


def _train(
    source: Path, as_json: bool, overwrite: bool, columns: str | None, **values: Any
) -> None:
    operation, given = options.chosen("train", values)
    from cloudsift.processing import process_file

    with terminal.progress_bar() as progress:
        result = process_file(operation, source, None, given, overwrite, progress, columns=columns)
    terminal.print_result(result, as_json)


train = click.Command(
    "train",
    callback=_train,
    params=[
        options.file_argument("source", "IN"),
        options.file_argument("model", "MODEL"),
        *options.options_of("train"),
        options.COLUMNS,
        options.OVERWRITE,
        options.JSON,
    ],
    help=TRAIN.help,
)
