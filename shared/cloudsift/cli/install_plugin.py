"""`cloudsift install-plugin`."""

from pathlib import Path

import click


@click.command("install-plugin")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), required=False)
@click.option("--qgis", is_flag=True, help="For QGIS: into your profile, or this plugins folder.")
def install_plugin(folder: Path | None, qgis: bool) -> None:
    """Install the plugin for CloudCompare into FOLDER, or the one for QGIS.

    Neither needs administrator rights.
    """
    if qgis:
        _for_qgis(folder)
    elif folder:
        _for_cloudcompare(folder)
    else:
        raise click.UsageError("give a FOLDER for CloudCompare's plugin, or --qgis for QGIS's")


def _for_qgis(folder: Path | None) -> None:
    from cloudsift_qgis.installing.checking import ENABLE, TICK
    from cloudsift_qgis.installing.folder import install
    from cloudsift_qgis.installing.profiles import plugins_folder, user_profiles

    profiles = [] if folder else user_profiles()
    for plugins in [folder] if folder else (plugins_folder(each.folder) for each in profiles):
        click.echo(f"Installed into {install(plugins).resolve()}.")
    click.echo(f"Restart QGIS, and {TICK}.\nIts algorithms are then in the Processing Toolbox.")
    if not all(each.has_window for each in profiles):
        click.echo(f"qgis_process opens the profile default instead. For it, run: {ENABLE}")


def _for_cloudcompare(folder: Path) -> None:
    from cloudsift_cc.install import install

    install(folder)
    click.echo(
        f"Installed into {folder.resolve()}.\n"
        "In CloudCompare, add this folder under Plugins > Python Plugin > Show Settings, and "
        "restart.\nIf a package is missing there, the first action you pick says how to get it;\n"
        "if the menu has no cloudsift, the console does."
    )
