"""`cloudsift crs`, for a host that needs the coordinate system of a file that it cannot read."""

from pathlib import Path

import click

from cloudsift.cli import options, terminal


@click.command("crs", hidden=True, params=[options.file_argument("source", "FILE")])
def crs(source: Path) -> None:
    """Print a cloud's coordinate system as JSON. At most one piece of the file is read."""
    from cloudsift.core.job import Job
    from cloudsift.formats import files
    from cloudsift.formats.output import reading
    from cloudsift.formats.text.grid import is_grid
    from cloudsift.running.batch import expand

    found, job, source = "", Job(), expand([source])[0]
    with reading(source):
        if files.format_of(source).holds_crs or is_grid(source):
            stream = files.open_stream(source)
            piece = next(stream.read(stream.sections()[0], job))
            found = stream.outline(stream.cloud(piece.content, job, False)).crs
    terminal.print_json({"crs": found})
