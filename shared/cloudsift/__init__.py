"""Thin point clouds by content, and say how much was lost."""

from cloudsift.api import compare, process, score, segment, thin, train
from cloudsift.core.version import VERSION
from cloudsift.errors import (
    CancelledError,
    CloudError,
    CloudsiftError,
    FileError,
    MissingDependencyError,
    ParameterError,
)

__version__ = VERSION

__all__ = [
    "CancelledError",
    "CloudError",
    "CloudsiftError",
    "FileError",
    "MissingDependencyError",
    "ParameterError",
    "compare",
    "process",
    "score",
    "segment",
    "thin",
    "train",
]
