"""The programs that cloudsift is measured against."""

import json
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np

from cloudsift.core.arrays import Array
from timing import Timed, process

CLOUDCOMPARE = shutil.which("CloudCompare")


@cache
def pdals() -> dict[str, str]:
    """The one on the path and that of the tests, by version: their speeds differ severalfold."""
    programs = map(shutil.which, ["pdal", Path(__file__).parent.parent / ".hosts/pdal/bin/pdal"])
    return {
        "PDAL " + re.findall(r"pdal ([\d.]+)", process([program, "--version"]).value)[0]: program
        for program in filter(None, programs)
    }


def write_ply(path: Path, xyz: Array) -> Path:
    """Debian's CloudCompare reads no LAS."""
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(xyz)}"]
    lines += [f"property float {axis}" for axis in "xyz"] + ["end_header\n"]
    path.write_bytes("\n".join(lines).encode() + xyz.astype(np.float32).tobytes())
    return path


def cloudcompare(ply: Path, *steps: object) -> Timed:
    """The value is the number of points that subsampling left, if it ran."""
    command = [CLOUDCOMPARE, "-SILENT", "-AUTO_SAVE", "OFF", "-O", ply, *steps]
    seconds, printed = process(command, QT_QPA_PLATFORM="offscreen")
    left = re.search(r"Result: (\d+) points", printed)
    return Timed(seconds, int(left[1]) if left else None)


def pdal(program: str, las: Path, *stages: dict[str, object]) -> Timed:
    path = las.with_suffix(".json")
    path.write_text(json.dumps([str(las), *stages, {"type": "writers.null"}]))
    return process([program, "pipeline", "--nostream", path])
