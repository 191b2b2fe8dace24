"""Work that is kept from one run to the next, while a preview tries values on the same cloud."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

Value = TypeVar("Value")


@dataclass
class Memo:
    """Holds the latest value of each name. It is for one cloud, and one choice of its points."""

    point_spacing: float | None = None
    """Of the whole, if the cloud is a part of it. Defaults then go by that."""
    _entries: dict[str, tuple[object, Any]] = field(default_factory=dict)

    def get(self, name: str, work: Callable[[], Value], *inputs: object) -> Value:
        """`work()`, unless it was last done for the same `inputs`."""
        if name not in self._entries or self._entries[name][0] != inputs:
            self._entries.pop(name, None)  # to have room
            self._entries[name] = inputs, work()
        return self._entries[name][1]

    def within(self, name: str) -> "Memo":
        """Another, for some of the points."""
        return self.get(f"within {name}", Memo)
