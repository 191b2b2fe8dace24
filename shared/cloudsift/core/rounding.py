"""Round numbers, for the sizes that a person reads."""

import math


def round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(value))
    return next(each for step in (1, 2, 5, 10) if (each := float(f"{step}e{power}")) >= value)
