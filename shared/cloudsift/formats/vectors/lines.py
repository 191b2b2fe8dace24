"""What every reader is asked, and what it gives."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.errors import FileError
from cloudsift.formats.vectors.limits import Allowance

STAGE = "reading lines"
MOST_LISTED = 20


class Role(IntEnum):
    LINE = 0
    SHELL = 1
    HOLE = 2
    """Of the last shell before it."""
    VOID = 3
    """A ring that is cut out of whatever lies around it."""


@dataclass(frozen=True)
class Lines:
    xyz: Array
    """The vertices of one line after another. z is NaN where there is no height."""
    sizes: Array
    roles: Array

    @classmethod
    def of(cls, lines: Sequence[Array], roles: Sequence[Role]) -> "Lines":
        sizes = np.fromiter(map(len, lines), np.int64, len(lines))
        return cls(np.concatenate([np.empty((0, 3)), *lines]), sizes, np.array(roles, np.int8))

    @classmethod
    def joined(cls, parts: Iterable["Lines"]) -> "Lines":
        columns = ((each.xyz, each.sizes, each.roles) for each in (cls.of([], []), *parts))
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    @property
    def segments(self) -> int:
        return len(self.xyz) - len(self.sizes)

    @property
    def starts(self) -> Array:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def line_of_vertex(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def at_zero(self) -> Array:
        """Which lines have heights, and all of them 0. None of the lines may be empty."""
        return np.fmax.reduceat(np.abs(self.xyz[:, 2]), self.starts) == 0

    def without_heights(self, mask: Array) -> "Lines":
        xyz = self.xyz.copy()
        xyz[np.repeat(mask, self.sizes), 2] = np.nan
        return Lines(xyz, self.sizes, self.roles)

    def subset(self, mask: Array) -> "Lines":
        return Lines(self.xyz[np.repeat(mask, self.sizes)], self.sizes[mask], self.roles[mask])


@dataclass(frozen=True)
class Layer:
    """In the file's own coordinates."""

    lines: Lines
    crs: str = ""
    units: Units | None = None
    """Where the file states them apart from its system."""
    is_implied: bool = False
    """Whether the format implies the system, and the file itself names none."""
    is_placed: bool = False
    """Whether a host has put x and y on the cloud, so that only the heights are in `crs`."""


@dataclass
class Query:
    option: str
    layer: str | None
    allowance: Allowance
    millimetre: float
    """In the cloud's unit: how closely to follow the curves of a file that states none."""
    job: Job
    trusts_unit: bool = True
    notes: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """What is there but is no line, by kind."""

    @property
    def wants_areas(self) -> bool:
        return self.option != "breaklines"

    def sagitta(self, stated: Units | None) -> float:
        """How far a chord may lie from its curve, in a file that states this unit."""
        return 0.001 / stated.across if stated and self.trusts_unit else self.millimetre


def listed(names: Iterable[str]) -> str:
    shown = sorted({" ".join(name.split()) for name in names})
    more = len(shown) - MOST_LISTED
    return ", ".join(shown[:MOST_LISTED]) + f" and {more:,} more" * (more > 0)


def no_such_layer(name: str, names: Iterable[str]) -> FileError:
    return FileError(f"it has no layer '{name}'; its layers are: {listed(names) or 'none'}")


def several_layers_note(names: Iterable[str]) -> list[str]:
    distinct = set(names)
    note = f"{len(distinct):,} layers were read ({listed(distinct)}); FILE:LAYER picks one"
    return [note] * (len(distinct) > 1)
