"""`cloudsift install-plugin`."""

from pathlib import Path

import click


@click.command("install-plugin")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def install_plugin(folder: Path) -> None:
    """Put the CloudCompare plugin into a folder of your own; needs no administrator rights."""
    from cloudsift_cc.install import install

    install(folder)
    click.echo(
        f"Installed into {folder.resolve()}.\n"
        "In CloudCompare, add this folder under Plugins > Python Plugin > Show Settings, and "
        "restart.\nIf a package is missing there, the first action you pick says how to get it;\n"
        "if the menu has no cloudsift, the console does."
    )
