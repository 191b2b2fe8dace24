"""Columns that are more than an array: those with masks, and numbers that were typed as text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from cloudsift.core.arrays import Array

Loader: TypeAlias = Callable[[], Array]
Rows: TypeAlias = Array | slice

LARGEST_EXACT = 2**53  # float64 holds every whole number up to here
EVERY_ROW = slice(None)
GAP_TYPES = ("NoneType", "NAType", "NaTType", "MaskedConstant")  # by name, to import no pandas


@dataclass(frozen=True)
class Spelled:
    """A loader of numbers that also has their text, which may say more: 0001, or 20 digits."""

    numbers: Loader
    cells: Callable[[Rows], Array]
    """The text of some rows of the whole column."""
    example: Callable[[], str]
    """A cell that its number does not stand for, or "" if the numbers lose nothing."""
    rows: Array | None = None

    def __call__(self) -> Array:
        return self.numbers() if self.rows is None else self.numbers()[self.rows]


def picked(load: Loader, rows: Array) -> Loader:
    if isinstance(load, Spelled):
        return replace(load, rows=rows if load.rows is None else load.rows[rows])
    return partial(_at, load, rows)


def held(load: Loader) -> Array | Spelled:
    """The values, loaded now unless that would lose their spelling."""
    return load if isinstance(load, Spelled) else load()


def as_typed(load: Loader) -> Array:
    """What text is to show: the cells as they were typed, or else the values."""
    if isinstance(load, Spelled):
        return load.cells(EVERY_ROW if load.rows is None else load.rows)
    return load()


def as_text(load: Loader) -> Array:
    values = as_typed(load)
    return values if values.dtype.kind == "O" else values.astype(str).astype(object)


def example_of(load: Loader) -> str:
    return load.example() if isinstance(load, Spelled) else ""


def exceeds_float(values: Array) -> bool:
    """Whether these are whole numbers that float64 may round."""
    if values.dtype.kind not in "iu" or values.itemsize < 8:
        return False
    return max(int(values.max(initial=0)), -int(values.min(initial=0))) > LARGEST_EXACT


def joined(parts: Sequence[Loader]) -> Array | Spelled:
    """One column after another, in a type that holds them all."""
    values = [load() for load in parts]
    if any(each.dtype.kind not in "biuf" for each in values):
        return np.concatenate([*map(as_text, parts)])
    numbers = np.concatenate(values)
    if numbers.dtype.kind == "f":
        parts = [
            with_gaps(load) if exceeds_float(each) else load
            for load, each in zip(parts, values, strict=True)
        ]
    if not any(isinstance(load, Spelled) for load in parts):
        return numbers
    cells, example = partial(_joined_cells, parts), partial(_first_example, parts)
    return Spelled(partial(np.asarray, numbers), cells, example)


def loader_of(values: Any) -> Loader:
    """For a caller's values. Where they are masked or missing, it gives NaN or empty text."""
    if isinstance(values, Spelled):
        return values
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return partial(np.asarray, values)
    masked = _with_mask(values)
    if np.ma.is_masked(masked) and exceeds_float(masked.compressed()):
        return with_gaps(masked.copy().view)
    return partial(np.asarray, _filled(masked))


def unmasked(values: Any) -> Array:
    """A caller's array of any shape, with NaN where it is masked or missing."""
    return loader_of(values)()


def with_gaps(load: Loader) -> Spelled:
    """Large whole numbers, maybe masked, as floats with NaN. Their text keeps every digit."""
    return Spelled(partial(_as_floats, load), partial(_digits, load), partial(_too_long, load))


def _with_mask(values: Any) -> Any:
    own = getattr(getattr(values, "dtype", None), "numpy_dtype", None)
    if own is not None and own.kind in "biuf":  # a nullable type of pandas
        return np.ma.array(values.to_numpy(own, na_value=own.type(0)), mask=values.isna())
    has_masks = np.ma.isMaskedArray(values) or (
        isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values))
    )
    masked = np.ma.asarray(values if has_masks else np.asarray(values))
    if masked.dtype.kind != "O" or set(map(type, masked.data.flat)) <= {str}:
        return masked
    gaps = np.ma.getmaskarray(masked) | np.vectorize(_is_gap, [bool])(masked.data)
    known = masked.data[~gaps].tolist()
    if not (gaps.any() and known and all(isinstance(each, Real | np.bool_) for each in known)):
        return np.ma.array(masked.data, mask=gaps)
    numbers = np.zeros(gaps.shape, (found := np.array(known)).dtype)
    numbers[~gaps] = found
    return np.ma.array(numbers, mask=gaps)


def _is_gap(value: Any) -> bool:
    return type(value).__name__ in GAP_TYPES or (isinstance(value, float) and value != value)


def _filled(masked: Any) -> Array:
    values, kind = np.asarray(masked.data), masked.dtype.kind
    if kind == "S":
        values = np.char.decode(values, errors="backslashreplace")
    if not np.ma.is_masked(masked):
        return values
    if kind in "biuf":
        return np.where(masked.mask, np.nan, values.astype(values.dtype if kind == "f" else float))
    return np.where(masked.mask, "", values.astype(str).astype(object))


def _at(load: Loader, rows: Array) -> Array:
    return load()[rows]


def _as_floats(load: Loader) -> Array:
    return np.ma.filled(load().astype(np.float64), np.nan)


def _digits(load: Loader, rows: Rows) -> Array:
    return np.ma.filled(load()[rows].astype(str).astype(object), "nan")


def _too_long(load: Loader) -> str:
    known = np.ma.compressed(load())
    return str(max(int(known.max()), int(known.min()), key=abs)) if exceeds_float(known) else ""


def _joined_cells(parts: Sequence[Loader], rows: Rows) -> Array:
    return np.concatenate([*map(as_text, parts)])[rows]


def _first_example(parts: Sequence[Loader]) -> str:
    return next(filter(None, map(example_of, parts)), "")
