"""LAZ through lazrs: its settings, its chunks, and its ways of failing."""

import os
import struct
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO

import lazrs

from cloudsift.errors import FileError
from cloudsift.formats.las.header import LASZIP, LasHeader

UNCHUNKED, LAYERED = 1, 3  # kinds of compressor
ITEM_VERSIONS = {0: (1, 2), 6: (1, 2), 7: (1, 2), 8: (1, 2), 9: (1, 2)} | dict.fromkeys(
    range(10, 15), (3,)
)
_HOLDING = threading.Lock()


def settings_of(header: LasHeader) -> bytes:
    """The LASzip record, checked."""
    found = header.find(LASZIP)
    if not found or len(found[0].data) < 34 or (len(found[0].data) - 34) % 6:
        raise FileError("it is marked as compressed, but has no usable LASzip record")
    settings = found[0].data
    compressor, coder, major, minor, revision = struct.unpack_from("<2H2BH", settings)
    items = list(struct.iter_unpack("<3H", settings[34:]))
    known = all(version in ITEM_VERSIONS.get(kind, ()) for kind, _, version in items)
    if not (UNCHUNKED <= compressor <= LAYERED and coder == 0 and known):
        raise FileError(
            f"its kind of compression (LASzip {major}.{minor}r{revision}) is not supported: "
            "decompress it with laszip first"
        )
    if sum(size for _, size, _ in items) != header["record_size"]:
        raise FileError("its LASzip record does not match its point format")
    if compressor == UNCHUNKED:  # its chunk size is 0, which lazrs takes for "variable"
        settings = settings[:12] + struct.pack("<I", 2**32 - 2) + settings[16:]
    return settings


def chunk_table(stream: BinaryIO, header: LasHeader, settings: bytes) -> list[tuple[int, int]]:
    """The points and bytes of each chunk. Of a fixed size, the last claims to be full."""
    size, points_at = os.fstat(stream.fileno()).st_size, header["points_at"]
    table_at = read_number(stream, points_at, "<q")
    if table_at == -1:  # written to a stream: the place is in the last bytes
        table_at = read_number(stream, size - 8, "<q")
    # lazrs trusts the table's length, and would abort the process on a wild one.
    inside = points_at < table_at <= size - 8
    if not inside or read_number(stream, table_at + 4, "<I") > (size - points_at) // 16:
        raise FileError("it is truncated: the table of its compressed chunks is missing")
    stream.seek(points_at)
    with decompressing():
        chunks: list[tuple[int, int]] = lazrs.read_chunk_table(stream, lazrs.LazVlr(settings))
    if sum(length for _, length in chunks) > size:
        raise FileError("its compressed points are truncated or damaged")
    return chunks


def read_number(stream: BinaryIO, at: int, layout: str) -> int:
    stream.seek(at)
    size = struct.calcsize(layout)
    return int(struct.unpack(layout, stream.read(size).ljust(size, b"\0"))[0])


@contextmanager
def decompressing() -> Iterator[None]:
    try:
        with _holding_back_panics():
            yield
    except BaseException as error:
        if _is_panic(error) or isinstance(error, lazrs.LazrsError):
            raise FileError(f"its compressed points are truncated or damaged ({error})") from None
        raise


@contextmanager
def compressing() -> Iterator[None]:
    try:
        yield
    except lazrs.LazrsError as error:  # it hides the system's error behind its own
        raise OSError(f"the disk may be full ({error})") from None


def _is_panic(error: BaseException) -> bool:
    return type(error).__name__ == "PanicException"  # no `Exception`, and not importable


@contextmanager
def _holding_back_panics() -> Iterator[None]:
    """Rust prints a panic straight to standard error. All else written there is only delayed."""
    held: Any = None
    with ExitStack() as stack:
        if _HOLDING.acquire(blocking=False):
            stack.callback(_HOLDING.release)
            with suppress(OSError):  # no standard error, or no temporary folder
                file, original = stack.enter_context(tempfile.TemporaryFile()), os.dup(2)
                stack.callback(os.close, original)
                os.dup2(file.fileno(), 2)
                held = file
        try:
            yield
        except BaseException as error:
            if held and _is_panic(error):
                held.truncate(0)
            raise
        finally:
            if held:
                os.dup2(original, 2)
                held.seek(0)
                if printed := held.read():
                    os.write(2, printed)
