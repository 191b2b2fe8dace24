"""The scans of an E57 file as one table, although each has its own fields and ranges."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.formats.e57.scan import Scan

COLOURS = ("colorRed", "colorGreen", "colorBlue")
FULL = (0, 65535)
INVALID = {"isIntensityInvalid": "intensity", "isTimeStampInvalid": "timeStamp"}


def merged(scans: list[Scan], notes: list[str]) -> dict[str, Array]:
    tables = [_with_meaning(scan.attributes()) for scan in scans]
    for names, label in ((COLOURS, "colour"), (("intensity",), "intensity")):
        limits = {scan.limits[name] for scan in scans for name in names if name in scan.limits}
        if len(limits) > 1 or (names is COLOURS and _are_odd(limits)):
            notes.append(f"the {label} of each scan was scaled from its own limits to 0..65535")
            for scan, table in zip(scans, tables, strict=True):
                for name in set(names) & scan.limits.keys():
                    table[name] = _scaled(table[name], *scan.limits[name])
    tables = tables or [dict.fromkeys("XYZ", np.empty(0))]
    examples = {name: values for table in tables for name, values in table.items()}
    columns = {
        name: np.concatenate(
            [table.get(name, _lacking(name, example, len(table["X"]))) for table in tables]
        )
        for name, example in examples.items()
    }
    if len(tables) > 1:
        counts = [len(table["X"]) for table in tables]
        columns["Scan"] = np.repeat(np.arange(len(tables), dtype=np.uint16), counts)
    return columns


def _with_meaning(table: dict[str, Array]) -> dict[str, Array]:
    if "returnIndex" in table:  # E57 counts from 0
        table["ReturnNumber"] = table.pop("returnIndex").astype(np.uint16) + np.uint16(1)
    if "returnCount" in table:
        table["NumberOfReturns"] = table.pop("returnCount")
    for flag, name in INVALID.items():
        if flag in table and name in table and table[flag].any():
            table[name] = np.where(table[flag] != 0, np.nan, table[name])
    return table


def _are_odd(limits: set[tuple[float, float]]) -> bool:
    """As of 10 or 12 bits, which the values alone would pass off as dark."""
    return any(low == 0 and 255 < high != FULL[1] for low, high in limits)


def _scaled(values: Array, low: float, high: float) -> Array:
    scaled = np.rint(((values.astype(np.float64) - low) / (high - low)).clip(0, 1) * FULL[1])
    return scaled.astype(np.uint16 if np.isfinite(scaled).all() else np.float32)


def _lacking(name: str, example: Array, points: int) -> Array:
    if example.dtype.kind == "f" and name not in COLOURS:
        return np.full(points, np.nan, example.dtype)
    return np.full(points, name in ("ReturnNumber", "NumberOfReturns"), np.uint8)
