"""What every format gives when read, and takes when written."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.arrays import Array
from cloudsift.cloud import Cloud
from cloudsift.job import Job
from cloudsift.result import Result


@dataclass(frozen=True)
class Edit:
    """Which points to write, and what is new about them. Arrays have a row for each of these."""

    indices: Array
    fields: dict[str, Array] = field(default_factory=dict)
    positions: Array | None = None

    @classmethod
    def of(cls, result: Result, xyz: Array) -> "Edit":
        if result.drops_points:
            fields = {name: values[result.indices] for name, values in result.fields.items()}
            return cls(result.indices, fields, result.positions)
        positions = None
        if result.positions is not None:
            positions = xyz.copy()
            positions[result.indices] = result.positions
        return cls(np.arange(len(xyz)), result.fields, positions)


class Source(ABC):
    """A file that has been read, with all that is needed to write part of it back unchanged."""

    cloud: Cloud

    def __init__(self) -> None:
        self.notes: list[str] = []

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Facts about the file for `info`."""

    @abstractmethod
    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        """Write to `path` in the source's own format; `suffix` is that of the final name."""
