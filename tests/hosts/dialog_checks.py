"""Run as a program with a binding's name, since two Qts cannot share a process."""

import importlib
import sys
import threading
import time
from unittest.mock import Mock

import pytest

from cloudsift import Cloud
from cloudsift.errors import CancelledError
from cloudsift.operations.catalog import OPERATIONS, find, of_verb
from cloudsift.preview.part import Part
from cloudsift.scenes import plain_with_pits
from cloudsift_cc.dialog import OptionsDialog
from cloudsift_cc.qt import host_binding
from cloudsift_cc.subject import Subject
from cloudsift_cc.thin_window import ThinWindow
from cloudsift_cc.waiting import while_waiting

assert host_binding() is None
application = importlib.import_module(f"{sys.argv[1]}.QtWidgets").QApplication([])
qt = host_binding()
assert qt.core.__name__ == f"{sys.argv[1]}.QtCore"
assert [name for name in ("PyQt5", "PySide6") if name in sys.modules] == [sys.argv[1]]

for operation in (each for each in OPERATIONS if each.verb != "thin"):
    dialog = OptionsDialog(qt, operation, 0.25)
    dialog.window.show()
    assert dialog.ok.isEnabled() == (operation.name != "train")  # which needs a file name
    assert {each.name for each in operation.parameters} - {*dialog.editors} <= {"thinned"}
    for name, editor in dialog.editors.items():
        parameter = operation.parameter(name)
        assert parameter.help in editor.toolTip()
        assert editor.isVisible() == (name == "units" or not parameter.advanced)
    dialog.window.close()


def until(is_done):
    end = time.monotonic() + 200
    while not is_done():
        assert time.monotonic() < end
        application.processEvents()


part = Part.of(Cloud(plain_with_pits(5000).xyz))
subject, saliency = Subject("scan", 5000, "", part), find("score", "saliency")
dialog = OptionsDialog(qt, saliency, 0.25, (), subject)
assert dialog.editors["object_size"].placeholderText() == "3 (suggested)"
until(lambda: "suggested" in dialog.editors["noise"].placeholderText())
dialog.editors["object_size"].setText("-1")
assert dialog.problem.text().startswith("“Object size” must be") and not dialog.ok.isEnabled()
dialog.editors["object_size"].setText("4,5")
dialog.editors["use_noise"].setChecked(True)
qt.core.QTimer.singleShot(0, dialog.ok.click)
assert dialog.ask() == {"object_size": 4.5, "use_noise": True}

dialog = OptionsDialog(qt, saliency, 9.0, (), Subject("scan", 5000))
assert dialog.options() == {"object_size": 4.5, "use_noise": True} and dialog.more.isChecked()
dialog.restore.click()
assert dialog.options() == {}
qt.core.QTimer.singleShot(0, dialog.window.reject)
assert dialog.ask() is None
assert OptionsDialog(qt, saliency, 9.0, (), Subject("other", 5000)).options() == {"use_noise": True}

# What an earlier release remembered names no cloud.
qt.core.QSettings("cloudsift", "CloudCompare").setValue(
    "thin/surface", '{"tolerance": "0.1", "mesh": true}'
)
scene = Mock(options=lambda _, given: given)
window = ThinWindow(qt, of_verb("thin"), "surface", subject, 0.25, scene)
window.open()
assert window.panel.form.entered() == {"mesh": True}
window.panel.main.findChild(qt.widgets.QPushButton).click()
assert window.panel.form.entered() == {"tolerance": "0.1", "mesh": True}
for name, button in window.method_buttons.items():
    button.click()
    assert {each.name for each in find("thin", name).parameters} - {*window.panel.form.editors} == {
        "mesh_origin"
    }
    assert window.window.minimumSizeHint().height() < 600
window.choose("progressive")
window.shows_score.setChecked(True)
window.panel.sliders["max_spacing"].setValue(100)
until(lambda: "RMS" in window.error.text())
assert len(scene.show.call_args.args[0]) == 5000 and window.chart.widget.isVisible()
window.ok.click()
assert scene.thin.call_args.args[1] == {"max_spacing": 1.25} and scene.restore.called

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
