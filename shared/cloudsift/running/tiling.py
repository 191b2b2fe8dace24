"""How a large run is carried out, and when one is needed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cloudsift.core.extras import require
from cloudsift.errors import FileError, ParameterError
from cloudsift.formats import files
from cloudsift.formats.output import explained
from cloudsift.operations.declaration import Operation
from cloudsift.operations.plan import Plan
from cloudsift.operations.tiling import PARAMETERS

PROCESS_BYTES = 450 << 20  # Python, numba and a batch of records
LEAST_MEMORY = 300 << 20  # the same, with the smallest of tiles
FEWEST_POINTS = 200_000
MOST_TILE_POINTS = 8_000_000  # larger tiles gain nothing, and lose more to an interruption
SPARSEST_FILE = 50  # bytes a point
DENSEST_FILE = 100  # points a byte


@dataclass(frozen=True)
class Tiling:
    tile_size: float | str | None = None
    memory: int | None = None
    """Bytes that each process may use."""
    workers: int | None = None
    scheduler: str | None = None
    scratch: Path | None = None
    as_one: bool = False

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Tiling":
        """Checks its own options, and removes them from `options`."""
        values = {each: options.pop(each.name, None) for each in PARAMETERS}
        given = {key.name: key.parse(value) for key, value in values.items() if value is not None}
        if given.get("memory", LEAST_MEMORY) < LEAST_MEMORY:
            raise ParameterError(
                f"memory must be at least {LEAST_MEMORY >> 20} MiB, which Python itself needs"
            )
        if "scratch" in given:
            given["scratch"] = Path(given["scratch"])
        return cls(**given)

    @property
    def asked_for(self) -> bool:
        return bool(self.tile_size or self.workers or self.scheduler or self.as_one)

    def capacity(self, operation: Operation) -> int:
        """Points in a tile, halo included."""
        room, wanted = self._room(operation), operation.plan.tiles_at_once
        return min(room // wanted if room > wanted * FEWEST_POINTS else room, MOST_TILE_POINTS)

    def at_once(self, operation: Operation, largest: int) -> int:
        """How many tiles of the `largest` count fit in a process.

        Their size never depends on the cores, or results would.
        """
        return max(self._room(operation) // max(largest, 1), 1)

    def _room(self, operation: Operation) -> int:
        memory = self.memory or available_memory() // (self.workers or 1)
        return max((memory - PROCESS_BYTES) // operation.plan.point_bytes, FEWEST_POINTS)

    def is_needed(self, operation: Operation, sources: Sequence[Path], columns: str | None) -> bool:
        """Refuses, before memory runs out, a file that neither fits nor can be streamed."""
        needed, limit = PROCESS_BYTES, self.memory or available_memory()
        for source in sources:
            with explained(source, "read"):
                size = source.stat().st_size
            points = size // SPARSEST_FILE
            if (
                _is_streamed(source)
                and needed + DENSEST_FILE * size * operation.plan.point_bytes > limit
            ):
                with suppress(FileError):  # reading will say why
                    stream = files.open_stream(source, columns)
                    points = min(stream.estimated_points, size * DENSEST_FILE)
                    size = max(size, points * stream.decoded_bytes)
            needed += size + points * operation.plan.point_bytes
        too_large = needed > max(limit, PROCESS_BYTES + FEWEST_POINTS * Plan.point_bytes)
        for source in sources if too_large or self.asked_for else ():
            if not _is_streamed(source):
                reason = f"needs about {needed / 2**30:.1f} GiB, and " if too_large else ""
                raise FileError(f"{source} {reason}cannot be read in tiles: convert it to LAZ")
        return too_large or self.asked_for


def available_memory() -> int:
    """Four fifths of the machine's memory, or of a container's if that is less."""
    sizes = [require("psutil").virtual_memory().total]
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            sizes.append(int(Path(limit).read_text()))
    return min(sizes) * 4 // 5


def _is_streamed(path: Path) -> bool:
    return bool(files.format_of(path).stream)
