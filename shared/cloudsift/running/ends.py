"""Where a run's cloud comes from, and where its output goes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud
from cloudsift.formats.text.bare import BareText
from cloudsift.operations.declaration import Operation
from cloudsift.operations.memo import Memo
from cloudsift.operations.parameters import Kind
from cloudsift.running.tiling import Tiling

NAME = "{name}"


@dataclass(frozen=True)
class FileOptions:
    """The options that are about files, and not about the operation."""

    tiling: Tiling = field(default_factory=Tiling)
    overwrite: bool = False
    columns: str | None = None
    report: Path | None = None
    suffix: str | None = None
    """The type to write into a folder."""
    merge: bool = False
    bare_text: BareText | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "FileOptions":
        """Removes its own options from `options`."""
        report, suffix = options.pop("report", None), options.pop("format", None)
        output_columns = options.pop("output_columns", None)
        return cls(
            Tiling.taken_from(options),
            options.pop("overwrite", False),
            options.pop("columns", None),
            Path(report) if report else None,
            suffix.lstrip(".") if suffix else None,
            bool(options.pop("merge", False)),
            None if output_columns is None else BareText.of(output_columns),
        )


@dataclass(frozen=True)
class Ends:
    sources: Sequence[Path]
    """They are one cloud. No output may replace one of them."""
    targets: Sequence[Path]
    """One for all the sources, one for each, or none."""
    options: FileOptions
    cloud: Cloud | None = None
    """If a host has the points already, so that the sources are not read."""
    sheets: Mapping[str, str] = field(default_factory=dict)
    """The outputs that are written for each source, by option. Each has `NAME` in its name."""
    memo: Memo | None = None
    """For a preview: what earlier runs on the same `cloud` left."""

    def sheets_of(self, source: int) -> dict[str, str]:
        return {
            option: named_after(each, self.sources[source]) for option, each in self.sheets.items()
        }


def stem_of(source: Path) -> str:
    """The file's name without its ending."""
    return source.stem[:-5] if source.stem.lower().endswith(".copc") else source.stem


def named_after(pattern: str, source: Path) -> str:
    return pattern.replace(NAME, stem_of(source))


def named_files(operation: Operation, given: Mapping[str, Any], *kinds: Kind) -> list[Path]:
    """Those that options of these kinds name."""
    values = operation.given_of_kind(given, *kinds).values()
    return [Path(value) for value in values if isinstance(value, str)]
