"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cloudsift.errors import FileError

COPC = ".copc.laz"
_NEVER_REPLACED: ContextVar[frozenset[Path]] = ContextVar("never_replaced", default=frozenset())


def type_of(path: Path) -> str:
    """The extension, in lower case."""
    return COPC if path.name.lower().endswith(COPC) else path.suffix.lower()


def check_output(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    with explained(path, "write"):
        check_apart(path, inputs)
        if path.exists():
            if not path.is_file():
                raise FileError(f"{path} is not a file")
            if not overwrite:
                raise FileError(f"{path} exists: pass --overwrite to replace it")
        if not path.parent.is_dir():
            raise FileError(f"cannot write {path}: the folder {path.parent} does not exist")
        probe = _partial_name(path)
        probe.touch(exist_ok=False)
        probe.unlink()


def check_apart(path: Path, inputs: Iterable[Path]) -> None:
    if os.path.exists(path) and any(
        os.path.exists(each) and path.samefile(each) for each in inputs
    ):
        raise FileError(f"{path} is the input: give the output another name")


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A name to write to, beside `path`; the file takes the final name once it is on disk."""
    partial = _partial_name(path)
    try:
        with explained(path, "write"):
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            if path in _NEVER_REPLACED.get():
                _claim(path, partial)
            else:
                partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def never_replacing(paths: Iterable[Path]) -> Iterator[None]:
    """Within this, `whole_file` fails if another run has written one of these meanwhile."""
    token = _NEVER_REPLACED.set(frozenset(paths))
    try:
        yield
    finally:
        _NEVER_REPLACED.reset(token)


def _claim(path: Path, partial: Path) -> None:
    try:
        try:
            os.link(partial, path)  # which fails if the name is taken, in one step
        except FileExistsError:
            raise
        except OSError:  # the file system has no links
            path.touch(exist_ok=False)
            partial.replace(path)
    except FileExistsError:
        raise FileError(
            f"{path} exists now, as another run wrote it meanwhile: give this one another "
            "name, or pass --overwrite"
        ) from None


@contextmanager
def explained(path: Path, action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot {action} {path}: {error.strerror or error}") from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Puts the file's name before whatever is wrong with it."""
    with explained(path, "read"):
        try:
            yield
        except FileError as error:
            raise FileError(f"cannot read {path}: {error}") from None


def _partial_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.partial")
