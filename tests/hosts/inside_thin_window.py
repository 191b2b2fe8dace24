"""The cases of the Thin window, which `inside_cloudcompare` runs."""

import json
import shlex
from functools import partial

import numpy as np
from driving_cloudcompare import (
    about,
    boxes,
    enter,
    field,
    host,
    lines,
    new_cloud,
    original,
    pick,
    qt,
    settled,
    siblings,
    until,
    widgets,
)

import cloudsift
from cloudsift.operations.catalog import find, of_verb
from cloudsift_cc import actions, overlay
from cloudsift_cc.memory import host_memory
from cloudsift_cc.selection import select


def top_level():
    root = host.dbRootObject()
    return [root.getChild(at) for at in range(root.getChildrenNumber())]


def preview():
    return next((each for each in top_level() if each.getName() == overlay.NAME), None)


def opened(method, cloud):
    window = pick(find("thin", method), cloud)
    window.restore.click()
    return window


def check_sliders(operation):
    """Each slider changes the view, and OK gives what the view and the copied command say."""
    cloud = new_cloud()
    window = opened(operation.name, cloud)
    assert window.window.frameGeometry().height() <= 730 and not window.window.isModal()
    for name, slider in window.panel.sliders.items():
        window.restore.click()
        before = settled(window)
        slider.setValue(slider.value() + (25 if slider.value() < 100 else -50))
        trial = settled(window)
        assert window.panel.form.editors[name].text() and name in trial.given
        assert not np.array_equal(trial.xyz, before.xyz), name
        assert np.array_equal(original(preview()), trial.xyz) and not cloud.isVisible()
        assert f"{len(trial.xyz):,} of 20,000" in window.count.text()
        assert "RMS" in window.error.text()
    clipboard, error = widgets.QApplication.clipboard(), window.error.text()
    window.copy_stage.click()
    assert json.loads(clipboard.text())["pdalargs"] == {"method": operation.name} | trial.given
    window.copy_command.click()
    words = shlex.split(clipboard.text())[4:]
    options = {
        flag[2:].replace("-", "_"): text for flag, text in zip(words[::2], words[1::2], strict=True)
    }
    classes = field(cloud, "Classification")
    expected = cloudsift.thin(original(cloud), classification=classes, **about(cloud), **options)
    window.ok.click()
    (made,) = siblings(cloud)
    assert np.array_equal(field(made, "Number"), expected.indices)
    assert np.array_equal(original(made), trial.xyz)
    assert preview() is None and lines[-1] == error


def check_score():
    cloud = new_cloud()
    window = opened("saliency", cloud)
    window.shows_score.setChecked(True)
    trial = settled(window)
    assert preview().size() == 20_000 and window.chart.widget.isVisible()
    light = host_memory(preview().colors())[:, 1]
    is_salient = trial.steering.values > trial.steering.threshold
    assert light[is_salient].min() >= light[~is_salient].max() > light.min()
    for name in ("object_size", "threshold", "spacing", "noise", "radius"):
        assert float(window.panel.form.editors[name].placeholderText().split()[0]) > 0
    window.method_buttons["random"].click()
    window.restore.click()
    assert len(settled(window).xyz) == preview().size() == 2000
    assert not window.shows_score.isEnabled() and not window.chart.widget.isVisible()
    window.window.reject()


def check_cancel_and_deleting():
    cloud = new_cloud()
    count, window = len(top_level()), opened("spacing", cloud)
    settled(window)
    window.window.reject()
    assert len(top_level()) == count and cloud.isVisible() and not siblings(cloud)
    for deletes_all in (False, True):
        settled(window := opened("progressive", new_cloud()))
        window.panel.sliders["radius"].setValue(150)
        main = qt.main_window()
        (action,) = main.findChildren(ACTION, "actionCloseAll" if deletes_all else "actionDelete")
        action.trigger()
        until(lambda window=window: not window.is_open)
        assert preview() is None and bool(top_level()) != deletes_all


def check_toolbar():
    """Three clicks lead from the one loaded cloud to a result with its error."""
    main = qt.main_window()
    main.findChild(ACTION, "actionCloseAll").trigger()
    cloud, bar = new_cloud(), main.findChild(widgets.QToolBar, "cloudsift")
    assert [each.text() for each in bar.actions()] == ["Thin", "Score", "Compare"]
    assert bar.isVisible() and not any(each.icon().isNull() for each in bar.actions())
    select(qt, [])
    bar.widgetForAction(bar.actions()[0]).click()
    (window,) = actions.OPEN
    window.method_buttons["bilateral"].click()
    kept = len(settled(window).xyz)
    window.ok.click()
    assert siblings(cloud)[0].size() == kept and "RMS" in lines[-1]


def check_units_and_memory():
    cloud = new_cloud("in feet")
    window = opened("spacing", cloud)
    enter(window.panel.form.editors, {"spacing": "30,5cm"})
    assert "choose its units" in window.problem.text() and not window.ok.isEnabled()
    enter(window.panel.form.editors, {"units": "ft"})
    assert abs(settled(window).values["spacing"] - 0.305 / 0.3048) < 1e-6
    window.ok.click()
    window = pick(find("thin", "spacing"), cloud)
    assert window.panel.form.entered() == {"spacing": "30.5cm", "units": "ft"}
    assert len(settled(window).xyz) == preview().size() and preview().isEnabled()
    assert not siblings(cloud)[0].isVisible()
    window = pick(find("thin", "spacing"), siblings(cloud)[0])
    assert window.panel.form.entered() == {"units": "ft"} and not cloud.isEnabled()
    assert cloud.isVisible()
    (button,) = window.panel.main.findChildren(widgets.QPushButton)
    assert button.isVisible()
    button.click()
    assert window.panel.form.entered()["spacing"] == "30.5cm"
    window.window.reject()


def check_part():
    cloud = new_cloud(points=900_000)
    window = opened("random", cloud)
    enter(window.panel.form.editors, {"keep": "9000"})
    first = settled(window).xyz
    assert len(first) == 5000 and "about 9,000 in all" in window.count.text()
    window.other_part.click()
    assert not np.array_equal(settled(window).xyz, first)
    window.ok.click()
    assert not boxes and siblings(cloud)[0].size() == 9000


ACTION = getattr(widgets, "QAction", None) or qt.gui.QAction
CASES = {f"sliders of {each.name}": partial(check_sliders, each) for each in of_verb("thin")}
CASES |= {
    "score": check_score,
    "units and memory": check_units_and_memory,
    "part": check_part,
    "cancel and deleting": check_cancel_and_deleting,
    "toolbar": check_toolbar,
}
