"""Thin point clouds by content, and say how much was lost."""

from importlib import import_module
from typing import TYPE_CHECKING

from cloudsift.api import compare, process, read, score, segment, thin, train, write
from cloudsift.core.version import VERSION
from cloudsift.errors import (
    CancelledError,
    CloudError,
    CloudsiftError,
    FileError,
    MissingDependencyError,
    ParameterError,
    UnavailableError,
)

if TYPE_CHECKING:
    from cloudsift.cloud import Cloud
    from cloudsift.result import Mesh, Result, Scores
else:
    # These need numpy, so they are loaded on first use.
    _HOMES = {"Cloud": "cloud", "Mesh": "result", "Result": "result", "Scores": "result"}

    def __getattr__(name: str) -> type:
        if name not in _HOMES:
            raise AttributeError(f"module 'cloudsift' has no attribute '{name}'")
        return getattr(import_module(f"cloudsift.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_HOMES]


__version__ = VERSION

__all__ = [
    "CancelledError",
    "Cloud",
    "CloudError",
    "CloudsiftError",
    "FileError",
    "Mesh",
    "MissingDependencyError",
    "ParameterError",
    "Result",
    "Scores",
    "UnavailableError",
    "compare",
    "process",
    "read",
    "score",
    "segment",
    "thin",
    "train",
    "write",
]
