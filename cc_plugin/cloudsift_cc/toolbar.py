"""The toolbar. The runtime has none, so it is added through Qt."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cloudsift.operations.catalog import COMPARE, find, of_verb
from cloudsift.operations.declaration import Operation
from cloudsift_cc.icons import icon
from cloudsift_cc.qt import Qt, host_binding

NAME = "cloudsift"
TRIES, PAUSE_MILLISECONDS = 120, 500  # for the main window to appear; a batch run has none
HELD: list[Any] = []


def add_when_ready(perform: Callable[[Operation], None]) -> None:
    """Plugins are loaded before the main window shows, and in 2.14 on a thread of their own."""
    if HELD or (qt := host_binding()) is None:
        return
    add = partial(_add, qt, perform, TRIES)

    class Starter(qt.core.QObject):  # type: ignore[name-defined]
        def customEvent(self, _: object) -> None:
            add()

    starter, application = Starter(), qt.core.QCoreApplication.instance()
    HELD.append(starter)
    starter.moveToThread(application.thread())
    application.postEvent(starter, qt.core.QEvent(qt.core.QEvent.Type.User))


def _add(qt: Qt, perform: Callable[[Operation], None], tries: int) -> None:
    if (window := qt.main_window()) is None:
        if tries:
            qt.core.QTimer.singleShot(PAUSE_MILLISECONDS, partial(_add, qt, perform, tries - 1))
        return
    bar = qt.widgets.QToolBar(NAME, window)
    bar.setObjectName(NAME)
    bar.setIconSize(qt.core.QSize(16, 16))
    bar.setToolButtonStyle(qt.core.Qt.ToolButtonStyle.ToolButtonTextBesideIcon)

    def add(to: Any, title: str, operation: Operation) -> Any:
        picture = qt.gui.QPixmap()
        picture.loadFromData(icon(operation)[0])
        action = to.addAction(qt.gui.QIcon(picture), title)
        action.triggered.connect(lambda *_: perform(operation))
        return action

    add(bar, "Thin", find("thin")).setToolTip("Thin the selected cloud, with a preview")
    button = bar.widgetForAction(add(bar, "Score", find("score")))
    button.setMenu(scores := qt.widgets.QMenu(button))
    button.setPopupMode(qt.widgets.QToolButton.ToolButtonPopupMode.InstantPopup)
    for operation in of_verb("score"):
        add(scores, operation.name.capitalize(), operation)
    add(bar, "Compare", COMPARE).setToolTip(COMPARE.help)
    window.addToolBarBreak()  # the host's own row is full on a small screen
    window.addToolBar(bar)
    HELD.append(bar)
