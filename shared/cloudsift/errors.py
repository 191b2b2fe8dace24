"""Everything that cloudsift raises on purpose."""


class CloudsiftError(Exception):
    """The root: its message is one line, fit to show to a user."""


class ParameterError(CloudsiftError, ValueError):
    """An option is unknown, out of range or at odds with another."""


class CloudError(CloudsiftError, ValueError):
    """The points or their attributes cannot serve the operation."""


class FileError(CloudsiftError):
    """A file cannot be read or written."""


class MissingDependencyError(CloudsiftError, ImportError):
    """An optional package is needed; the message says what to install."""


class CancelledError(CloudsiftError):
    """The caller asked for the work to stop."""


class UnavailableError(CloudsiftError, AttributeError):
    """A result does not hold what was asked of it; the message says how to get that."""
