"""A file that is too large for memory, read a piece at a time and by many processes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.formats.source import Edit


@dataclass(frozen=True)
class Decoded:
    """One piece. Both members can be pickled."""

    content: Any
    """What `Stream.cloud` takes."""
    facts: Any = None
    """The little that `Stream.settle` must hear of it."""


@dataclass(frozen=True)
class Edits:
    """What to write of each piece of a file, in the order of reading."""

    counts: Sequence[int]
    load: Callable[[int], Edit]

    def __iter__(self) -> Iterator[Edit]:
        return map(self.load, range(len(self.counts)))


class Stream(ABC):
    """It holds no points and no open file, so it can be sent to a worker."""

    estimated_points: int
    decoded_bytes = 60
    """For each point, on disk between passes; 0 where reading it again is as quick."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.only_here: list[str] = []
        """What the file holds that no other format can take."""
        self.respelled: dict[str, str] = {}
        """As `meaning.respelled` gives for a whole cloud."""

    @abstractmethod
    def sections(self) -> list[Any]:
        """Parts that can be read independently. There is at least one."""

    @abstractmethod
    def read(self, section: Any, job: Job) -> Iterator[Decoded]:
        """At least one piece, which may be empty."""

    def cloud(self, content: Any, job: Job, placed: bool) -> Cloud:
        return content

    def outline(self, cloud: Cloud) -> Cloud:
        """From a piece: no points, but the attributes and the coordinate system."""
        return cloud.subset(np.empty(0, np.intp))

    def settle(self, counts: Sequence[int], facts: Sequence[Any]) -> None:  # noqa: B027
        """Hears of every piece, and checks what only the whole file can show."""

    def refusal(self, suffix: str, adds_fields: bool, moves_points: bool) -> str:
        """Why `save` cannot write this, if it cannot."""
        return ""

    def save(self, path: Path, suffix: str, edits: Edits, job: Job) -> None:
        """In the file's own format. LAS is written in parts by the workers instead."""
        raise NotImplementedError


def loaded(cloud: Cloud) -> Cloud:
    """With its numbers at hand. Text, which no run in tiles reads, is left blank."""
    values = {name: load() for name, load in cloud.loaders.items()}
    blank = np.full(len(cloud), "", object)
    return replace(cloud, loaders={}).with_attributes(
        {name: each if each.dtype.kind in "biuf" else blank for name, each in values.items()}
    )
