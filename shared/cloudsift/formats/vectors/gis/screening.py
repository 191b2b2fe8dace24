"""What is checked before GDAL sees a file.

GDAL picks its driver by content, and some content makes it open other files or addresses. It also
loads a geometry whole, so sizes are bounded here.
"""

import json
import mmap
import re
from itertools import islice
from pathlib import Path
from typing import Any

from cloudsift.errors import FileError
from cloudsift.formats.vectors.limits import Allowance

SQLITE_START, SHAPEFILE_START = b"SQLite format 3\0", b"\0\0\x27\x0a"
FEATURE_BYTES, SEGMENT_BYTES = 100, 80  # at most, with z and m
JSON_START = re.compile(rb"(\xef\xbb\xbf)?\s*\{")
JSON_SEGMENT = re.compile(rb"\]\s*,\s*\[\s*[-\d]")
JSON_CRS = re.compile(rb'(?i)"(?:c|\\u00[46]3)(?:r|\\u00[57]2)(?:s|\\u00[57]3)"\s*:\s*(?=\{)')
LONGEST_CRS = 1 << 16


def check_start(path: Path, start: bytes, kind: str) -> None:
    with path.open("rb") as stream:
        if stream.read(len(start)) != start:
            raise FileError(f"it is not {kind}")


def check_shapefile(path: Path) -> None:
    """GDAL reads a truncated one as far as it goes, and gives no error."""
    check_start(path, SHAPEFILE_START, "a Shapefile")
    with path.open("rb") as stream:
        if 2 * int.from_bytes(stream.read(28)[24:], "big") > path.stat().st_size:
            raise FileError("it is truncated")
    if not any(path.with_suffix(each).is_file() for each in (".shx", ".SHX")):
        raise FileError(f"it needs {path.stem}.shx beside it")


def check_size(size: int, features: int, allowance: Allowance) -> None:
    """`size` is the bytes that the geometries of so many lines or polygons take."""
    allowance.check(max(features, (size - FEATURE_BYTES * features) / SEGMENT_BYTES))


def check_geojson(path: Path, allowance: Allowance) -> str:
    """Returns the system that it names, if it does. GDAL gives WGS 84 for none and for unknown."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if not JSON_START.match(data) or data.find(b"\\u0000") >= 0:
            raise FileError("it is not GeoJSON")
        allowance.check(sum(1 for _ in islice(JSON_SEGMENT.finditer(data), allowance.left + 1)))
        places = [each.end() for each in JSON_CRS.finditer(data)]
        names = {_system_named(data[at : at + LONGEST_CRS]) for at in places} - {""}
    if len(names) > 1:
        raise FileError("it names more than one coordinate system")
    return names.pop() if names else ""


def _system_named(text: bytes) -> str:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        kinds = (str(value).lower() for key, value in pairs if key.lower() == "type")
        if any(each.startswith(("link", "url")) for each in kinds):
            raise FileError("its crs is a link, which is not followed: name the system instead")
        return {key.lower(): value for key, value in pairs}

    try:
        crs = json.JSONDecoder(object_pairs_hook=members).raw_decode(text.decode("latin-1"))[0]
        said = crs.get("properties") or {}
        return str(
            f"EPSG:{said['code']}" if "code" in said else said.get("name", said.get("urn", ""))
        )
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise FileError("its crs is damaged") from None
