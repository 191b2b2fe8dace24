"""What an operation tells the executor of itself, so that the executor need not know it by name."""

from dataclasses import dataclass
from enum import Enum


class Surface(Enum):
    """What a method builds through the kept points. The value says what a point's error then is."""

    MESH = "distance to the mesh"
    TIN = "height above the TIN"


@dataclass(frozen=True)
class Plan:
    """How an operation is run. Functions are named as `module:function`, and imported late."""

    builds: Surface | None = None
    works_in_plan: bool = False
    """Whether it takes the cloud for ground, with one height at each place."""
    takes_all: bool = False
    """Whether it works on noise too, and on a cloud without points."""
    draws_pulses: bool = False
    """Whether it sees to `whole_pulses` itself. For all others, returns are added afterwards."""
    takes_tiles: bool = False
    """Whether its entry gets the `Tiles` and the run's `Inputs`, and not one tile's `Request`."""
    point_bytes: int = 200
    """Its peak memory for each point."""
    is_tiled: bool = False
    """Whether it runs on several tiles. The module of its entry must then have `halo(request)`,
    and may have `RINGS`, as `Tiles.visit` takes them."""
    in_tiles: str = ""
    """What runs it on several tiles, if the entry cannot decide a point within the halo.
    It gets the `Engine`, and may return None to leave the tiles to the entry after all."""
    tiles_at_once: int = 1
    """Tiles are cut so small that this many fit, where most steps take a single thread."""
    narrowest_tile: float = 0.0
    """In halos."""
    not_with_keep: tuple[str, ...] = ()
    """The options that tiles cannot combine with a budget."""
    controls: tuple[str, ...] = ()
    """The main options, which a preview puts on sliders. None of them may choose the points that
    take part."""
    stand_in: str = ""
    """What a preview shows first, where the entry is too slow to follow a slider."""


TILED = Plan(is_tiled=True)
