"""Writing the plugin's folder."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory

import cloudsift
from cloudsift.errors import FileError
from cloudsift_qgis.installing.forms import forms
from cloudsift_qgis.manifest import MANIFEST, Manifest

PACKAGE = Path(__file__).parent.parent
METADATA = f"""[general]
name=cloudsift
version={cloudsift.__version__}
description=Thin point clouds by content, and say how much was lost
about=Adds cloudsift's operations to the Processing toolbox. They run in the cloudsift command.
author=The cloudsift contributors
qgisMinimumVersion=3.22
qgisMaximumVersion=4.99
supportsQt6=yes
hasProcessingProvider=yes
category=Analysis
tags=point cloud,lidar,thinning,tin
icon=icon.svg
"""


def install(plugins: Path) -> Path:
    """Replaces an earlier install, once the new one is complete. Returns the plugin's folder."""
    target = plugins / PACKAGE.name
    manifest = Manifest(cloudsift.__version__, own_command(), forms())
    try:
        if os.path.lexists(target) and not (target / MANIFEST).is_file():
            raise FileError(f"{target} is not an installed plugin: move it, or name another folder")
        plugins.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".cloudsift-", dir=plugins) as scratch:
            new, left_out = Path(scratch, "new"), ("__pycache__", "installing")
            shutil.copytree(PACKAGE, new, ignore=shutil.ignore_patterns(*left_out))
            (new / "metadata.txt").write_text(METADATA, "utf-8")
            manifest.write(new)
            if target.exists():
                target.rename(Path(scratch, "old"))
            new.rename(target)
    except OSError as error:
        raise FileError(f"cannot install into {plugins}: {error.strerror or error}") from error
    return target


def own_command() -> str:
    """The `cloudsift` that belongs to this Python. QGIS is seldom started with it on PATH."""
    folders = [sysconfig.get_path("scripts")]
    folders.append(sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")))
    if Path(sys.argv[0]).stem == "cloudsift":
        folders.insert(0, os.path.dirname(os.path.abspath(sys.argv[0])))
    for folder in folders:
        if (path := Path(folder, "cloudsift.exe" if os.name == "nt" else "cloudsift")).is_file():
            return str(path)
    raise FileError(f"there is no cloudsift command in {folders[0]}: install cloudsift with pip")
