"""Lengths, areas and volumes as a surveyor writes them: 0.8 mm, and not 0.000788 m."""

import math
from dataclasses import dataclass

from cloudsift.core.units import Units

METRIC = ("m", "mm", "cm", "km")
MOST_DIGITS = 8


def number(value: float, digits: int = 3) -> str:
    """Never with an exponent, and with all the digits before the point."""
    if not value:
        return "0"
    text = f"{abs(value):,.{min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 12)}f}"
    return "−" * (value < 0) + (text.rstrip("0").rstrip(".") if "." in text else text)


def points_are(count: int) -> str:
    return "1 point is" if count == 1 else f"{count:,} points are"


def share(value: float) -> str:
    """Rounded down, as in the command's summary, so that it never claims too much."""
    return f"{math.floor(value * 1000) / 1000:.1%}"


@dataclass(frozen=True)
class Quantities:
    units: Units | None

    @property
    def _metres(self) -> float | None:
        """In the working unit, if that is metric."""
        return self.units.working if self.units and self.units.name in METRIC else None

    def length(self, value: float, digits: int | None = None) -> str:
        """By default to three digits, but to a tenth of a millimetre where that leaves any."""
        if self._metres is None:
            return number(value, digits or 3) + (f" {self.units.name}" if self.units else "")
        if abs(metres := value * self._metres) >= 0.9995:
            return f"{number(metres, digits or 3)} m"
        size = abs(1000 * metres)
        return f"{number(1000 * metres, digits or 1 + (size >= 1) + (size >= 10))} mm"

    def exact(self, value: float) -> str:
        """For a value that was asked for."""
        return self.length(value, 6)

    def beside(self, value: float, limit: float | None) -> str:
        """With as many digits as it takes to show on which side of the limit it is."""
        for digits in (None, *range(3, MOST_DIGITS)):
            text = self.length(value, digits)
            if limit is None or text != self.length(limit, digits):
                break
            if value <= limit and text == self.exact(limit):
                break
        return text

    def signed(self, value: float) -> str:
        return "+" * (value > 0) + self.length(value)

    def power(self, value: float, exponent: int) -> str:
        """An area or a volume."""
        sign = "²" if exponent == 2 else "³"
        if self._metres is not None:
            return f"{number(value * self._metres**exponent)} m{sign}"
        return f"{number(value)} {self.units.name if self.units else 'units'}{sign}"
