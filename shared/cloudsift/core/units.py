"""Units of length, and what a cloud's coordinates are measured in."""

from dataclasses import dataclass

METRES = {
    "m": 1.0,
    "mm": 0.001,
    "cm": 0.01,
    "km": 1000.0,
    "ft": 0.3048,
    "usft": 1200 / 3937,
    "in": 0.0254,
}
DEGREES = "degrees"
METRES_PER_DEGREE = 111_000  # of latitude, roughly


@dataclass(frozen=True)
class Units:
    across: float
    """Metres in one unit of x and y; for a geographic system, degrees in one."""
    up: float
    geographic: bool = False

    @classmethod
    def named(cls, name: str) -> "Units":
        return cls(1.0, 1.0, True) if name == DEGREES else cls(METRES[name], METRES[name])

    @property
    def working(self) -> float:
        """Metres in the unit in which work is done, and in which plain lengths are meant."""
        return 1.0 if self.geographic else self.across

    @property
    def name(self) -> str:
        return unit_name(self.working) or f"units of {self.working:g} m"


def unit_name(metres: float) -> str | None:
    return next((name for name, own in METRES.items() if abs(own / metres - 1) < 1e-9), None)
