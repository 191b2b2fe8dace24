"""What every format gives when read, and takes when written."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.labels import first_free_name, relabelled
from cloudsift.result import Result

MOST_HEADER_BYTES = 1 << 20
MOST_COLUMNS = 2000
NO_CRS = "this format cannot hold the coordinate system"


@dataclass(frozen=True)
class Edit:
    """Which points to write, and what is new about them. Arrays have a row for each of these."""

    indices: Array
    fields: dict[str, Array] = field(default_factory=dict)
    positions: Array | None = None
    added: int = 0
    """How many of the last points are new. Each takes after the point that its index names."""
    first_name: int = 1
    """The point number of the first of those."""

    @classmethod
    def of(cls, result: Result, cloud: Cloud) -> "Edit":
        if result.drops_points:
            fields = {name: values[result.indices] for name, values in result.fields.items()}
            edit = cls(result.indices, fields, result.positions)
        else:
            positions = None
            if result.positions is not None:
                positions = cloud.xyz.copy()
                positions[result.indices] = result.positions
            edit = cls(np.arange(len(cloud)), result.fields, positions)
        return edit._with_line_points(result, cloud) if len(result.line_points.xyz) else edit

    def _with_line_points(self, result: Result, cloud: Cloud) -> "Edit":
        xyz, nearest = result.line_points
        fields = {
            name: np.concatenate([values, result.fields[name][nearest]])
            for name, values in self.fields.items()
        }
        fields["Synthetic"][-len(xyz) :] = 1
        before = cloud.xyz[self.indices] if self.positions is None else self.positions
        indices, positions = np.concatenate([self.indices, nearest]), np.concatenate([before, xyz])
        return Edit(indices, fields, positions, len(xyz), first_free_name(cloud))

    def part(self, rows: slice) -> "Edit":
        fields = {name: values[rows] for name, values in self.fields.items()}
        positions = None if self.positions is None else self.positions[rows]
        first_added, ends = len(self.indices) - self.added, rows.indices(len(self.indices))[:2]
        before, until = (max(each - first_added, 0) for each in ends)
        return Edit(self.indices[rows], fields, positions, until - before, self.first_name + before)

    def applied_to(self, cloud: Cloud) -> Cloud:
        cloud = cloud.subset(self.indices)
        if self.positions is not None:
            cloud = replace(cloud, xyz=self.positions)
        if self.added:
            cloud = relabelled(cloud, self.added, self.first_name)
        return cloud.with_attributes(self.fields)


@dataclass(frozen=True)
class PlainTable:
    """A file with one number for each column and point, which simpler readers get right too."""

    names: list[str]
    """Of the columns, as the file spells them."""
    is_text: bool
    sizes: frozenset[int] = frozenset()
    """Of a PCD file: the sizes of its values, in bytes."""
    separator: str = " "
    lines_above: int = 0


class Source(ABC):
    """A file that has been read, with all that is needed to write part of it back unchanged."""

    cloud: Cloud
    plain_table: PlainTable | None = None

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.only_here: list[str] = []
        """What the file holds that no other format can take."""
        self.suffixes: set[str] = set()

    def can_save(self, suffix: str, edit: Edit) -> bool:
        """Whether `save` applies; if not, a new file is made from the cloud."""
        return suffix in self.suffixes and not edit.added

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Facts about the file for `info`."""

    @abstractmethod
    def save(self, path: Path, suffix: str, edit: Edit, job: Job) -> None:
        """Write to `path` in the source's own format; `suffix` is that of the final name."""


def as_records(columns: dict[str, Array]) -> Array:
    """Columns side by side, packed and little-endian."""
    layout = [
        (name, each.dtype.newbyteorder("<"), each.shape[1:]) for name, each in columns.items()
    ]
    records = np.empty(len(next(iter(columns.values()))), layout)
    for name, values in columns.items():
        records[name] = values
    return records


def is_portable(name: str, spaces: bool = False) -> bool:
    """Whether PDAL accepts it as the name of a dimension."""
    pattern = r"[A-Za-z][\w ]*" if spaces else r"[A-Za-z]\w*"
    return bool(re.fullmatch(pattern, name, re.A)) and name.lower() != "where"


def portable_names(names: Iterable[str], longest: int = 255, spaces: bool = False) -> list[str]:
    """All different, and each as it was if PDAL accepts it."""
    names = list(names)
    fine = [is_portable(name, spaces) and len(name) <= longest for name in names]
    taken = {name.lower() for name, is_fine in zip(names, fine, strict=True) if is_fine}
    for at in (at for at in range(len(names)) if not fine[at]):
        stem = re.sub("_+", "_", word(names[at])).strip("_")
        stem = stem if is_portable(stem) else f"Field_{stem}"
        endings = (f"_{number}" * (number > 1) for number in count(1))
        candidates = (stem[: longest - len(ending)] + ending for ending in endings)
        names[at] = next(each for each in candidates if each.lower() not in taken)
        taken.add(names[at].lower())
    return names


def portably_named(
    values: Mapping[str, Array], notes: list[str], longest: int = 255, spaces: bool = False
) -> dict[str, Array]:
    names = portable_names(values, longest, spaces)
    notes += renamed_note(values, names)
    return dict(zip(names, values.values(), strict=True))


def renamed_note(names: Iterable[str], written: Iterable[str]) -> list[str]:
    changed = [f"{old} as {new}" for old, new in zip(names, written, strict=True) if old != new]
    note = f"so that other programs accept the names, it has {', '.join(changed)}"
    return [note] if changed else []


def distinct(names: Iterable[str]) -> list[str]:
    """Names that have become alike get a number."""
    found: list[str] = []
    for name in names:
        candidates = (name + f"_{number}" * (number > 1) for number in count(1))
        found.append(next(each for each in candidates if each not in found))
    return found


def word(name: str) -> str:
    """The name as one ASCII word, as most headers need it."""
    return re.sub(
        r"\W", lambda sign: "_" if sign[0].isascii() else f"u{ord(sign[0]):x}", name, flags=re.A
    )
