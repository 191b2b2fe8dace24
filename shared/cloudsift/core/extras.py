"""Packages that only some operations need."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cloudsift.errors import MissingDependencyError

REQUIRED = (
    "numpy",
    "scipy",
    "numba",
    "sklearn",
    "laspy",
    "lazrs",
    "pyproj",
    "psutil",
    "PIL",
    "click",
    "rich",
)
EXTRAS = {
    "distributed": "workers and clusters",
    "torch": "the anomaly score and train",
    "plyfile": "PLY files",
    "pye57": "E57 files",
    "ezdxf": "DXF files",
    "shapely": "breaklines and boundaries",
    "pyogrio": "GeoPackage, Shapefile and GeoJSON files",
    "rasterio": "GeoTIFF files",
    "lzf": "compressed PCD files",
}

LEAN_IMPORTS = "CLOUDSIFT_LEAN_IMPORTS"  # set in the environment, it lets `unseen` act
NOT_NEEDED = {"pyogrio": ("pandas", "geopandas", "pyarrow")}  # it loads them if they are there

# The name under which pip knows each module, where it differs.
DISTRIBUTIONS = {"sklearn": "scikit-learn", "lzf": "python-neo-lzf", "PIL": "pillow"}


def install_line(*modules: str) -> str:
    return "pip install " + " ".join(DISTRIBUTIONS.get(module, module) for module in modules)


@contextmanager
def unseen(*modules: str) -> Iterator[None]:
    """Within, they seem not to be installed, which spares the time of loading them.

    A program's own code might need what then goes without them, so only the command asks for this.
    """
    hidden = [name for name in modules if name not in sys.modules and os.environ.get(LEAN_IMPORTS)]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def require(module: str) -> Any:
    """Import a module, or say in one line what to install."""
    try:
        with unseen(*NOT_NEEDED.get(module, ())):
            return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        message = f"this needs {package}: {install_line(package)}"
        raise MissingDependencyError(message, name=package) from error
