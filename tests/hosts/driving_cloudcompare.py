"""Inside real CloudCompare: making clouds, and working the menu and the windows as a user does."""

import time

import cccorelib
import numpy as np
import pycc

from cloudsift.scenes import plain_with_pits
from cloudsift_cc import actions
from cloudsift_cc.fields import read_field, write_field
from cloudsift_cc.memory import host_memory
from cloudsift_cc.qt import host_binding
from cloudsift_cc.selection import select

SHIFT, SCALE = np.array([-5e5, -5e6, -100.0]), 0.5
qt, host = host_binding(), pycc.GetInstance()
widgets = qt.widgets
typed, boxes, lines, cancel_runs = {}, [], [], []


def answer_windows():
    """`cancel_runs` may hold the end of a progress dialog's title, or its stage."""
    window = widgets.QApplication.activeModalWidget()
    if isinstance(window, widgets.QMessageBox):
        boxes.append(window.text())
        (window.button(window.StandardButton.Yes) or window.buttons()[0]).click()
    elif isinstance(window, widgets.QProgressDialog):
        said = window.windowTitle(), window.labelText()
        if cancel_runs and any(each.endswith(cancel_runs[0]) for each in said):
            cancel_runs[0] = window.windowTitle()
            window.findChild(widgets.QPushButton).click()
    elif window is not None and window.windowTitle().startswith("cloudsift:"):
        buttons = window.findChild(widgets.QDialogButtonBox)
        buttons.button(buttons.StandardButton.RestoreDefaults).click()
        enter({name: window.findChild(widgets.QWidget, name) for name in typed}, typed)
        buttons.button(buttons.StandardButton.Ok).click()


def enter(editors, values):
    for name, value in values.items():
        if value is True:
            editors[name].setChecked(True)
        elif isinstance(editors[name], widgets.QComboBox):
            editors[name].setCurrentIndex(editors[name].findData(value))
        else:
            editors[name].setText(value)


def new_cloud(name="scan", points=20_000, step=1):
    local = (plain_with_pits(points).xyz[::step] * SCALE).astype(np.float32)
    cloud = pycc.ccPointCloud(name)
    cloud.reserve(len(local))
    cloud.resize(len(local))
    host_memory(cloud.points())[:] = local
    cloud.invalidateBoundingBox()
    cloud.setGlobalShift(*SHIFT)
    cloud.setGlobalScale(SCALE)
    cloud.setColor(0, 0, 0, 255)
    host_memory(cloud.colors())[:, :3] = np.random.default_rng(0).integers(99, size=local.shape)
    write_field(cloud, "Number", np.arange(len(local)))
    write_field(cloud, "Classification", np.where(np.arange(len(local)) % 40, 2, 6))
    if points < 100_000:
        cloud.resizeTheNormsTable()
        cloud.setPointNormal(0, cccorelib.CCVector3(0, 0, 1))
    group = pycc.ccHObject(f"group of {name}")
    host.addToDB(group)
    group.addChild(cloud)
    host.addToDB(cloud)
    return cloud


def original(cloud):
    return host_memory(cloud.points()).astype(float) / SCALE - SHIFT


def about(cloud):
    """What the plugin can read of it. Only later runtimes give the normals."""
    normals = {"normals": np.array(cloud.normals())} if hasattr(cloud, "normals") else {}
    return {"colors": host_memory(cloud.colors())[:, :3].copy()} | normals


def field(cloud, name):
    return read_field(cloud.getScalarField(cloud.getScalarFieldIndexByName(name)))


def siblings(cloud):
    parent = cloud.getParent()
    return [parent.getChild(i) for i in range(1, parent.getChildrenNumber())]


def selected_names():
    return sorted(each.getName() for each in host.getSelectedEntities())


def pick(operation, *selected):
    """From the menu. Returns the Thin window, if that opens."""
    select(qt, selected)
    widgets.QApplication.processEvents()
    boxes.clear()
    lines.clear()
    (menu,) = (
        each
        for each in widgets.QApplication.allWidgets()
        if isinstance(each, widgets.QMenu) and each.title() == "cloudsift"
    )
    (action,) = (each for each in menu.actions() if each.text() == operation.title)
    assert not action.icon().isNull()
    action.trigger()
    return actions.OPEN[0] if actions.OPEN else None


def click(operation, *selected, **values):
    """The whole action, with these values and the defaults for all others."""
    typed.clear()
    typed.update(values)
    if window := pick(operation, *selected):
        window.restore.click()
        enter(window.panel.form.editors, values)
        assert window.ok.isEnabled(), window.problem.text()
        window.ok.click()


def until(is_done, seconds=250):
    end = time.monotonic() + seconds
    while not is_done():
        assert time.monotonic() < end
        widgets.QApplication.processEvents()
        time.sleep(0.001)


def settled(window):
    """The trial of the options as they stand, with its error."""
    until(lambda: window.problem.text() or (window.trial and not window.status.is_busy))
    assert not window.problem.text(), window.problem.text()
    return window.trial
