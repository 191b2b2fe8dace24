"""What the installer leaves for the plugin: the command, and the form of each algorithm."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

MANIFEST = "manifest.json"
SETTING = "CLOUDSIFT_COMMAND"  # among Processing's options; it overrides the recorded command


@dataclass(frozen=True)
class Entry:
    """One parameter of an algorithm."""

    name: str
    title: str
    help: str
    kind: str
    """text, rules, integer, number, flag, choice, file, folder, cloud, mesh, lines, layers (of
    lines), new cloud, new mesh, new raster, new lines or new file."""
    flag: str
    """The command's option, or empty for one of its arguments."""
    advanced: bool = False
    default: Any = None
    """For a choice; for an output, whether the dialog asks for it at first."""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    """For an output, its extensions, with the default first."""
    hint: str = ""
    """What an empty value stands for, or how one is written."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.hint})" if self.hint else self.title

    @property
    def is_output(self) -> bool:
        return self.kind.startswith("new ")


@dataclass(frozen=True)
class Form:
    name: str
    title: str
    group: str
    help: str
    words: tuple[str, ...]
    """The command's words that pick the operation."""
    entries: tuple[Entry, ...]


@dataclass(frozen=True)
class Manifest:
    version: str
    command: str
    forms: tuple[Form, ...]

    @classmethod
    def read(cls, folder: Path) -> Manifest:
        found = json.loads((folder / MANIFEST).read_text("utf-8"))
        forms = (
            Form(**form | {"entries": tuple(Entry(**entry) for entry in form["entries"])})
            for form in found["forms"]
        )
        return cls(found["version"], found["command"], tuple(forms))

    def write(self, folder: Path) -> None:
        (folder / MANIFEST).write_text(json.dumps(asdict(self), indent=1), "utf-8")
