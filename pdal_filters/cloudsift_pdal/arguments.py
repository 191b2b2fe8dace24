"""Reading `pdalargs`."""

import json
from collections.abc import Mapping
from typing import Any

from cloudsift.core.naming import offer
from cloudsift.errors import ParameterError
from cloudsift.operations.catalog import SELECTORS, find, of_verb
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Product


def as_options(pdalargs: Any) -> dict[str, Any]:
    if isinstance(pdalargs, str):
        try:
            pdalargs = json.loads(pdalargs)
        except ValueError as error:
            raise ParameterError(f"pdalargs is not JSON: {error}") from None
    if not isinstance(pdalargs, Mapping | None):
        raise ParameterError("pdalargs must be a JSON object")
    return dict(pdalargs or {})


def depth_of(pdalargs: Any) -> str:
    """`depth` says that Z grows downwards, which PDAL's readers cannot: true, or a title."""
    depth = as_options(pdalargs).get("depth", False)
    if not isinstance(depth, bool | str):
        raise ParameterError(f"depth must be true, or the title of the depths, not {depth!r}")
    return "Depth" if depth is True else depth or ""


def select(verb: str, pdalargs: Any) -> tuple[Operation, dict[str, Any]]:
    """The operation that `pdalargs` names, and its checked options."""
    options = as_options(pdalargs)
    options.pop("depth", None)
    selector = SELECTORS.get(verb, "")
    operation = find(verb, options.pop(selector, None))
    known = {each.name for other in of_verb(verb) for each in other.parameters}
    for name in options:
        if name not in known:  # the slip may be in the selector, which no operation declares
            valid = [*filter(None, [selector]), *(each.name for each in operation.parameters)]
            raise ParameterError(
                f"{operation.subject} has no option '{name}': {offer(name, valid)}"
            )
    given = operation.check(options)
    for each in (
        each for each in operation.parameters if given.get(each.name) is True and each.tick
    ):
        file = each.name + (".png" if each.product is Product.PICTURE else ".ply")
        raise ParameterError(f'{each.name} must name a file, as in "{each.name}": "{file}"')
    return operation, given
