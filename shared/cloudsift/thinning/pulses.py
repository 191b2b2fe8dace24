"""Which returns came from the same laser pulse."""

from collections.abc import Callable

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core.arrays import Array
from cloudsift.errors import CloudError

PULSE_ATTRIBUTES = ("GpsTime", "PointSourceId", "ScanChannel", "ReturnNumber", "NumberOfReturns")
MOST_RETURNS = 15
FEW = 0.01  # real files have some repeated records
IN_ORDER = 0.9  # cropping and filtering break some pulses
COARSEST_TIME = 1e-5  # seconds; scanners fire faster than this
COARSE = "GpsTime is too coarse to tell the pulses apart (CloudCompare holds it in 32 bits)"


def pulse_numbers(cloud: Cloud, note: Callable[[str], None]) -> Array:
    """A number for each point, counted from 0, that the returns of one pulse share."""
    times = cloud.get("GpsTime")
    if times is None or (len(times) > MOST_RETURNS and times.min() == times.max()):
        raise CloudError("whole_pulses needs GpsTime to tell the pulses apart, and there is none")
    sources = (cloud.get(name) for name in ("PointSourceId", "ScanChannel"))
    moments = _numbered([*(each for each in sources if each is not None), times])
    returns = cloud.get("ReturnNumber")
    if returns is None or not (returns > 0).any():
        if _too_coarse_alone(times, moments):
            raise CloudError(f"whole_pulses has no return numbers to go by, and {COARSE}")
        return moments
    distinct = int(_numbered([returns, moments]).max()) + 1
    if distinct >= (1 - FEW) * len(cloud):
        return moments
    follows = np.append(False, (np.diff(moments) == 0) & (returns[1:] > returns[:-1]))
    if (counts := cloud.get("NumberOfReturns")) is not None:
        follows[1:] &= counts[1:] == counts[:-1]
    if follows.sum() >= IN_ORDER * (returns > 1).sum():
        note(f"{COARSE}, so they were found from the order of the returns")
        return np.cumsum(~follows) - 1
    if 2 * distinct < len(cloud):
        raise CloudError(
            f"whole_pulses cannot be met: {COARSE}, and the returns are not in the order of "
            "scanning; thin the LAS file with the command"
        )
    note("some pulses share their GpsTime, so they are kept or dropped together")
    return moments


def _numbered(keys: list[Array]) -> Array:
    """Equal numbers for equal keys, ascending with the last key."""
    order = np.lexsort(keys)
    differs = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    numbers = np.empty(len(order), np.intp)
    numbers[order] = np.append(0, np.cumsum(differs))
    return numbers


def _too_coarse_alone(times: Array, moments: Array) -> bool:
    sharing = np.bincount(moments)[moments]
    rounded = times.dtype == np.float32 and np.spacing(np.abs(times).max()) > COARSEST_TIME
    return bool(np.mean(sharing > (1 if rounded else MOST_RETURNS)) > FEW)
