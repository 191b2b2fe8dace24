"""The commands that read clouds and write clouds."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.errors import CloudsiftError, ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind

HELP = {
    "thin": "Keep the points that matter.",
    "score": "Add a score to every point, as a new attribute.",
    "segment": "Classify points as surface, edge or boundary, and group them into segments.",
}
MANY = "\n\nIN may be several files, a folder or a pattern; OUT is then a folder."
REPORT = click.Option(
    ["--report"],
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Also compare the result with the input, and write the report as an HTML page.",
)
FORMAT = click.Option(
    ["--format", "suffix"],
    metavar="EXTENSION",
    help="For a folder: the type to write, such as laz.",
)


def process_command(verb: str) -> click.Command:
    files = [
        options.file_argument("sources", "IN...", many=True),
        options.file_argument("target", "OUT"),
    ]
    extra = [
        *[REPORT] * (verb == "thin"),
        *options.tiling_options(many_inputs=True),
        options.COLUMNS,
        FORMAT,
        options.OVERWRITE,
        options.JSON,
    ]
    return click.Command(
        verb,
        callback=partial(_process, verb),
        params=[*files, *options.options_of(verb), *extra],
        help=HELP[verb] + MANY,
        epilog=options.listing(verb),
    )


def _process(
    verb: str,
    sources: tuple[Path, ...],
    target: Path,
    suffix: str | None,
    as_json: bool,
    **values: Any,
) -> int:
    if not sources:
        raise click.UsageError("give both IN and OUT")
    from cloudsift import batch
    from cloudsift.processing import process_as_one, process_file
    from cloudsift.tiles.settings import Tiling

    tiling = Tiling.taken_from(values)
    about_files = {name: values.pop(name, None) for name in ("overwrite", "columns", "report")}
    about_files["tiling"] = tiling
    operation, given = options.chosen(verb, values)
    if not batch.is_batch(sources, target):
        if suffix:
            raise ParameterError("--format is for a folder; a single file's name gives its type")
        work = partial(process_file, operation, sources[0], target, given, **about_files)
    else:
        named = batch.expand(sources)
        _refuse_side_outputs(operation, given, about_files["report"])
        targets = batch.targets(named, target, suffix and suffix.lstrip("."))
        if not tiling.as_one:
            return _process_many(operation, given, targets, about_files, as_json)
        work = partial(process_as_one, operation, targets, given, tiling, about_files["overwrite"])
    with terminal.progress_bar() as progress:
        result = work(progress=progress)
    terminal.print_result(result, as_json)
    return 0


def _refuse_side_outputs(operation: Operation, given: dict[str, Any], report: Path | None) -> None:
    names = [name for name in given if operation.parameter(name).kind is Kind.OUTPUT]
    if names := names + ["report"] * bool(report):
        raise ParameterError(f"{names[0]} names one file, so it needs a single input and output")


def _process_many(
    operation: Operation,
    given: dict[str, Any],
    targets: dict[Path, Path],
    about_files: dict[str, Any],
    as_json: bool,
) -> int:
    from cloudsift.processing import process_file

    entries: list[dict[str, Any]] = []
    for source, target in targets.items():
        entries.append({"input": str(source), "output": str(target)})
        try:
            with terminal.progress_bar() as progress:
                result = process_file(
                    operation, source, target, given, progress=progress, **about_files
                )
        except (CloudsiftError, MemoryError) as error:
            entries[-1]["error"] = str(error) or "there is not enough memory"
            terminal.complain(f"{source.name}: {entries[-1]['error']}")
            continue
        entries[-1] |= result.summary()
        terminal.warn(f"{source.name}: {note}" for note in result.notes)
        if not as_json:
            click.echo(f"{click.format_filename(source.name)}: {result.describe()}")
    return terminal.print_batch(entries, given, as_json)
