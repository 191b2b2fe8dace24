"""Writing files so that they appear whole and together, or not at all."""

import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from cloudsift.errors import FileError

COPC = ".copc.laz"


@dataclass
class _Outputs:
    paths: frozenset[Path]
    written: dict[Path, Path] = field(default_factory=dict)
    """Each that is complete, with the name that it has meanwhile."""
    afterwards: list[Callable[[], None]] = field(default_factory=list)


_OUTPUTS: ContextVar[_Outputs | None] = ContextVar("outputs", default=None)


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
                raise FileError(f"{path} exists: give the option overwrite to replace it")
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
    """A name to write to, beside `path`. The file takes its name once it is on disk, or with the
    others if it is one of those written `together`."""
    partial, outputs = _partial_name(path), _OUTPUTS.get()
    try:
        with explained(path, "write"):
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            if outputs is not None and path in outputs.paths:
                outputs.written[path] = partial
            else:
                partial.replace(path)
    except BaseException:
        _remove(partial)
        raise


@contextmanager
def together(paths: Iterable[Path], overwrite: bool) -> Iterator[None]:
    """These files take their names only when all within has gone well.

    Without `overwrite`, that fails if another run has written one of them meanwhile.
    """
    token = _OUTPUTS.set(outputs := _Outputs(frozenset(paths)))
    try:
        yield
        _publish(outputs.written, overwrite)
    finally:
        _OUTPUTS.reset(token)
        for partial in outputs.written.values():
            _remove(partial)
    for action in outputs.afterwards:
        action()


def once_published(action: Callable[[], None]) -> None:
    """Put an action off until the files that are being written `together` have their names."""
    if (outputs := _OUTPUTS.get()) is None:
        action()
    else:
        outputs.afterwards.append(action)


def remove_stale(path: Path, companions: Iterable[Path]) -> None:
    """Files that describe an older `path` go once the new one has taken its place."""
    stale = list(companions) if path.exists() else []
    once_published(lambda: _remove(*stale))


def _publish(written: dict[Path, Path], overwrite: bool) -> None:
    """If one cannot take its name, as when a viewer holds it open, the others go back."""
    older, published = dict[Path, Path](), list[Path]()
    try:
        for number, (path, partial) in enumerate(written.items(), 1):
            with explained(path, "write"):
                if overwrite and path.is_file() and number < len(written):
                    older[path] = _set_aside(path)
                if overwrite:
                    partial.replace(path)
                else:
                    _claim(path, partial)
            published.append(path)
    except BaseException:
        for path in set(published) - older.keys():
            _remove(path)
        for path, aside in older.items():
            with suppress(OSError):  # then it stays under its other name, and is not lost
                aside.replace(path)
                _remove(aside)  # renaming one link onto another leaves both
        raise
    for aside in older.values():
        _remove(aside)


def _set_aside(path: Path) -> Path:
    aside = _partial_name(path)
    try:
        os.link(path, aside)
    except OSError:  # the file system has no links
        path.replace(aside)
    return aside


def _remove(*paths: Path) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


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
            "name, or give the option overwrite"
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
