"""CloudCompare's console. `print` is never used: it has crashed a macOS build."""

import pycc


def say(message: str) -> None:
    pycc.ccLog.Print(_signed(message))


def warn(message: str) -> None:
    pycc.ccLog.Warning(_signed(message))


def refuse(message: str) -> None:
    """With the window open, the host shows this in a message box too."""
    pycc.ccLog.Error(_signed(message))


def _signed(message: str) -> str:
    return f"[cloudsift] {message}"
