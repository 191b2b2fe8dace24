"""Nested facts as lines of text, for terminals and consoles."""

from collections.abc import Iterator, Mapping
from typing import Any

BAR_WIDTH = 30


def facts_table(facts: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in facts.items():
        label = indent + (name if "." in name else name.replace("_", " "))  # a file keeps its name
        if name == "histogram":
            yield label
            tallest = max(*value["counts"], 1)
            for edge, count in zip(value["edges"], value["counts"], strict=False):
                bar = "#" * round(BAR_WIDTH * count / tallest)
                yield f"{indent}  from {edge:<10.3g} {count:>12,} {bar}".rstrip()
        elif isinstance(value, Mapping):
            yield label
            yield from facts_table(value, indent + "  ")
        else:
            yield f"{label:<23} {as_text(value)}"


def as_text(value: Any, digits: int = 4) -> str:
    if isinstance(value, list):
        return ", ".join(as_text(each, digits=12) for each in value) or "none"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else "none" if value is None else str(value)
