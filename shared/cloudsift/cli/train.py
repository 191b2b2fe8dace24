"""`cloudsift train`."""

from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.cli.process import process_with_bar
from cloudsift.operations.learning import TRAIN


def _train(source: Path, as_json: bool, **values: Any) -> None:
    terminal.print_result(process_with_bar("train", [source], None, values), as_json)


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
