"""Installing into a plugin folder, and saying what else is needed there."""

import importlib.util
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import cloudsift
from cloudsift.core.extras import install_line
from cloudsift.errors import FileError, MissingDependencyError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind

# CloudCompare imports everything at the top of a plugin folder, so the packages lie a level down.
LIBRARY = "cloudsift_library"
LOADER = f'''"""Loads the cloudsift plugin. Written by `cloudsift install-plugin`."""

import os
import sys

sys.path.append(os.path.join(os.path.dirname(__file__), "{LIBRARY}"))

try:
    import cloudsift_cc.plugin
except ImportError:  # without numpy the host's own pycc fails, and does not say why
    from cloudsift_cc.install import check_dependencies

    check_dependencies()
    raise
'''
NEEDED = ("numpy", "numba", "scipy")
FOR_FILES = {
    ".png": ["PIL"],
    ".tif": ["rasterio", "pyproj"],
    ".dxf": ["ezdxf"],
    ".ply": ["plyfile"],
    ".laz": ["laspy", "lazrs"],
    ".las": ["laspy"],
    **{ending: ["pyogrio", "shapely", "pyproj"] for ending in (".gpkg", ".shp", ".geojson")},
}


def install(folder: Path) -> None:
    """Replaces an earlier install, and leaves packages that pip put beside it."""
    try:
        for package in (Path(cloudsift.__file__).parent, Path(__file__).parent):
            target = folder / LIBRARY / package.name
            if target.resolve() == package.resolve():
                raise FileError(f"cloudsift is running from {folder}: install from another copy")
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree(package, target, ignore=shutil.ignore_patterns("__pycache__"))
        (folder / "cloudsift_loader.py").write_text(LOADER)
    except OSError as error:
        raise FileError(f"cannot install into {folder}: {error.strerror or error}") from error


def check_dependencies(*wanted: str) -> None:
    """Refuses if a package that every action needs is missing. The advice covers `wanted` too."""
    if _missing(NEEDED):
        raise MissingDependencyError(advice(*wanted))


def advice(*wanted: str) -> str:
    """One line that installs all that is missing."""
    missing = _missing((*NEEDED, *wanted)) or list(wanted[:1])  # that one is there, but broken
    command, library = install_line(*missing), Path(__file__).parent.parent
    if library.name == LIBRARY:
        version = "{}.{}".format(*sys.version_info)
        if "numpy" not in missing:  # pip would put another there, and build on that
            command += f" numpy=={importlib.import_module('numpy').__version__}"
        command += f' --target "{library}" --python-version {version} --only-binary :all:'
    return f"CloudCompare's Python lacks {', '.join(missing)}. Install with: {command}"


def wanted_by(operation: Operation, given: Mapping[str, Any]) -> list[str]:
    """The further packages that a run is likely to ask for, one after another."""
    is_learned = operation.name in ("anomaly", "train") and given.get("detector") != "plane"
    wanted = ["torch"] * is_learned + ["sklearn"] * (given.get("split") == "mixture")
    wanted += ["pyproj"] * (given.get("units") == "degrees")
    files = list(operation.given_of_kind(given, Kind.OUTPUT, Kind.MESH).values())
    for sources in operation.given_of_kind(given, Kind.LINES).values():
        wanted.append("shapely")
        files += sources
    for ending, packages in FOR_FILES.items():
        if any(isinstance(each, str) and ending in each.lower() for each in files):
            wanted += packages
    return wanted


def _missing(modules: Iterable[str]) -> list[str]:
    importlib.invalidate_caches()  # the user may just have followed the advice
    return [each for each in dict.fromkeys(modules) if importlib.util.find_spec(each) is None]
