"""`cloudsift demo`."""

import itertools
import os
import tempfile
from pathlib import Path
from typing import Any

import click

from cloudsift.api import calls
from cloudsift.cli import options, terminal
from cloudsift.errors import FileError
from cloudsift.operations.catalog import of_verb

USUAL_FOLDER = "cloudsift-demo"
FILES = {
    "report.html": "what thinning to 3 cm kept and lost",
    "scan.laz": "the whole scan",
    "small.laz": "the scan thinned to 3 cm",
    "small.ply": "its mesh",
    "small.png": "a picture of its points",
}
METHODS = "methods"


def _demo(folder: Path | None, points: int, overwrite: bool) -> None:
    from cloudsift.api.files import write
    from cloudsift.farmstead import GROUND, farmstead

    folder = _prepared(folder or _free_folder(), overwrite)
    report, scan, small, mesh, picture = (folder / name for name in FILES)
    cloud, scene = farmstead(points)
    write(scan, cloud)
    click.echo(f"A barn, a tree and gullies: {points:,} points, thinned with default options.\n")
    click.echo(
        f"{'method':<12} {'points kept':>12} {'of all':>8} {'of gullies':>11} {'of field':>9}"
    )
    for method in of_verb("thin"):
        given: dict[str, Any] = (
            {"classes": GROUND, "others": "drop"} if method.plan.works_in_plan else {}
        )
        target = folder / METHODS / f"{method.name}.laz"
        with terminal.progress_bar() as progress:
            given |= {"picture": target.with_suffix(".png"), "progress": progress}
            write(target, (result := calls.thin(scan, method.name, **given)).cloud)
        features, plain = (
            each[result.indices].sum() / each.sum() for each in (scene.feature, scene.plain)
        )
        count = result.kept_points
        click.echo(
            f"{method.name:<12} {count:>12,} {count / points:>8.1%} {features:>11.1%} {plain:>9.1%}"
        )
    with terminal.progress_bar() as progress:
        given = {"tolerance": "3cm", "scatter_spacing": "50cm", "progress": progress}
        files: dict[str, Any] = {"mesh": mesh, "picture": picture, "report": report}
        calls.process("thin", scan, small, overwrite=True, **given, **files)
    click.echo(f"\nIn {folder}:")
    for name, text in (FILES | {METHODS: "each method's cloud and picture"}).items():
        click.echo(f"  {name:<12} {text}")
    click.echo(f"\nOpen {report} first.")


def _free_folder() -> Path:
    place = Path() if os.access(".", os.W_OK) else Path(tempfile.gettempdir())
    names = itertools.chain([USUAL_FOLDER], (f"{USUAL_FOLDER}-{at}" for at in itertools.count(2)))
    return next(place / name for name in names if not (place / name).exists())


def _prepared(folder: Path, overwrite: bool) -> Path:
    """The folder may hold a real scan.laz, so every name is checked before any is written."""
    from cloudsift.formats.output import check_output

    paths = [folder / name for name in FILES]
    paths += [
        folder / METHODS / (each.name + end) for each in of_verb("thin") for end in (".laz", ".png")
    ]
    for path in filter(Path.exists, paths):
        check_output(path, [], overwrite)
    try:
        (folder / METHODS).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make {folder}: {error.strerror}; name another folder") from None
    return folder


demo = click.Command(
    "demo",
    callback=_demo,
    params=[
        click.Argument(["folder"], type=click.Path(path_type=Path), required=False),
        click.Option(
            ["--points"],
            type=click.IntRange(10_000, 50_000_000),
            default=200_000,
            show_default=True,
            help="The size of the scan.",
        ),
        options.OVERWRITE,
    ],
    help=f"Thin a generated scan by each method, into FOLDER.  [default: {USUAL_FOLDER}]",
)
