"""Run as a program with a binding's name, since two Qts cannot share a process."""

import importlib
import sys
import threading
import time

import pytest

from cloudsift.errors import CancelledError
from cloudsift.operations.catalog import OPERATIONS, find
from cloudsift_cc.dialog import OptionsDialog
from cloudsift_cc.qt import host_binding
from cloudsift_cc.waiting import while_waiting

assert host_binding() is None
application = importlib.import_module(f"{sys.argv[1]}.QtWidgets").QApplication([])
qt = host_binding()
assert qt.core.__name__ == f"{sys.argv[1]}.QtCore"
assert [name for name in ("PyQt5", "PySide6") if name in sys.modules] == [sys.argv[1]]

for operation in OPERATIONS:
    dialog = OptionsDialog(qt, operation, 0.25)
    dialog.window.show()
    assert dialog.ok.isEnabled() == (operation.name != "train")  # which needs a file name
    left_out = {each.name for each in operation.parameters} - {*dialog.editors}
    assert left_out <= {"thinned", "mesh_origin"}
    for name, editor in dialog.editors.items():
        parameter = operation.parameter(name)
        assert (parameter.tick or parameter.help) in editor.toolTip()
        assert editor.isVisible() != parameter.advanced
    dialog.window.close()

progressive = find("thin", "progressive")
dialog = OptionsDialog(qt, progressive, 0.25)
assert dialog.editors["max_spacing"].placeholderText() == "1.5 (suggested)"
dialog.editors["min_spacing"].setText("-1")
assert "at least 0" in dialog.problem.text() and not dialog.ok.isEnabled()
dialog.editors["min_spacing"].setText("0.1")
dialog.editors["mark"].setChecked(True)
assert dialog.editors["max_spacing"].placeholderText() == "0.5 (suggested)"
qt.core.QTimer.singleShot(0, dialog.ok.click)
assert dialog.ask() == {"min_spacing": 0.1, "mark": True}

dialog = OptionsDialog(qt, progressive, 9.0)
assert dialog.options() == {"min_spacing": 0.1, "mark": True} and dialog.more.isChecked()
dialog.restore.click()
assert dialog.options() == {}
qt.core.QTimer.singleShot(0, dialog.window.reject)
assert dialog.ask() is None

assert while_waiting(qt, "test", lambda *_: threading.get_ident()) != threading.get_ident()
qt.core.QTimer.singleShot(100, lambda: application.activeModalWidget().cancel())
with pytest.raises(CancelledError):
    while_waiting(qt, "test", lambda _, cancel: cancel.wait(60))

# Qt shows a progress dialog again 4 s after its start. It would then block the options.
while_waiting(qt, "test", lambda _, cancel: cancel.wait(0.2))
for _ in range(45):
    time.sleep(0.1)
    application.processEvents()
    assert application.activeModalWidget() is None
