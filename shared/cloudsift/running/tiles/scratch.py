"""The folder through which tasks share their work, and from which a run resumes."""

import json
import os
import pickle
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cloudsift.errors import FileError
from cloudsift.formats.output import explained, whole_file

RUN = "run.json"


@dataclass(frozen=True)
class Scratch:
    folder: Path

    def open(self, identity: dict[str, Any], needed_bytes: int) -> bool:
        """True if there is earlier work to resume. `identity` is all that the work depends on."""
        described = json.dumps(identity, sort_keys=True, default=str)
        with explained(self.folder, "write"):
            if (self.folder / RUN).exists():
                self._check_owner()
                if (self.folder / RUN).read_text() != described:
                    raise FileError(
                        f"{self.folder} holds an interrupted run whose input or options were "
                        "different: repeat that command, or delete the folder"
                    )
                return True
            if (free := shutil.disk_usage(self.folder.parent).free) < needed_bytes:
                raise FileError(
                    f"the tiles need {needed_bytes / 2**30:.1f} GiB in {self.folder.parent}, which "
                    f"has {free / 2**30:.1f}: name another folder with --scratch"
                )
            self.folder.mkdir(mode=0o700)
            with whole_file(self.folder / RUN) as partial:
                partial.write_text(described)
        return False

    def _check_owner(self) -> None:
        """Saved work is unpickled, so it must be the user's own."""
        if hasattr(os, "getuid") and self.folder.stat().st_uid != os.getuid():
            raise FileError(f"{self.folder} belongs to another user: name another with --scratch")

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def save(self, name: str, value: Any) -> None:
        with whole_file(self.folder / name) as partial, partial.open("wb") as stream:
            pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)

    def load(self, name: str) -> Any:
        with explained(self.folder / name, "read"), (self.folder / name).open("rb") as stream:
            return pickle.load(stream)
