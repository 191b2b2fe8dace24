"""The cache of compiled kernels, keyed on the content of their source.

numba watches only a kernel's own file, though the functions and constants of other files are
compiled into it.
"""

import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from cloudsift.spatial.simd.sources import source_digest


def enable_caching(dispatcher: Any) -> None:
    """Leaves a kernel uncached if its source is uncertain, or no folder can be written."""
    function = dispatcher.py_func
    if (digest := source_digest(function.__module__)) is None:
        return
    try:
        dispatcher._cache = _KernelCache(function, digest)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        if _use_temporary_cache():
            dispatcher._cache = _KernelCache(function, digest)


class _KernelCache(FunctionCache):
    """In the folder that numba chooses, with the digest in each file's name.

    As a stamp inside the index it would come too late: numba unpickles the index first, and an
    old one may name types that are gone.
    """

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self._source, self._digest = function.__code__.co_filename, digest
        name = f"{self._impl.filename_base}.{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        settings = bool(numba.config.BOUNDSCHECK), repr(numba.config.OPT)
        return super()._index_key(signature, codegen), settings

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        with suppress(OSError):
            for name in filter(self._is_outdated, os.listdir(self.cache_path)):
                with suppress(OSError):  # another process has it open, or has removed it
                    os.remove(os.path.join(self.cache_path, name))

    def _is_outdated(self, name: str) -> bool:
        """Whether a file is from other source of this module, or from a module that is gone.

        numba gives each folder of source a cache folder of its own.
        """
        if not name.endswith((".nbi", ".nbc")):
            return False
        folder, own = os.path.split(self._source)
        source = name.partition(".")[0] + ".py"
        if source == own:
            return self._digest not in name
        return not os.path.exists(os.path.join(folder, source))


def _use_temporary_cache() -> bool:
    """Point numba at a private temporary folder. The cache holds code, so it must be ours alone."""
    try:
        user = str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()
        folder = os.path.join(tempfile.gettempdir(), f"cloudsift-kernels-{user}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return False
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return False
    numba.config.CACHE_DIR = folder
    return True
