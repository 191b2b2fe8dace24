"""The command that repeats a run, whichever host made it. A report records it."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cloudsift.cloud import Cloud
from cloudsift.formats.text.bare import BareText
from cloudsift.operations.catalog import COMPARE, selection
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.quality.report.record import Record

IN_MEMORY = "(in memory)"


class ReportedFiles(NamedTuple):
    """Of a thinning with a report."""

    sources: Sequence[Path]
    target: Path
    report: Path
    columns: str | None
    bare_text: BareText | None

    def command(self, operation: Operation, given: Mapping[str, Any], **further: Any) -> str:
        further |= {"merge": len(self.sources) > 1, "columns": self.columns, "report": self.report}
        further["output_columns"] = self.bare_text and self.bare_text.names
        return command_line(operation, [*self.sources, self.target], given, **further)


def command_line(
    operation: Operation, files: Sequence[object], given: Mapping[str, Any], **further: Any
) -> str:
    """`given` are checked options, and `further` are those about files."""
    kinds = {each.name: each.kind for each in operation.parameters}
    words = ["cloudsift", operation.verb, *map(str, files)]
    for name, value in (selection(operation) | dict(given) | further).items():
        flag, kind = "--" + name.replace("_", "-"), kinds.get(name)
        if value is None or value is False or kind is Kind.CLOUD:
            continue
        if value is True:
            words += [flag] * (kind is not Kind.OUTPUT)
        elif name == "memory":
            words += [flag, f"{value / 2**20:.15g}MiB"]
        elif kind in (Kind.RULES, Kind.LINES):
            words += [word for each in value for word in (flag, _as_name(each))]
        else:
            words += [flag, _as_typed(value)]
    return shlex.join(words)


def with_command(
    thinned: Cloud, original: str, given: Mapping[str, Any], columns: str | None, **further: Any
) -> Cloud:
    """That of `compare`, unless the cloud has the record of a thinning, with its own."""
    if not given.get("html") or Record.of(thinned).command:
        return thinned
    files = [original or IN_MEMORY, _as_name(given["thinned"])]
    return Record(command_line(COMPARE, files, given, columns=columns, **further)).attached_to(
        thinned
    )


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(each, list | tuple) for each in value)
        return (";" if is_nested else ",").join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return _as_name(value)


def _as_name(value: Any) -> str:
    return str(value) if isinstance(value, str | int | Path) else IN_MEMORY
