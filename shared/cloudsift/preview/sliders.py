"""What the places of a slider stand for, and what moving one does to the other options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter, rounded, share_of
from cloudsift.preview.engine import Trial
from cloudsift.preview.entries import as_shown, expected

STEPS = 200
USUAL_RANGE = 0.5, 50.0
RANGES = {
    "keep": (0.1, 100.0),
    "tolerance": (0.02, 20.0),
    "radius": (2.0, 20.0),
    "object_size": (4.0, 200.0),
    "threshold": (0.002, 2.0),
    "normal_weight": (0.03, 10.0),
    "base_weight": (0.0001, 0.3),
}
"""Lengths are in point spacings, and a budget in per cent. A box takes values beyond."""


@dataclass(frozen=True)
class Scale:
    """Logarithmic, so that each step changes the value by the same factor."""

    low: float
    high: float
    suffix: str = ""

    @classmethod
    def of(cls, parameter: Parameter, point_spacing: float) -> "Scale":
        low, high = RANGES.get(parameter.name, USUAL_RANGE)
        unit = point_spacing if parameter.kind is Kind.LENGTH and point_spacing > 0 else 1
        return cls(low * unit, high * unit, "%" * (parameter.kind is Kind.BUDGET))

    def text_at(self, place: int) -> str:
        return as_shown(rounded(self.low * (self.high / self.low) ** (place / STEPS))) + self.suffix

    def place_of(self, value: float) -> int:
        share = math.log(max(value, self.low) / self.low) / math.log(self.high / self.low)
        return round(STEPS * min(share, 1))


def value_of(
    operation: Operation,
    name: str,
    given: Mapping[str, Any],
    point_spacing: float,
    trial: Trial | None,
) -> float | None:
    """Where a control's slider belongs, if that is known. Of several values it shows the first."""
    value = (trial.values if trial else {}).get(name)
    if value is None:
        value = expected(operation, name, operation.one_by_one(given)[0], point_spacing)
    if operation.parameter(name).kind is Kind.BUDGET and not isinstance(value, str):
        return 100 * len(trial.xyz) / trial.result.input_points if trial else None
    if value is None and name == "max_spacing":
        return math.inf
    if isinstance(value, str):
        return 100 * share_of(value)
    return value[0] if isinstance(value, list) else value


def entries_after(
    operation: Operation, entered: Mapping[str, Any], name: str, text: str
) -> dict[str, Any]:
    """The entries once a slider has set one. Others give way, so that the slider has its effect."""
    after = {**entered, name: text}
    limits = [("keep", "tolerance"), *operation.conflicts]  # together, only one of those two acts
    for names in (each for each in limits if name in each and after.keys() >= set(each)):
        for rival in ["keep"] if "keep" in names and name != "keep" else set(names) - {name}:
            del after[rival]
    for each in operation.parameters:
        if each.one_for_each == name != each.name and ";" in after.get(each.name, ""):
            del after[each.name]
    for low, high in (pair for pair in operation.ascending if name in pair):
        try:
            if float(after[low]) > float(after[high]):
                after[low] = after[high] = text
        except (KeyError, ValueError):  # it is not given, or has a unit
            continue
    return after
