"""The one description of an operation, from which every host builds its face."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cloudsift.core.naming import offer
from cloudsift.core.units import METRES
from cloudsift.errors import ParameterError
from cloudsift.operations.parameters import POINT_SPACING, Kind, Parameter, rounded, split_length
from cloudsift.operations.plan import Plan


@dataclass(frozen=True)
class Field:
    """An attribute that an operation writes."""

    name: str
    dtype: str
    help: str
    option: str = ""
    """If set, the field is written only when this flag is on."""
    missing: int = 0
    """For points that were left out; a fractional field gets NaN."""
    marks_kept: bool = False
    """Whether it flags the kept points, in place of dropping the others."""
    marks_added: bool = False
    """Whether it flags the points that were added."""
    is_length: bool = False
    is_label: bool = False
    """Whether its values are names, and have no order."""


@dataclass(frozen=True)
class Operation:
    verb: str
    name: str
    title: str
    help: str
    entry: str
    """`module:function`, imported only when the operation runs."""
    parameters: tuple[Parameter, ...]
    reads: tuple[str, ...] = ()
    writes: tuple[Field, ...] = ()
    conflicts: tuple[tuple[str, ...], ...] = ()
    """Sets of options that cannot all be given."""
    ascending: tuple[tuple[str, str], ...] = ()
    """Pairs of options of which the first may not exceed the second."""
    together: tuple[tuple[str, str], ...] = ()
    """Pairs of options of which the first needs the second."""
    moves_points: str = ""
    """The flag, if any, under which kept points get new coordinates."""
    further_check: Callable[["Operation", Mapping[str, Any]], None] | None = None
    plan: Plan = field(default_factory=Plan)

    @property
    def subject(self) -> str:
        """For a message. Alone, a name such as spacing would be taken for the option."""
        return {"thin": "the method ", "score": "the score "}.get(self.verb, "") + self.name

    def module(self) -> Any:
        return importlib.import_module(self.entry.partition(":")[0])

    def function(self) -> Callable[..., Any]:
        return getattr(self.module(), self.entry.partition(":")[2])

    def given_of_kind(self, given: Mapping[str, Any], *kinds: Kind) -> dict[str, Any]:
        names = (each.name for each in self.parameters if each.kind in kinds)
        return {name: given[name] for name in names if name in given}

    def parameter(self, name: str) -> Parameter:
        for parameter in self.parameters:
            if parameter.name == name:
                return parameter
        names = [parameter.name for parameter in self.parameters]
        raise ParameterError(f"{self.subject} has no option '{name}': {offer(name, names)}")

    def check(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options that were given, parsed. None stands for not given."""
        given = {}
        for name, value in options.items():
            parameter = self.parameter(name)
            if value is not None:
                given[name] = parameter.parse(value)
        for parameter in self.parameters:
            if parameter.required and parameter.name not in given:
                raise ParameterError(f"{self.subject} needs the option {parameter.name}")
        for names in self.conflicts:
            if all(given.get(name, False) is not False for name in names):
                listed = f"{', '.join(names[:-1])} and {names[-1]}"
                raise ParameterError(f"{listed} cannot be given together: leave one out")
        for name, needed in self.together:
            if given.get(name, False) is not False and given.get(needed, False) is False:
                raise ParameterError(f"{name} needs {needed} as well")
        self._check_counts(given)
        self.check_order(given)
        if self.further_check:
            self.further_check(self, given)
        return given

    def _check_counts(self, given: Mapping[str, Any]) -> None:
        for each in (each for each in self.parameters if each.one_for_each):
            own, leading = given.get(each.name), given.get(each.one_for_each)
            if isinstance(own, list) and not (
                isinstance(leading, list) and len(leading) == len(own)
            ):
                raise ParameterError(
                    f"{each.name} takes one value, or one for each {each.one_for_each}"
                )

    def one_by_one(self, given: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Where options have several values, the options for each. Else just those given."""
        names = (each.name for each in self.parameters if each.one_for_each)
        lists = {name: given[name] for name in names if isinstance(given.get(name), list)}
        rows = zip(*lists.values(), strict=True) if lists else [()]
        return [{**given, **dict(zip(lists, row, strict=True))} for row in rows]

    def check_order(self, given: Mapping[str, Any]) -> None:
        """Lengths that carry a unit can be compared only once they are converted."""
        for low, high in self.ascending:
            both_plain = all(isinstance(given.get(name), float) for name in (low, high))
            if both_plain and given[low] > given[high]:
                raise ParameterError(
                    f"{low} ({given[low]}) is above {high} ({given[high]}): change one"
                )

    def default(
        self,
        name: str,
        given: Mapping[str, Any],
        point_spacing: Callable[[], float],
        metres: float = 1.0,
    ) -> Any:
        """The value of an option: as given, as estimated from the cloud, or as declared.

        In a dialog, lengths may still carry units. `metres` are then those in the cloud's unit.
        """
        parameter = self.parameter(name)
        if name == "keep" and given.get("density"):
            return None
        if parameter.estimate and isinstance(given.get(parameter.one_for_each), list):
            rows = self.one_by_one(given)
            return [self.default(name, each, point_spacing, metres) for each in rows]
        if name in given or not parameter.estimate:
            value = given.get(name, parameter.default)
            if parameter.kind is Kind.LENGTH and isinstance(value, str):
                number, unit = split_length(value)
                return number * METRES[unit] / metres
            return value
        rules = [rule for rule in parameter.estimate if rule.of in given]
        rule = rules[0] if rules else parameter.estimate[-1]
        base = rule.of != POINT_SPACING and self.default(rule.of, given, point_spacing, metres)
        least = rule.least_spacings and rule.least_spacings * point_spacing()
        return rounded(max(rule.factor * (base or point_spacing()), least))

    @property
    def lengths(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.parameters if each.kind is Kind.LENGTH)

    def lengths_with_units(self, given: Mapping[str, Any]) -> list[str]:
        """The names of the given lengths that carry a unit."""
        rows = self.one_by_one(given)
        return [name for name in self.lengths if any(type(row.get(name)) is str for row in rows)]

    def drops_points(self, given: Mapping[str, Any]) -> bool:
        return self.verb == "thin" and not any(each.marks_kept for each in self.fields(given))

    def makes_new_places(self, given: Mapping[str, Any]) -> bool:
        """Whether the output has coordinates that the input has not."""
        return bool(given.get(self.moves_points) or given.get("line_points"))

    def mesh_to_write(self, given: Mapping[str, Any]) -> str | bool | None:
        """For `compare`, the option of that name is an input."""
        return given.get("mesh") if self.verb == "thin" else None

    def fields(self, given: Mapping[str, Any]) -> list[Field]:
        return [each for each in self.writes if not each.option or given.get(each.option)]
