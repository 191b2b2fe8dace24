"""Faults, in the words of the dialogs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cloudsift.errors import CancelledError, CloudsiftError, MissingDependencyError, ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.wording import in_labels
from cloudsift_cc.install import advice, wanted_by


def explained(error: Exception, operation: Operation, given: Mapping[str, Any]) -> str:
    if isinstance(error, MissingDependencyError):
        return advice(error.name, *wanted_by(operation, given)) if error.name else str(error)
    if isinstance(error, CloudsiftError):
        return in_labels(str(error), operation, isinstance(error, ParameterError))
    if isinstance(error, MemoryError):
        return "there is not enough memory for this cloud"
    return f"a fault in cloudsift: {error!r}"


@contextmanager
def reporting(operation: Operation, given: Mapping[str, Any]) -> Iterator[None]:
    """A fault within ends in a message box, and not in a traceback."""
    from cloudsift_cc import console  # which needs the host

    try:
        yield
    except CancelledError:
        console.say(f"{operation.title} was cancelled; nothing was changed")
    except (CloudsiftError, MemoryError) as error:
        console.refuse(explained(error, operation, given))
