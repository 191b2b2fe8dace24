"""The last pass: the input again, with each point's result, to the output."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.formats.las.extra_bytes import Widening
from cloudsift.formats.las.records import set_coordinates
from cloudsift.formats.las.writers import writing
from cloudsift.formats.output import type_of, whole_file
from cloudsift.running.preparing.protection import lost_key_points
from cloudsift.running.tiles.census import screen
from cloudsift.running.tiles.inputs import Batch, Inputs
from cloudsift.running.tiles.tile import Run


class Assembly:
    def __init__(self, run: Run, owned: list[dict[int, int]], spare_noise: int) -> None:
        """`spare_noise` is how many noise points the budget has room for."""
        self._run, self._owned, self._spare = run, owned, spare_noise
        self._read: Counter[int] = Counter()
        self.kept_points = self.lost_key_points = 0
        self.notes: list[str] = []

    def write(self, inputs: Inputs, targets: Sequence[Path], job: Job) -> None:
        run = self._run
        dtypes = {field.name: np.dtype(field.dtype) for field in run.operation.fields(run.given)}
        for number, (header, target) in enumerate(zip(inputs.headers, targets, strict=True)):
            widening = Widening(header, dtypes)
            with (
                whole_file(target) as partial,
                writing(partial, type_of(target), widening.header, job, self.notes) as writer,
            ):
                for batch in inputs.batches("writing", number):
                    kept, fields = self._results(batch)
                    if run.given.get(run.operation.moves_points):
                        set_coordinates(batch.records, header, batch.cloud.xyz)
                    records = widening.apply(batch.records, fields)
                    writer.write(
                        records[kept] if run.operation.drops_points(run.given) else records
                    )

    def _results(self, batch: Batch) -> tuple[Array, dict[str, Array]]:
        """Moves the batch's coordinates too, if the method did."""
        run, declared = self._run, self._run.operation.fields(self._run.given)
        screening, _ = screen(batch, run.given, run.census.piles)
        kept = np.full(len(batch.records), run.operation.verb != "thin")
        kept[screening.protected_noise] = kept[screening.noise[: self._spare]] = True
        self._spare = max(self._spare - len(screening.noise), 0)
        fields = {
            each.name: np.full(len(kept), np.nan, each.dtype)
            for each in declared
            if not each.marks_kept
        }
        for tile, count in self._owned[batch.number].items():
            results = np.load(run.scratch.folder / f"result-{tile}", mmap_mode="r")
            results = results[self._read[tile] : self._read[tile] + count]
            self._read[tile] += count
            rows = results["index"] - batch.first
            for name, values in (fields | {"kept": kept, "xyz": batch.cloud.xyz}).items():
                if name in results.dtype.names:
                    values[rows] = results[name]
        self.kept_points += int(kept.sum())
        self.lost_key_points += lost_key_points(batch.cloud, run.given, kept)
        return kept, fields | {each.name: kept for each in declared if each.marks_kept}
