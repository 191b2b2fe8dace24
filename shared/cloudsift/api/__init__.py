"""The Python functions. They import the engine only when called."""

from cloudsift.api.files import read, write
from cloudsift.api.functions import compare, process, score, segment, thin, train

__all__ = ["compare", "process", "read", "score", "segment", "thin", "train", "write"]
