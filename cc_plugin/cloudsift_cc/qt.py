"""Finding the Qt binding that belongs to the host. Loading a second Qt would abort it."""

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

BINDINGS = {"PyQt5": 5, "PySide6": 6, "PyQt6": 6, "PySide2": 5}


@dataclass(frozen=True)
class Qt:
    core: Any
    widgets: Any

    @property
    def gui(self) -> Any:
        return importlib.import_module(self.core.__name__.replace("QtCore", "QtGui"))

    def label(self, text: str = "", style: str = "") -> Any:
        """Plain text that wraps. A cloud's name could otherwise be taken for markup."""
        label = self.widgets.QLabel(text)
        label.setTextFormat(self.core.Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setStyleSheet(style)
        return label

    def box(self, *parts: Any, across: bool = False) -> Any:
        """A widget that holds others in a column or a row. None stands for a gap that stretches."""
        widget = self.widgets.QWidget()
        layout = (self.widgets.QHBoxLayout if across else self.widgets.QVBoxLayout)(widget)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in parts:
            layout.addStretch() if part is None else layout.addWidget(part)
        return widget

    def button(self, text: str, on_click: Callable[[], object]) -> Any:
        button = self.widgets.QPushButton(text)
        button.setAutoDefault(False)
        button.clicked.connect(lambda *_: on_click())
        return button

    def scrolling(self, content: Any) -> Any:
        area = self.widgets.QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(self.widgets.QFrame.Shape.NoFrame)
        area.setWidget(content)
        return area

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
