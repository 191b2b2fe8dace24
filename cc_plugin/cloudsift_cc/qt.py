"""Finding the Qt binding that belongs to the host. Loading a second Qt would abort it."""

import importlib
import sys
from dataclasses import dataclass
from typing import Any

BINDINGS = {"PyQt5": 5, "PySide6": 6, "PyQt6": 6, "PySide2": 5}


@dataclass(frozen=True)
class Qt:
    core: Any
    widgets: Any

    def main_window(self) -> Any:
        windows = self.widgets.QApplication.topLevelWidgets()
        mains = [each for each in windows if each.inherits("QMainWindow") and each.isVisible()]
        return mains[0] if mains else None


def host_binding() -> Qt | None:
    """The binding that sees the running application. Those already imported are asked first."""
    for name in sorted(BINDINGS, key=lambda name: f"{name}.QtCore" not in sys.modules):
        if f"{name}.QtCore" not in sys.modules and not _is_loaded(BINDINGS[name]):
            continue
        try:
            core = importlib.import_module(f"{name}.QtCore")
            if core.QCoreApplication.instance() is not None:
                return Qt(core, importlib.import_module(f"{name}.QtWidgets"))
        except ImportError:
            continue
    return None


def _is_loaded(major: int) -> bool:
    """Whether this process runs on that Qt; True where the system cannot tell."""
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetModuleHandleW(f"Qt{major}Core.dll"))
    try:
        with open("/proc/self/maps", "rb") as mapped:
            return b"libQt%dCore" % major in mapped.read()
    except OSError:
        return True
