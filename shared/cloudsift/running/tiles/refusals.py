"""What a run in tiles cannot do. It is refused before any file is read."""

from typing import Any

from cloudsift.errors import ParameterError
from cloudsift.operations.common import OF_EACH_INPUT
from cloudsift.operations.declaration import Operation
from cloudsift.operations.rules import planned_groups


def check_tileable(operation: Operation, given: dict[str, Any]) -> None:
    for group in planned_groups(operation, given):
        _check_method(group.operation, group.given)
    if given.get("whole_pulses") and given.get("rule"):
        raise ParameterError("whole_pulses with rules needs the whole cloud in memory")


def _check_method(operation: Operation, given: dict[str, Any]) -> None:
    plan = operation.plan
    if not plan.is_tiled:
        raise ParameterError(
            f"{operation.subject} needs the whole cloud in memory, and cannot run in tiles: raise "
            f"the option memory, or work on parts of the cloud"
        )
    for each in (each for each in operation.parameters if given.get(each.name)):
        adds_pulses = each.name == "whole_pulses" and not plan.draws_pulses
        is_joined = each.product is None or each.name in OF_EACH_INPUT or plan.takes_tiles
        if each.needs_whole_cloud or adds_pulses or not is_joined:
            raise ParameterError(
                f"{each.name} needs the whole cloud in memory, and cannot be used in tiles: leave "
                f"it out, or raise the option memory"
            )
    for name in plan.not_with_keep if "keep" in given else ():
        if name in given:
            raise ParameterError(
                f"keep and {name} cannot be given together in tiles: leave one out"
            )
