"""Text for CAD: the columns that are asked for, and no header."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.core.naming import counted, offer, own_spelling, plain
from cloudsift.errors import CloudError, ParameterError
from cloudsift.formats.depths import heights_note
from cloudsift.formats.files import TABLE_SUFFIXES
from cloudsift.formats.labels import CODE, POINT, TITLES, titled
from cloudsift.formats.meaning import AXES, meaning
from cloudsift.formats.output import type_of, whole_file
from cloudsift.formats.text.titles import spelled_out
from cloudsift.operations.declaration import Field

DEPTH = "Depth"


@dataclass(frozen=True)
class BareText:
    names: tuple[str, ...]

    @classmethod
    def of(cls, columns: object) -> "BareText":
        """From letters or names, as `columns` takes them."""
        words = spelled_out(columns) if isinstance(columns, str) else []
        known = {title: name for name, titles in TITLES.items() for title in titles.split()}
        known["depth"] = DEPTH
        names = tuple(known.get(plain(word)) or meaning(word) for word in words)
        if not ({"X", "Y"} <= set(names) and {"Z", DEPTH} & set(names) and all(names)):
            raise ParameterError(
                f"output_columns must name x, y and z, as in PNEZ or id,y,x,z; not {columns!r}"
            )
        return cls(names)

    def check_targets(self, targets: Sequence[Path], fields: Sequence[Field]) -> None:
        """`fields` are those that the run adds."""
        if not targets or any(type_of(each) not in TABLE_SUFFIXES for each in targets):
            raise ParameterError(f"output_columns is for an output in {', '.join(TABLE_SUFFIXES)}")
        fields = [each for each in fields if not each.marks_added]
        if fields and not any(own_spelling(each.name, self.names) for each in fields):
            raise ParameterError(
                f"output_columns leaves out {fields[0].name}, which is this run's result: "
                f"name it, as in id,y,x,z,{fields[0].name}"
            )

    def check_attributes(self, cloud: Cloud, fields: Sequence[Field]) -> None:
        attributes = [*cloud.loaders, *(each.name for each in fields)]
        for name in self.names:
            if name in (*AXES, POINT) or (name == DEPTH and cloud.depth):
                continue
            if not _attribute(name, attributes):
                raise CloudError(
                    f"output_columns asks for {name}, which the cloud does not have: "
                    + offer(name, [*AXES, *attributes])
                )

    def write(self, parts: Iterable[Cloud], path: Path, job: Job) -> list[str]:
        """`parts` follow on each other. Returns warnings."""
        from cloudsift.formats.text.writing import write_rows  # which starts numba

        separator, notes = "," if type_of(path) == ".csv" else " ", list[str]()
        rows = unplaced = 0
        with whole_file(path) as partial, partial.open("wb") as stream:
            for cloud in parts:
                placed = np.flatnonzero(np.isfinite(cloud.xyz).all(axis=1))
                unplaced, cloud = unplaced + len(cloud) - len(placed), cloud.subset(placed)
                columns = [_column(name, cloud, rows, notes) for name in self.names]
                notes += write_rows(stream, columns, separator, job)
                rows += len(cloud)
        notes += [
            counted(unplaced, "[n] point[s] without coordinates [is|are] not written")
        ] * bool(unplaced)
        return list(dict.fromkeys(notes))


def _attribute(name: str, attributes: Sequence[str]) -> str | None:
    own = titled(name, attributes) if name in TITLES else own_spelling(name, attributes)
    return own or (own_spelling("Classification", attributes) if name == CODE else None)


def _column(name: str, cloud: Cloud, rows_before: int, notes: list[str]) -> Array:
    from cloudsift.formats.text.writing import attribute_column

    if name == "Z" and cloud.depth:  # with no title to say otherwise, CAD takes it as a height
        notes += heights_note(cloud.depth, "the output")
        return 0.0 - cloud.xyz[:, 2]
    if name in AXES or (name == DEPTH and cloud.depth):
        return cloud.xyz[:, AXES.index(name) if name in AXES else 2]
    if (own := _attribute(name, list(cloud.loaders))) is None:
        assert name == POINT
        return np.arange(len(cloud)) + rows_before + 1
    if name == CODE and own == "Classification":
        notes.append("the points have no descriptions, so their classes are written as such")
    return attribute_column(cloud.loaders[own])
