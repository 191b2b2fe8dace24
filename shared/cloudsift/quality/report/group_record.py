"""What a report is told of one method's part in a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cloudsift.operations.plan import Surface
from cloudsift.operations.steering import Steering


@dataclass(frozen=True)
class GroupRecord:
    """One group of classes, or the whole cloud. Lengths are in the working unit."""

    title: str
    """Empty for the whole cloud."""
    method: str
    builds: Surface | None
    asked: frozenset[str]
    """The options that were given, and not defaults."""
    names_units: bool
    """Whether a length was given with a unit, which makes metres of a cloud that states none."""
    parameters: dict[str, Any]
    statistics: dict[str, Any]
    members: int
    kept: int
    budget: int | None
    """The count that `keep` stands for."""
    noise: int
    unplaced: int
    outside: int
    """Of the boundary."""
    steering: Steering | None
