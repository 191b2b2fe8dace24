"""The commands that read clouds and write clouds."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal, tiling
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
        *tiling.OPTIONS,
        tiling.AS_ONE,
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
    about_files: dict[str, Any] = {
        name: values.pop(name) for name in ("overwrite", "columns", "report") if name in values
    }
    about_files["tiling"] = tiling.tiling_from(values)
    operation, given = options.chosen(verb, values)
    from cloudsift import batch
    from cloudsift.workflow import process_as_one, process_file

    if batch.is_batch(sources, target):
        named = batch.expand(sources)
        side_outputs = [name for name in given if operation.parameter(name).kind is Kind.OUTPUT]
        if side_outputs := side_outputs + ["report"] * bool(about_files.get("report")):
            raise ParameterError(
                f"{side_outputs[0]} names one file, so it needs a single input and output"
            )
        pairs = zip(named, batch.targets(named, target, suffix and suffix.lstrip(".")), strict=True)
        if not about_files["tiling"].as_one:
            return _process_many(operation, given, dict(pairs), about_files, as_json)
        with terminal.progress_bar() as progress:
            result = process_as_one(
                operation,
                dict(pairs),
                given,
                about_files["tiling"],
                about_files["overwrite"],
                progress,
            )
        terminal.print_result(result, as_json)
        return 0
    if suffix:
        raise ParameterError(
            "--format is for a folder of outputs; a single file's name gives its type"
        )
    with terminal.progress_bar() as progress:
        result = process_file(
            operation, sources[0], target, given, progress=progress, **about_files
        )
    terminal.print_result(result, as_json)
    return 0


def _process_many(
    operation: Operation,
    given: dict[str, Any],
    targets: dict[Path, Path],
    about_files: dict[str, Any],
    as_json: bool,
) -> int:
    from cloudsift.workflow import process_file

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
