"""laspy's `LasData`, as if it had been read from a file."""

import copy
import io
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.core.job import Job
from cloudsift.errors import CloudError
from cloudsift.formats.las.header import LasHeader, Vlr
from cloudsift.formats.las.source import LasSource

INTERNAL_WAVEFORMS = 2  # the bit of the global encoding
WAVEFORMS = (b"LASF_Spec", 65535)


def source_of(las: Any, label: str, job: Job) -> LasSource:
    if not hasattr(las, "header") or not hasattr(las, "points"):
        raise CloudError(
            f"{label} is only a part of a LAS file: pass laspy.LasData(header, points)"
        )
    header, points = _header(las), las.points.array.copy()
    header["count" if header.minor >= 4 else "legacy_count"] = len(points)
    return LasSource.of(
        header, points.view(np.uint8).reshape(len(points), points.itemsize), "", job
    )


def _header(las: Any) -> LasHeader:
    theirs = copy.deepcopy(las.header)
    # laspy rescales the points to a changed header only when it writes them.
    theirs.scales, theirs.offsets = las.points.scales, las.points.offsets
    extended = _writable(theirs.evlrs or ())
    theirs.vlrs[:] = _writable(theirs.vlrs)
    theirs.number_of_evlrs = theirs.start_of_waveform_data_packet_record = 0
    theirs.are_points_compressed = False
    version = tuple(theirs.version)
    if version == (1, 0):  # laspy cannot write it, and the next has the same layout
        theirs.version = type(theirs.version)(1, 1)
    theirs.write_to(stream := io.BytesIO())
    header = LasHeader.read(stream)
    header["version"] = version
    for each in extended:
        user, text = _as_bytes(each.user_id), _as_bytes(each.description)
        record = Vlr(user, each.record_id, each.record_data_bytes(), text)
        header.evlrs.append(replace(record, is_waveform=record.kind == WAVEFORMS))
    if header["global_encoding"] & INTERNAL_WAVEFORMS and not header.find(WAVEFORMS):
        header["global_encoding"] &= ~INTERNAL_WAVEFORMS
        header.notes.append("laspy did not read the waveforms: to keep them, pass the file's name")
    return header


def _writable(records: Any) -> list[Any]:
    """laspy cannot write COPC's index, which would be dropped anyway."""
    return [each for each in records if each.user_id != "copc"]


def _as_bytes(text: str | bytes) -> bytes:
    return text.encode() if isinstance(text, str) else text
