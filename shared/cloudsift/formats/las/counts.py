"""How many points a file really holds. Writers that stream or crash leave too low a count."""

import os
from bisect import bisect_left
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import lazrs
import numpy as np

from cloudsift.errors import FileError
from cloudsift.formats.las import compression
from cloudsift.formats.las.header import LasHeader
from cloudsift.formats.output import reading

DENSEST_PACKING = 2000  # points for a byte: identical records reach a few hundred
LARGEST_TRIED_CHUNK = 1_000_000
MOST_PHANTOMS = 4000  # points that a decoder may make up from the padding that ends a chunk
NEARBY = 100  # times the extent: bytes that are not points lie much farther off
PROBES = 1000


def read_header(path: Path) -> LasHeader:
    """With the true count. Refuses a header that claims more points than the file holds."""
    with reading(path):
        return checked_header(path)


def checked_header(path: Path) -> LasHeader:
    """The same, for a caller that names the file in errors itself."""
    with path.open("rb") as stream:
        header = LasHeader.read(stream)
        claimed = header.point_count
        found = _compressed(stream, header) if header.compressed else _plain(stream, header)
    if found < claimed:
        raise FileError(
            f"it is truncated: its header claims {claimed:,} points, and it has room for {found:,}"
        )
    if found > claimed:
        header.notes.append(f"the header counts {claimed:,} points, but all {found:,} were read")
        header["count" if header.minor >= 4 else "legacy_count"] = found
    return header


def _plain(stream: BinaryIO, header: LasHeader) -> int:
    start, size, claimed = header["points_at"], header["record_size"], header.point_count
    file_end = os.fstat(stream.fileno()).st_size
    if claimed > (file_end - start) // size:
        return (file_end - start) // size
    following = [header["evlrs_at"]] if header.minor >= 4 and header["evlr_count"] else []
    following += [header["waveform_at"]] if header.has_waveform_pointer else []
    room = (min([at for at in following if at >= start] + [file_end]) - start) // size
    if room <= claimed:
        return claimed
    records = np.memmap(stream, np.uint8, "r", start, (room, size))
    room = claimed + bisect_left(range(claimed, room), True, key=lambda at: not records[at].any())
    if room == claimed:  # only padding
        return claimed
    known = records[: claimed or 1 : max(1, claimed // PROBES)]
    surplus = records[claimed : room : max(1, (room - claimed) // PROBES)]
    known, surplus = (np.array(each[:, :12]).view("<i4").astype(float) for each in (known, surplus))
    reach = NEARBY * max(np.ptp(known, axis=0).max(), 10_000)
    is_record = records[claimed].tobytes()[2:7] in (b"LASF_", b"LASto")  # an unannounced EVLR
    if not is_record and (not claimed or np.abs(surplus - known[0]).max() <= reach):
        return room
    header.notes.append(
        f"{(room - claimed) * size:,} bytes after the last point do not look like points, "
        "and are left out"
    )
    return claimed


def _compressed(stream: BinaryIO, header: LasHeader) -> int:
    claimed, file_size = header.point_count, os.fstat(stream.fileno()).st_size
    if not claimed and file_size - header["points_at"] < 8 + header["record_size"]:
        return 0
    settings = compression.settings_of(header)
    if settings[0] == compression.UNCHUNKED:
        if not claimed:
            raise FileError("its header counts no points, and its old compression cannot tell")
        return min(claimed, file_size * DENSEST_PACKING)
    chunks = compression.chunk_table(stream, header, settings)
    lengths = [length for _, length in chunks]
    while lengths and lengths[-1] < header["record_size"]:  # some writers end with an empty one
        lengths.pop()
    room = min(sum(count for count, _ in chunks), file_size * DENSEST_PACKING)
    if not lengths or claimed > room or lazrs.LazVlr(settings).uses_variable_size_chunks():
        return room if lengths else 0
    full = chunks[0][0]
    before, last_at = full * (len(lengths) - 1), header["points_at"] + 8 + sum(lengths[:-1])
    if settings[0] == compression.LAYERED:  # the count follows the chunk's first point
        last = compression.read_number(stream, last_at + header["record_size"], "<I")
        return before + last if last <= full else claimed
    if claimed >= before + full or (full > LARGEST_TRIED_CHUNK and claimed > before):
        return claimed
    stream.seek(last_at)
    least, most = max(claimed - before, 1), min(full, LARGEST_TRIED_CHUNK)
    return before + _points_in(stream.read(lengths[-1]), settings, least, most)


@lru_cache(maxsize=4)  # a run asks for the same header several times
def _points_in(chunk: bytes, settings: bytes, least: int, most: int) -> int:
    """A chunk of formats 0 to 5 has no count. The true one compresses to the same length again."""
    described = lazrs.LazVlr(settings)
    size = described.item_size()

    def decoded(count: int) -> bytearray | None:
        records = bytearray(count * size)
        try:
            with compression.decompressing():
                table = [(count, len(chunk))]
                lazrs.decompress_points_with_chunk_table(chunk, settings, records, table)
        except FileError:
            return None
        return records

    if least == most or decoded(least + 1) is None:
        return least
    most = least + bisect_left(range(least + 1, most + 1), True, key=lambda n: decoded(n) is None)
    records = bytes(decoded(most) or b"")

    def length(count: int) -> int:
        packed = lazrs.compress_points(described, records[: count * size], False)
        return int.from_bytes(packed[:8], "little") - 8

    if length(least) >= len(chunk):
        return least
    candidates = range(max(least, most - MOST_PHANTOMS), most + 1)
    return candidates[min(bisect_left(candidates, len(chunk), key=length), len(candidates) - 1)]
