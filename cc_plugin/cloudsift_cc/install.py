"""Installing into a plugin folder, and saying what else is needed there."""

import importlib.util
import shutil
import sys
from pathlib import Path

import cloudsift
from cloudsift.core.extras import install_line
from cloudsift.errors import FileError, MissingDependencyError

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


def check_dependencies() -> None:
    importlib.invalidate_caches()  # the user may just have followed the advice below
    missing = [module for module in NEEDED if importlib.util.find_spec(module) is None]
    if not missing:
        return
    command, library = install_line(*missing), Path(__file__).parent.parent
    if library.name == LIBRARY:
        version = "{}.{}".format(*sys.version_info)
        command += f' --target "{library}" --python-version {version} --only-binary :all:'
    raise MissingDependencyError(
        f"CloudCompare's Python lacks {', '.join(missing)}. Install with: {command}"
    )
