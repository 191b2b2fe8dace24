"""`cloudsift pipeline`."""

import json
from pathlib import Path
from typing import Any

import click

from cloudsift.cli import options, terminal
from cloudsift.cli.helping import command_class
from cloudsift.cli.process import HELP
from cloudsift.errors import FileError, ParameterError
from cloudsift.operations.catalog import find, selection

OUTPUT = click.Option(
    ["--output"],
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Write the pipeline to this file. PDAL cannot read what PowerShell's > writes.",
)
REFUSED = click.Option(["--output-columns"], hidden=True)


@click.group()
def pipeline() -> None:
    """Print the PDAL pipeline that does what a command would do."""


def _command(verb: str) -> click.Command:
    def callback(
        source: str, target: str, output: Path | None, overwrite: bool, **values: Any
    ) -> None:
        from cloudsift.formats.output import check_output, whole_file
        from cloudsift_pdal.pipelines import generate

        if values.pop("output_columns") is not None:
            raise ParameterError(
                f"a pipeline has no output_columns: run cloudsift {verb} with it, "
                "or set order and write_header in PDAL's writers.text"
            )
        columns, notes = values.pop("columns"), list[str]()
        operation, given = options.chosen(verb, values)
        if output is not None:
            check_output(output, [Path(source)], overwrite)
            if output.resolve() == Path(target).resolve():
                raise FileError(f"{output} is named for two outputs")
        given = selection(operation) | given | {"columns": columns}
        made = generate(verb, source, target, given, notes)
        terminal.warn(notes)
        if output is None:
            terminal.print_json(made)
            return
        with whole_file(output) as partial:
            partial.write_text(json.dumps(made, indent=2) + "\n", "ascii")

    files = [click.Argument(["source"], metavar="IN"), click.Argument(["target"], metavar="OUT")]
    if verb == "compare":
        files.insert(1, options.file_argument("thinned", "THINNED"))
    return command_class(verb)(
        verb,
        callback=callback,
        params=[
            *files,
            *options.options_of(verb),
            options.COLUMNS,
            REFUSED,
            OUTPUT,
            options.OVERWRITE,
        ],
        help=HELP.get(verb) or find(verb).help,
        epilog=options.listing(verb),
    )


for _verb in (*HELP, "compare"):
    pipeline.add_command(_command(_verb))
