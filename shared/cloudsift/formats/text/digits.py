"""Numbers in text whose header declares a type: the digits count, not the type."""

from typing import Any

import numpy as np

from cloudsift.core.arrays import Array


def type_that_holds(values: Array, declared: np.dtype[Any]) -> np.dtype[Any]:
    """`declared`, unless that would change some of the float64 `values` as they were written."""
    with np.errstate(all="ignore"):
        narrowed = values.astype(declared).astype(np.float64)
        same = (narrowed == values) | (np.isnan(values) & np.isnan(narrowed))
        if declared.kind == "f" and not same.all():  # 0.1 is no float32, but is how one is printed
            same |= np.abs(narrowed - values) <= 1e-9 * np.abs(values)
            leading = np.floor(np.log10(np.abs(values)))
            for digits in range(6, 10):
                step = 10.0 ** (leading + 1 - digits)
                same |= np.abs(np.rint(narrowed / step) * step - values) <= 1e-13 * np.abs(values)
    return declared if same.all() else np.dtype(np.float64)


def widened_note(names: list[str]) -> list[str]:
    note = f"the header's type is too small for the digits of {', '.join(names)}: they are kept"
    return [note] if names else []
