"""The folder through which tasks share their work, and from which a run resumes."""

import errno
import json
import os
import pickle
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cloudsift.errors import CloudError, FileError, ParameterError
from cloudsift.formats.output import explained, whole_file

RUN, LOCK = "run.json", "lock"
FINISHED_TILE = re.compile(
    r"result-\d+|.+-\d+-\d+"
)  # a task saves under its stage, attempt and tile


@dataclass(frozen=True)
class Scratch:
    folder: Path

    @contextmanager
    def opened(self, identity: dict[str, Any], needed_bytes: int) -> Iterator[bool]:
        """Gives whether there is earlier work to resume. `identity` is all that it depends on.

        Afterwards the folder is gone, unless a fault came and there is work worth resuming.
        """
        with explained(self.folder, "write"):
            self.folder.mkdir(mode=0o700, exist_ok=True)
            self._check_owner()
            lock = (self.folder / LOCK).open("ab")
        worth_keeping = True
        try:
            with lock:
                if not _try_to_lock(lock.fileno()):
                    raise FileError(
                        f"another run is writing the same output, in {self.folder}: wait for it, "
                        f"or name another output"
                    )
                try:
                    resumed = self._begin(
                        json.dumps(identity, sort_keys=True, default=str), needed_bytes
                    )
                    yield resumed
                    worth_keeping = False
                except BaseException as error:
                    would_recur = isinstance(error, CloudError | ParameterError)
                    worth_keeping = any(self.folder.rglob("cut")) and not would_recur
                    raise
        finally:
            if not worth_keeping:
                shutil.rmtree(self.folder, ignore_errors=True)

    def _begin(self, described: str, needed_bytes: int) -> bool:
        with explained(self.folder, "write"):
            if self.has(RUN) and (self.folder / RUN).read_text() == described:
                return True
            earlier = [each for each in self.folder.iterdir() if each.name != LOCK]
            if any(FINISHED_TILE.fullmatch(each.name) for each in self.folder.rglob("*")):
                raise FileError(
                    f"{self.folder} holds an interrupted run whose input or options were "
                    "different: repeat that command, or delete the folder"
                )
            for each in earlier:
                (shutil.rmtree if each.is_dir() else os.unlink)(each)
            if (free := shutil.disk_usage(self.folder.parent).free) < needed_bytes:
                raise FileError(
                    f"the tiles need {needed_bytes / 2**30:.1f} GiB in {self.folder.parent}, which "
                    f"has {free / 2**30:.1f}: name another folder with the option scratch"
                )
            with whole_file(self.folder / RUN) as partial:
                partial.write_text(described)
        return False

    def _check_owner(self) -> None:
        """Saved work is unpickled, so it must be the user's own."""
        if hasattr(os, "getuid") and self.folder.stat().st_uid != os.getuid():
            raise FileError(
                f"{self.folder} belongs to another user: name another with the option scratch"
            )

    def within(self, name: str) -> "Scratch":
        with explained(self.folder, "write"):
            (self.folder / name).mkdir(exist_ok=True)
        return Scratch(self.folder / name)

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def save(self, name: str, value: Any) -> None:
        with whole_file(self.folder / name) as partial, partial.open("wb") as stream:
            pickle.dump(value, stream, pickle.HIGHEST_PROTOCOL)

    def load(self, name: str) -> Any:
        with explained(self.folder / name, "read"), (self.folder / name).open("rb") as stream:
            return pickle.load(stream)


def _try_to_lock(descriptor: int) -> bool:
    """The system frees the lock when its process ends, however that happens."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # some network file systems have no locks
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
    return True
