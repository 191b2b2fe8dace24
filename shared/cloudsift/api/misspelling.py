"""An unknown keyword is a `ParameterError` that offers the nearest, as in every host."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from cloudsift.core.naming import offer
from cloudsift.errors import ParameterError

Function = TypeVar("Function", bound=Callable[..., Any])


def refusing_unknown_options(function: Function) -> Function:
    @wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        known = inspect.signature(function).parameters
        for name in (name for name in options if name not in known):
            raise ParameterError(
                f"{function.__name__} has no option '{name}': {offer(name, known)}"
            )
        return function(*arguments, **options)

    return cast(Function, checked)
