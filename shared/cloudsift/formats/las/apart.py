"""Decoding LAZ in a child process. lazrs holds the interpreter lock, and would stall an import."""

import sys
from contextlib import suppress
from pathlib import Path

from cloudsift.core.arrays import Array
from cloudsift.core.children import start_python
from cloudsift.core.job import Job
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.las.records import BATCH

PIPE_BYTES = 1 << 20
# It needs no numpy, so it starts at once.
CHILD = """
import lazrs
path, settings, *numbers = sys.argv[1:]
points_at, left, batch = map(int, numbers)
stream = open(path, "rb")
stream.seek(points_at)
decompressor = lazrs.ParLasZipDecompressor(stream, bytes.fromhex(settings))
buffer = memoryview(bytearray(batch))
while left:
    decompressor.decompress_many(part := buffer[:left])
    sys.stdout.buffer.write(part)
    left -= len(part)
sys.stdout.flush()
"""


def decode_apart(path: Path, header: LasHeader, settings: bytes, records: Array, job: Job) -> bool:
    """Fills `records`. False at any fault, which decoding in this process will then explain."""
    sizes = header["points_at"], records.size, BATCH * records.shape[1]
    if (child := start_python(CHILD, path, settings.hex(), *sizes)) is None:
        return False
    with child:
        assert child.stdout
        try:
            _widen(child.stdout.fileno())
            for start in range(0, len(records), BATCH):
                job.report("reading", start / len(records))
                part = records[start : start + BATCH].reshape(-1)
                if child.stdout.readinto(part.data) != part.size:  # type: ignore[attr-defined]
                    return False
        finally:
            child.kill()
    return True


def _widen(pipe: int) -> None:
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
