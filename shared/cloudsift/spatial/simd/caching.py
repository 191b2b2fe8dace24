"""The cache of compiled kernels: a file for each, named by all that its code depends on.

numba's own cache watches only a kernel's file, though the functions and constants of other files
are compiled into it. Its index can also be mixed up by two processes that compile at once.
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
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from cloudsift.core.cache_folder import cache_folders
from cloudsift.spatial.simd.signatures import described
from cloudsift.spatial.simd.sources import source_digest

VERSIONS_KEPT = 4  # of a kernel's source, for installs that share the cache
CHECK_BYTES = 4


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


@cache
def environment() -> str:
    """The name of the subfolder for this Python, compiler and processor."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = bool(config.BOUNDSCHECK), repr(config.OPT), np.__version__.split(".")[0]
    own = _short_hash((processor, settings, llvmlite.__version__, getattr(sys, "abiflags", "")))
    return f"{sys.implementation.cache_tag}-numba{numba.__version__}-{platform.machine()}-{own}"


class KernelCache(NullCache):
    """It does nothing if the kernel's source is uncertain, or where files cannot be written."""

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
            with suppress(OSError):
                data = path.read_bytes()
                if data[:CHECK_BYTES] == _check(data[CHECK_BYTES:]) and data[CHECK_BYTES:]:
                    return CompileResult._rebuild(context, *pickle.loads(data[CHECK_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self.is_enabled or compiled.library.has_dynamic_globals:
            return
        path, data = self._paths(described(signature))[-1], serialize.dumps(compiled._reduce())
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}")
        try:
            with suppress(OSError):
                path.parent.mkdir(exist_ok=True)
                partial.write_bytes(_check(data) + data)
                os.replace(partial, path)
                self._remove_old_versions(path.parent)
        finally:
            with suppress(OSError):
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
