"""The last pass: the input again, with each point's result, to the output."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.extra_bytes import Widening
from cloudsift.formats.las.records import set_coordinates
from cloudsift.formats.las.writers import writing
from cloudsift.formats.output import type_of, whole_file
from cloudsift.operations.declaration import Operation
from cloudsift.running.preparing.protection import lost_key_points, protected_by
from cloudsift.running.tiles.census import screen
from cloudsift.running.tiles.cutting import Cut
from cloudsift.running.tiles.inputs import Batch, Inputs
from cloudsift.running.tiles.tin_mesh import MeshVertices


class Results:
    """Those of one run over tiles, read back a batch at a time."""

    def __init__(self, cut: Cut) -> None:
        self.run, self._owned, self._spare = cut.run, cut.owned, cut.spare_noise
        self._read: Counter[int] = Counter()
        self.kept_points = 0

    def fill(self, batch: Batch, kept: Array, fields: dict[str, Array]) -> Array:
        """Gives the rows that the method worked on, and moves their coordinates if it did."""
        screening, usable = screen(batch, self.run.given, self.run.census.piles)
        kept[screening.protected_noise] = kept[screening.noise[: self._spare]] = True
        self._spare = max(self._spare - len(screening.noise), 0)
        for tile, count in self._owned[batch.number].items():
            results = np.load(self.run.scratch.folder / f"result-{tile}", mmap_mode="r")
            results = results[self._read[tile] : self._read[tile] + count]
            self._read[tile] += count
            rows = results["index"] - batch.first
            for name, values in (fields | {"kept": kept, "xyz": batch.cloud.xyz}).items():
                if name in results.dtype.names:
                    values[rows] = results[name]
        for rows in (usable, screening.noise, screening.protected_noise):
            self.kept_points += int(kept[rows].sum())
        return usable


class Assembly:
    """`parts` has one run for the whole cloud, or one for each group of classes."""

    def __init__(self, operation: Operation, given: dict[str, Any], parts: Sequence[Results]):
        self._operation, self._given, self._parts = operation, given, parts
        self.kept_points = self.lost_key_points = 0
        self.notes: list[str] = []
        self.vertices = MeshVertices(str(given["mesh"])) if given.get("mesh") else None

    def write(self, inputs: Inputs, targets: Sequence[Path], job: Job) -> None:
        """One target for each input, or one for them all."""
        dtypes = {each.name: np.dtype(each.dtype) for each in self._operation.fields(self._given)}
        for number, target in enumerate(targets):
            widening = Widening(inputs.layouts[number], dtypes)
            batches = inputs.batches("writing", number if len(targets) > 1 else None)
            with (
                whole_file(target) as partial,
                writing(partial, type_of(target), widening.header, job, self.notes) as writer,
            ):
                for records in self._records(batches, widening):
                    writer.write(records)

    def _records(self, batches: Iterator[Batch], widening: Widening) -> Iterator[Array]:
        operation, given = self._operation, self._given
        for batch in batches:
            kept, fields = self._results(batch)
            if given.get(operation.moves_points):
                set_coordinates(batch.records, widening.header, batch.cloud.xyz)
            records = widening.apply(batch.records, fields)
            yield records[kept] if operation.drops_points(given) else records

    def _results(self, batch: Batch) -> tuple[Array, dict[str, Array]]:
        given, declared = self._given, self._operation.fields(self._given)
        kept = np.full(len(batch.records), self._operation.verb != "thin")
        fields = {
            each.name: np.full(len(kept), np.nan, each.dtype)
            for each in declared
            if not each.marks_kept
        }
        worked = [(part.run, part.fill(batch, kept, fields)) for part in self._parts]
        flags = {"KeyPoint": kept.copy(), "Keep": kept}
        if self._operation.verb == "thin" and given.get("classes"):
            named = [code for part in self._parts for code in part.run.given["classes"]]
            others = ~np.isin(batch.cloud.numbers("Classification"), named)
            flags["KeyPoint"] |= others & (batch.cloud.numbers("KeyPoint") > 0)
            if given.get("others") == "drop":
                others &= protected_by(batch.cloud, given.get("protect", ()))
            kept |= others & (not given.get("key_points"))
        if self.vertices is not None:
            self.vertices.add(batch.cloud, kept, worked)
        self.kept_points += int(kept.sum())
        self.lost_key_points += lost_key_points(batch.cloud, given, kept)
        return kept, fields | {each.name: flags[each.name] for each in declared if each.marks_kept}
