"""`cloudsift demo`."""

import click

from cloudsift.api import calls
from cloudsift.cli import terminal
from cloudsift.operations.catalog import of_verb


@click.command()
@click.option(
    "--points", type=click.IntRange(10_000, 50_000_000), default=200_000, show_default=True
)
def demo(points: int) -> None:
    """Generate a scene, thin it by each method, and print what was kept."""
    import numpy as np

    from cloudsift.scenes import plain_with_pits

    scene = plain_with_pits(points)
    click.echo(f"A plain with pits and a gully: {points:,} points, thinned with default options.\n")
    click.echo(
        f"{'method':<12} {'points kept':>12} {'of all':>8} {'of features':>12} {'of plain':>9}"
    )
    for operation in of_verb("thin"):
        with terminal.progress_bar() as progress:
            result = calls.thin(scene.xyz, operation.name, progress=progress)
        kept = np.zeros(points, np.bool_)
        kept[result.indices] = True
        click.echo(
            f"{operation.name:<12} {result.kept_points:>12,} {kept.mean():>8.1%} "
            f"{kept[scene.feature].mean():>12.1%} {kept[scene.plain].mean():>9.1%}"
        )
