"""Between what stands in a dialog's boxes and an operation's options."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from cloudsift.core.units import METRES
from cloudsift.errors import ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import THOUSANDS, Kind, Parameter
from cloudsift.operations.rules import planned_groups

NUMERIC = Kind.LENGTH, Kind.NUMBER, Kind.SHARE, Kind.BUDGET
OF_ONE_CLOUD = Kind.LENGTH, Kind.POINT, Kind.BOXES, Kind.RULES
EXAMPLES = {
    Kind.BUDGET: "as 10% or 250000",
    Kind.RULES: "optional: 2: method=terrain; 3-5: method=spacing",
    Kind.POINT: "optional: x,y,z",
    Kind.BOUNDS: "optional: color or color=12,Intensity",
}


def tidied(parameter: Parameter, text: str) -> str:
    """With points for decimal commas, and semicolons between values. A box shows this back.

    A lone comma among digits is a decimal one, but for a count's thousands.
    """
    text = text.strip()
    if parameter.kind is Kind.POINT and ";" in text:
        return ",".join(each.strip().replace(",", ".") for each in text.split(";"))
    has_thousands = parameter.kind is Kind.BUDGET and re.fullmatch(THOUSANDS, text)
    if parameter.kind not in NUMERIC or has_thousands:
        return text
    parts = text.split(";")
    if parameter.one_for_each and not parts[1:] and not re.fullmatch(r"\d*,\d+[^\d,.]*", text):
        parts = text.split(",")
    return "; ".join(each.strip().replace(",", ".") for each in parts if each.strip())


def checked(operation: Operation, entered: Mapping[str, Any]) -> dict[str, Any]:
    """The options. Where the units matter they must be chosen, since the host cannot tell them."""
    options = dict(entered)
    for each in operation.parameters:
        if isinstance(text := entered.get(each.name), str):
            text = tidied(each, text)
            options[each.name] = text.replace(";", ",") if each.one_for_each else text
    given = operation.check(options)
    for group in planned_groups(operation, given) if "units" not in given else ():
        needing = group.operation.lengths_with_units(group.given)
        for name in needing + ["density"] * ("density" in group.given):
            raise ParameterError(
                f"{'rule' if group.is_rule else name} needs to know what the cloud's coordinates "
                "are in: choose its units"
            )
    return given


def belongs_to_cloud(parameter: Parameter, text: Any) -> bool:
    """Whether an entry may mean something else on another cloud."""
    is_count = parameter.kind is Kind.BUDGET and "%" not in str(text)
    return is_count or parameter.kind in OF_ONE_CLOUD or parameter.name in ("threshold", "z_units")


def expected(
    operation: Operation, name: str, given: Mapping[str, Any], point_spacing: float
) -> Any:
    """The value of an option in the cloud's units, as far as it is known without a run."""
    metres = METRES.get(given.get("units", "m"), 1.0)
    return operation.default(name, given, lambda: point_spacing, metres)


def hint(
    operation: Operation,
    name: str,
    given: Mapping[str, Any],
    point_spacing: float,
    used: Mapping[str, Any] | None = None,
) -> str:
    """What an empty box stands for. `used` are the parameters of a trial with these options."""
    parameter = operation.parameter(name)
    if used and isinstance(used.get(name), float | list | int):
        return f"{as_shown(used[name])} (suggested)"
    for names in operation.conflicts:
        if "keep" in given and "keep" in names and name in set(names) - set(given):
            return "set by the count"
    if "density" in given and name == "keep":
        return "set by the density"
    if parameter.estimate:
        return f"{as_shown(expected(operation, name, given, point_spacing))} (suggested)"
    if used and parameter.kind is Kind.LENGTH and name not in ("resolution", "interval", "max_gap"):
        return "none"
    return parameter.default_text or EXAMPLES.get(parameter.kind, "")


def as_shown(value: Any) -> str:
    """So that typing it back gives the same value."""
    if isinstance(value, list):
        return "; ".join(map(as_shown, value))
    return f"{Decimal(f'{value:.8g}'):f}" if isinstance(value, float) else str(value)
