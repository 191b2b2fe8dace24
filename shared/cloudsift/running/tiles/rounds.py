"""Rounds in which tiles mend their seams against the points that the others have kept."""

from collections.abc import Callable, Collection
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from cloudsift.core.job import Job
from cloudsift.running.tiles.engine import Engine
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.tile import Run


class Round(NamedTuple):
    number: int
    kept_by_tile: KeptByTile
    grown: set[int]
    """The tiles that disturbed others in the round before."""


class Step(NamedTuple):
    """What a tile did in a round."""

    found: Any
    disturbed: Collection[int] | None
    """The tiles that can see a point which it added; None if they must tell for themselves."""


def in_rounds(
    engine: Engine,
    kept_by_tile: KeptByTile,
    stage: str,
    work: Callable[[Round, Run, int, Job], Step | None],
    before: Callable[[Round], None] | None = None,
) -> tuple[KeptByTile, list[Any]]:
    """Until no tile disturbs another. Gives what each found last; with None, it sat a round out.

    `before` prepares each round, in this process.
    """
    run, found, grown, quiet = engine.run, dict[int, Any](), set[int](), 0
    take_turns, tiles = "min_spacing" in run.given, run.tiles  # then a quiet round is not the end
    for number in count():
        now = Round(number, kept_by_tile, grown)
        if before:
            before(now)
        done = engine.each(f"{stage}.{number}", partial(work, now), tiles)
        steps: dict[int, Step] = {
            tile: step for tile, step in zip(tiles, done, strict=True) if step
        }
        found |= {tile: step.found for tile, step in steps.items()}
        kept_by_tile = kept_by_tile.after(list(steps))
        grown = {tile for tile, step in steps.items() if step.disturbed is None or step.disturbed}
        if (quiet := 0 if grown else quiet + 1) > take_turns:
            break
        tiles = run.tiles
        if not take_turns and all(step.disturbed is not None for step in steps.values()):
            tiles = sorted({other for step in steps.values() for other in step.disturbed or ()})
    return kept_by_tile, list(found.values())
