"""The commands that read clouds and write clouds."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cloudsift.cli import options, terminal
from cloudsift.cli.helping import command_class
from cloudsift.operations.files import FORMAT, MERGE, REPORT

if TYPE_CHECKING:
    from cloudsift.result import Result

HELP = {
    "thin": "Keep the points that matter.",
    "score": "Add a score to every point, as a new attribute.",
    "segment": "Classify points as surface, edge or boundary, and group them into segments.",
}
MANY = "\n\nIN may be several files, a folder or a pattern; without --merge, OUT is then a folder."
REPORT_OPTION = click.Option(
    ["--report"],
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help=REPORT.help,
)
FORMAT_OPTION = click.Option(["--format"], metavar="EXTENSION", help=FORMAT.help)
MERGE_OPTION = click.Option(["--merge"], is_flag=True, help=MERGE.help)


def process_command(verb: str) -> click.Command:
    files = [
        options.file_argument("sources", "IN...", many=True),
        options.file_argument("target", "OUT"),
    ]
    extra = [
        *[REPORT_OPTION] * (verb == "thin"),
        *options.tiling_options(many_inputs=True),
        options.COLUMNS,
        options.OUTPUT_COLUMNS,
        FORMAT_OPTION,
        MERGE_OPTION,
        options.OVERWRITE,
        options.JSON,
    ]
    return command_class(verb)(
        verb,
        callback=partial(_process, verb),
        params=[*files, *options.options_of(verb), *extra],
        help=HELP[verb] + MANY,
        epilog=options.listing(verb),
    )


def _process(
    verb: str, sources: tuple[Path, ...], target: Path, as_json: bool, **values: Any
) -> int:
    if not sources:
        raise click.UsageError("give both IN and OUT")
    result = process_with_bar(verb, sources, target, values, quiet=as_json)
    if "files" in result.statistics:
        return terminal.print_batch(result, as_json)
    terminal.print_result(result, as_json)
    return 0


def process_with_bar(
    verb: str,
    sources: Sequence[Path],
    target: Path | None,
    values: dict[str, Any],
    quiet: bool = False,
) -> "Result":
    """Run a command's options. Unless `quiet`, a batch prints a line for each file."""
    from cloudsift.running.ends import FileOptions
    from cloudsift.running.file_to_file import Watcher, process_files

    about_files = FileOptions.taken_from(values)
    operation, given = options.chosen(verb, values)
    watcher = Watcher(terminal.progress_bar, file_done=partial(terminal.print_file, quiet=quiet))
    return process_files(operation, given, sources, target, about_files, watcher)
