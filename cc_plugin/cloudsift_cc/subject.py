"""What a window is told of the cloud that it is about. It holds nothing of the host's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cloudsift.preview.part import Part


@dataclass(frozen=True)
class Subject:
    name: str = ""
    points: int = 0
    units: str = ""
    """As the user chose them before."""
    part: Part | None = None
    others: int = 0
    """How many more clouds are selected."""

    @property
    def key(self) -> str:
        return f"{self.name}|{self.points}"

    @property
    def heading(self) -> str:
        more = f", and {self.others:,} more with the same options" if self.others else ""
        return f"{self.name}: {self.points:,} points{more}"
