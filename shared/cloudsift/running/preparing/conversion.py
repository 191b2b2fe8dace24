"""Options as the user gave them, turned into the frame and the unit in which work is done."""

from collections.abc import Callable
from typing import Any

from cloudsift.core.units import METRES
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, rounded, split_length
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
    converted, guessed = dict(given), False
    for name, value in given.items():
        kind = operation.parameter(name).kind
        if kind is Kind.LENGTH and isinstance(value, str):
            converted[name] = operation.parameter(name).parse(in_working_unit(value, frame))
            guessed = frame.units is None
    if guessed:
        note("the cloud does not say its units, so they are taken as metres; units sets them")
    operation.check_order(converted)
    return converted
