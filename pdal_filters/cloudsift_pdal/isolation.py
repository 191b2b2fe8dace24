"""Keeping pyproj's copy of PROJ apart from PDAL's."""

import importlib
import os
import sys


def import_pyproj_apart() -> None:
    """A pyproj wheel brings its own PROJ. Linux would bind that to PDAL's symbols, and crash."""
    if "pyproj" in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        importlib.import_module("pyproj")
    except ImportError:
        pass  # whatever needs it will say so
    finally:
        sys.setdlopenflags(flags)
