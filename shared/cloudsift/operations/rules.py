"""Rules: a method and options of its own for each group of classes."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cloudsift.core.naming import offer
from cloudsift.errors import ParameterError
from cloudsift.operations.common import DRAWN_FROM_TIN, ROLES
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, as_ranges, class_codes
from cloudsift.operations.plan import Surface
from cloudsift.operations.thinners import THINNERS

INHERITED = (
    "protect",
    "drop_clumps",
    "boundary",
    "units",
    "z_units",
    "up",
    "use_noise",
    "drop_overlap",
    "threads",
)
OF_THE_RUN = (
    "rule",
    "classes",
    "others",
    "whole_pulses",
    "breaklines",
    "mesh_origin",
    "resolution",
    "interval",
    *ROLES,
    *INHERITED[2:],
)
FOR_TERRAIN = ("breaklines", "line_points", *ROLES, *(each.name for each in DRAWN_FROM_TIN))
EXAMPLE = '"2: method=terrain tolerance=5cm"'


@dataclass(frozen=True)
class Group:
    """Some classes, and how they are thinned."""

    classes: list[int] | None
    """None for the points that no other group has."""
    operation: Operation
    given: dict[str, Any]
    is_rule: bool = True
    excluded: tuple[int, ...] = ()
    """Without `classes`: those of the other groups."""

    @property
    def label(self) -> str:
        return "other" if self.classes is None else as_ranges(self.classes)

    @property
    def title(self) -> str:
        return "other classes" if self.classes is None else f"class {self.label}"


def has_groups(operation: Operation, given: Mapping[str, Any]) -> bool:
    return operation.verb == "thin" and bool(given.get("classes") or given.get("rule"))


def groups_of(operation: Operation, given: Mapping[str, Any]) -> list[Group]:
    """One for each rule, then one for the run's own method, unless the rules leave it no class."""
    inherited = {name: given[name] for name in INHERITED if name in given}
    groups = [_group(text, operation, inherited) for text in given.get("rule", ())]
    ruled: dict[int, Group] = {}
    for group in groups:
        for code in group.classes or ():
            if (other := ruled.setdefault(code, group)) is not group:
                raise ParameterError(
                    f"class {code} is in two rules, those for {other.label} and for {group.label}"
                )
    own = {
        name: value for name, value in given.items() if name not in ("rule", "classes", "others")
    }
    left = (
        [code for code in given["classes"] if code not in ruled] if given.get("classes") else None
    )
    excluded = () if left else tuple(ruled)
    return groups + [Group(left, operation, own, False, excluded)] * (left != [])


def planned_groups(operation: Operation, given: dict[str, Any]) -> list[Group]:
    """For any operation, each with the options that its method gets.

    A method is asked for the mesh only if it makes one that the file can hold.
    """
    if not has_groups(operation, given):
        return [Group(given.get("classes"), operation, given, is_rule=False)]
    fit = [Surface.TIN] if str(given.get("mesh")).lower().endswith(".xml") else [*Surface]
    planned = []
    for group in groups_of(operation, given):
        options = {
            key: each for key, each in group.given.items() if key not in ("mesh", *FOR_TERRAIN)
        }
        if group.operation.plan.builds is Surface.TIN:
            options |= {name: given[name] for name in FOR_TERRAIN if name in given}
        if group.classes:
            options["classes"] = group.classes
        if given.get("mesh") and group.operation.plan.builds in fit:
            options["mesh"] = given["mesh"]
        planned.append(replace(group, given=options))
    return planned


def builds_tin(operation: Operation, given: Mapping[str, Any]) -> bool:
    """Whether the run's own method does, or that of a rule."""
    return any(each.operation.plan.builds is Surface.TIN for each in groups_of(operation, given))


def check_one_tin(operation: Operation, given: Mapping[str, Any], product: str) -> None:
    """The TINs of two groups would overlap."""
    groups = groups_of(operation, given)
    if sum(each.operation.plan.builds is Surface.TIN for each in groups) != 1:
        raise ParameterError(
            f"{product} needs one TIN: thin all its classes by terrain in one group, and no others"
        )


def check_rules(operation: Operation, given: Mapping[str, Any]) -> None:
    groups = groups_of(operation, given)
    if given.get("mesh") and not any(each.operation.plan.builds for each in groups):
        raise ParameterError(
            f"{groups[-1].operation.subject} makes no mesh: use the method surface or terrain, "
            f"or a rule such as {EXAMPLE}"
        )
    if "mesh_origin" in given and not isinstance(given.get("mesh"), str):
        raise ParameterError(
            "mesh_origin is for a mesh written to a file: name one with the option mesh"
        )
    for name in FOR_TERRAIN if not builds_tin(operation, given) else ():
        if given.get(name, False) is not False:
            verb = "need" if name.endswith("s") else "needs"
            raise ParameterError(f"{name} {verb} the method terrain, or a rule such as {EXAMPLE}")
    for size, product in (("resolution", "dem"), ("interval", "contours")):
        if size in given and product not in given:
            raise ParameterError(f"{size} needs {product} as well")
        if product in given:
            check_one_tin(operation, given, product)
    if given.get("others") == "drop" and not given.get("classes"):
        raise ParameterError("others needs classes as well: without that, all points take part")


def _group(text: str, default: Operation, inherited: dict[str, Any]) -> Group:
    classes, _, rest = text.partition(":")
    try:
        pairs = (word.partition("=") for word in shlex.split(rest.replace("\\", "\\\\")))
        options = {
            name.lstrip("-").replace("-", "_"): value if sign else True
            for name, sign, value in pairs
        }
        methods = {each.name: each for each in THINNERS}
        if (method := str(options.pop("method", default.name)).lower()) not in methods:
            raise ParameterError(f"there is no method '{method}': {offer(method, methods)}")
        given = methods[method].check(options)
        for name in given:
            writes = any(field.option == name for field in methods[method].writes)
            is_output = methods[method].parameter(name).kind is Kind.OUTPUT
            if writes or is_output or name in (*OF_THE_RUN, methods[method].moves_points):
                raise ParameterError(f"{name} is an option of the whole run")
        return Group(class_codes(classes), methods[method], inherited | given)
    except ValueError as error:
        raise ParameterError(f"rule '{text}': {error}; a rule reads {EXAMPLE}") from None
