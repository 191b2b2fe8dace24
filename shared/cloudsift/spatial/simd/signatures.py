"""The types of a kernel's arguments as plain data, to be stored and sent to other processes."""

import pkgutil
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import from_dtype, types

READ_ONLY, UNALIGNED, PADDED = "read-only", "unaligned", "padded"


def described(kinds: Iterable[Any]) -> list[Any]:
    """A number's type is its name, an array's a list, and a tuple's {its class: [its items]}."""
    return [_described(kind) for kind in kinds]


def _described(kind: Any) -> Any:
    if isinstance(kind, types.Array):
        is_record = isinstance(kind.dtype, types.Record)
        dtype = kind.dtype.dtype if is_record else np.dtype(kind.dtype.name)
        marks = [READ_ONLY] * (not kind.mutable) + [UNALIGNED] * (not kind.aligned)
        marks += [PADDED] * dtype.isalignedstruct
        fields = [[name, dtype[name].base.name, [*dtype[name].shape]] for name in dtype.names or ()]
        return [fields or dtype.name, kind.ndim, kind.layout, *marks]
    if isinstance(kind, types.BaseTuple):
        owner = getattr(kind, "instance_class", tuple)
        return {f"{owner.__module__}:{owner.__name__}": described(kind)}
    return str(kind)


def types_of(description: list[Any]) -> tuple[Any, ...]:
    return tuple(_type_of(each) for each in description)


def _type_of(description: Any) -> Any:
    if isinstance(description, str):
        return from_dtype(np.dtype(description))
    if isinstance(description, dict):
        ((owner, items),) = description.items()
        return types.BaseTuple.from_types(types_of(items), pkgutil.resolve_name(owner))
    items, axes, layout, *marks = description
    if not isinstance(items, str):
        items = [(name, number, tuple(shape)) for name, number, shape in items]
    dtype = from_dtype(np.dtype(items, align=PADDED in marks))
    return types.Array(dtype, axes, layout, READ_ONLY in marks, aligned=UNALIGNED not in marks)
