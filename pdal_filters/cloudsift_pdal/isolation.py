"""Keeping the copies of PROJ, GEOS and GDAL that wheels bring apart from PDAL's.

Linux would bind them to PDAL's symbols, and crash.
"""

import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from types import ModuleType

ON_DEMAND = ("shapely", "pyogrio", "rasterio")  # slow to load, and few runs need them


def keep_libraries_apart() -> None:
    if not hasattr(os, "RTLD_DEEPBIND"):
        return
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    if "pyproj" not in sys.modules:
        with _own_symbols_first(), suppress(ImportError):  # whatever needs it will say so
            importlib.import_module("pyproj")


@contextmanager
def _own_symbols_first() -> Iterator[None]:
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        yield
    finally:
        sys.setdlopenflags(flags)


class _Loader(ExtensionFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType:
        with _own_symbols_first():
            return super().create_module(spec)


class _Finder:
    """Takes the compiled modules of `ON_DEMAND`, whoever imports them and whenever."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.partition(".")[0] in ON_DEMAND else None
        if spec is None or not isinstance(spec.loader, ExtensionFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


_FINDER = _Finder()
