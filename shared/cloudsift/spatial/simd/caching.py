"""The cache of compiled kernels: a file for each, named by all that its code depends on.

numba's own cache watches only a kernel's file, though the functions and constants of other files
are compiled into it. Its index can also be mixed up by two processes that compile at once.
So it serves only where numba no longer has the internals that this one needs.
"""

import hashlib
import os
import pickle
import platform
import sys
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import config

from cloudsift.core.cache_folder import cache_folders
from cloudsift.spatial.simd import processor, quick
from cloudsift.spatial.simd.signatures import described
from cloudsift.spatial.simd.sources import source_digest

try:
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps

    HAS_INTERNALS = hasattr(CompileResult, "_rebuild") and hasattr(CompileResult, "_reduce")
except ImportError:
    NullCache, HAS_INTERNALS = object, False

CACHES: dict[Any, "KernelCache"] = {}  # by numba's dispatcher
VERSIONS_KEPT = 4  # of a kernel's source, for installs that share the cache
CHECK_BYTES = 4


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


@cache
def environment() -> str:
    """The name of the subfolder for this Python, compiler and processor."""
    settings = bool(config.BOUNDSCHECK), repr(config.OPT), quick.IS_WANTED
    versions = llvmlite.__version__, np.__version__.split(".")[0], getattr(sys, "abiflags", "")
    own = _short_hash((processor.identity(), settings, versions))
    return f"{sys.implementation.cache_tag}-numba{numba.__version__}-{platform.machine()}-{own}"


def add_cache(dispatcher: Any) -> "KernelCache | None":
    """Has a kernel kept on disk. Returns None if numba's own cache must do that."""
    if HAS_INTERNALS and hasattr(dispatcher, "_cache"):
        dispatcher._cache = CACHES[dispatcher] = KernelCache(dispatcher.py_func)
    else:
        with suppress(RuntimeError):  # it has no folder to write to
            dispatcher.enable_caching()
    return CACHES.get(dispatcher)


class KernelCache(NullCache):
    """It does nothing if the kernel's source is uncertain, or where files cannot be written.

    A kernel that cannot be stored or restored, whatever the cause, is just compiled again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('cloudsift.')}.{function.__name__}"
        self._digest = source_digest(function.__module__)

    @property
    def is_enabled(self) -> bool:
        return self._digest is not None

    def _paths(self, description: list[Any]) -> list[Path]:
        name = f"{self._name}-{self._digest}-{_short_hash(description)}"
        return [Path(folder, environment(), name) for folder in cache_folders() * self.is_enabled]

    def holds(self, description: list[Any]) -> bool:
        return any(map(os.path.exists, self._paths(description)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for path in self._paths(described(signature)):
            with suppress(Exception):
                data = path.read_bytes()
                if data[:CHECK_BYTES] == _check(data[CHECK_BYTES:]) and data[CHECK_BYTES:]:
                    return CompileResult._rebuild(context, *pickle.loads(data[CHECK_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if self.is_enabled and not compiled.library.has_dynamic_globals:
                self._write(self._paths(described(signature))[-1], dumps(compiled._reduce()))

    def _write(self, path: Path, data: bytes) -> None:
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            path.parent.mkdir(exist_ok=True)
            partial.write_bytes(_check(data) + data)
            os.replace(partial, path)
            self._remove_old_versions(path.parent)
        finally:
            partial.unlink(missing_ok=True)

    def _remove_old_versions(self, folder: Path) -> None:
        files = sorted(folder.glob(f"{self._name}-*"), key=os.path.getmtime, reverse=True)
        versions = [each.name.split("-")[1] for each in files]
        kept = list(dict.fromkeys([self._digest, *versions]))[:VERSIONS_KEPT]
        for file, version in zip(files, versions, strict=True):
            if version not in kept:
                file.unlink()


def _check(data: bytes) -> bytes:
    """A file that a crash cut short must not be run."""
    return zlib.crc32(data).to_bytes(CHECK_BYTES, "big")
