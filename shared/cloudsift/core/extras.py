"""Packages that only some operations need."""

import importlib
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

# The name under which pip knows each module, where it differs.
DISTRIBUTIONS = {"sklearn": "scikit-learn", "lzf": "python-neo-lzf"}


def install_line(*modules: str) -> str:
    return "pip install " + " ".join(DISTRIBUTIONS.get(module, module) for module in modules)


def require(module: str) -> Any:
    """Import a module, or say in one line what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingDependencyError(f"this needs {package}: {install_line(package)}") from error
