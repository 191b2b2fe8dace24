"""Options as the user gave them, turned into the frame and the unit in which work is done."""

from collections.abc import Callable
from typing import Any

from cloudsift.core.units import METRES
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import rounded, split_length
from cloudsift.spatial.geometry.working_frame import Frame


def in_working_unit(length: float | str, frame: Frame) -> float:
    if not isinstance(length, str):
        return length
    number, unit = split_length(length)
    return rounded(number * METRES[unit] / (frame.units.working if frame.units else 1), 10)


def in_working_frame(
    operation: Operation, given: dict[str, Any], frame: Frame, note: Callable[[str], None]
) -> dict[str, Any]:
    """Places (points and boxes) stay as given, and are converted where they are used."""
    converted, names = dict(given), operation.lengths_with_units(given)
    for name in names:
        lengths = given[name] if isinstance(given[name], list) else [given[name]]
        plain = [in_working_unit(each, frame) for each in lengths]
        converted[name] = operation.parameter(name).parse(
            plain if isinstance(given[name], list) else plain[0]
        )
    if names and frame.units is None:
        note(
            "the cloud does not say its units, so they are taken as metres; the option units sets "
            "them"
        )
    operation.check_order(converted)
    return converted
