"""Runs inside real CloudCompare, as a plugin that works the menu. Writes what it found as JSON."""

import importlib.util
import json
import os
import time
import traceback

import inside_thin_window
import numpy as np
import pycc
from driving_cloudcompare import (
    SCALE,
    SHIFT,
    about,
    answer_windows,
    boxes,
    cancel_runs,
    click,
    field,
    host,
    lines,
    new_cloud,
    original,
    qt,
    selected_names,
    siblings,
    widgets,
)

import cloudsift
from cloudsift.operations.catalog import OPERATIONS, find
from cloudsift_cc import actions, batch, console, polylines
from cloudsift_cc.memory import host_memory
from cloudsift_cc.qt import host_binding


def check_thinning(operation, **values):
    cloud = new_cloud()
    xyz, colors = original(cloud), host_memory(cloud.colors())[:, :3].copy()
    click(operation, cloud, **values)
    assert not boxes, boxes
    (made,) = siblings(cloud)
    classes = field(cloud, "Classification")
    expected = cloudsift.thin(xyz, operation.name, classification=classes, **about(cloud), **values)
    assert np.array_equal(field(made, "Number"), expected.indices)
    positions = xyz[expected.indices] if expected.positions is None else expected.positions
    assert np.abs(original(made) - positions).max() <= (expected.positions is not None) * 1e-4
    assert np.array_equal(host_memory(made.colors())[:, :3], colors[expected.indices])
    assert made.hasNormals() and made.getName() == f"scan.{operation.name} ({made.size():,} points)"
    assert (made.getGlobalScale(), made.getGlobalShift().y) == (SCALE, SHIFT[1])
    assert made.isVisible() and not cloud.isEnabled() and np.array_equal(original(cloud), xyz)
    assert (
        lines[: 1 + expected.describe().count("\n")] == f"scan: {expected.describe()}".splitlines()
    )
    assert len(lines) == len(expected.describe().splitlines()) + len(expected.notes)
    assert selected_names() == [made.getName()]


def check_score(operation):
    cloud, values = new_cloud(), {"detector": "plane"} if operation.name == "anomaly" else {}
    for _ in range(2):
        click(operation, cloud, **values)
    assert not boxes, boxes
    name = operation.writes[0].name
    expected = cloudsift.score(original(cloud), operation.name, **about(cloud), **values)
    assert np.allclose(field(cloud, name), expected, equal_nan=True)
    assert cloud.getNumberOfScalarFields() == 2 + len(operation.writes)
    assert cloud.sfShown() and not siblings(cloud)
    assert cloud.getCurrentDisplayedScalarField().getName() == name


def check_info(operation):
    click(operation, new_cloud())
    assert any(line.startswith("points") and "20,000" in line for line in lines)


def check_compare(operation):
    cloud, thinned = new_cloud(), new_cloud("thinned", step=10)
    click(operation, thinned, cloud)
    expected = cloudsift.compare(original(cloud), original(thinned)).fields["SurfaceError"]
    assert np.array_equal(field(cloud, "SurfaceError"), expected)
    assert any("cloud to plane" in line for line in lines) and cloud.sfColorScaleShown()
    assert f"{expected.max():.3g} cloud units" in shown_table()
    click(find("thin"), cloud, tolerance="5cm", units="m", mesh=True)
    made, mesh = siblings(cloud)
    assert (
        made.getScalarFieldIndexByName("SurfaceError")
        < 0
        <= made.getScalarFieldIndexByName("Number")
    )
    for selected in ([mesh], [mesh, made]):
        click(operation, cloud, *selected)
        assert not boxes and 0.04 < field(cloud, "SurfaceError").max() <= 0.0501, boxes
        assert " mm<" in shown_table()  # the cloud has kept its units


def shown_table():
    windows = widgets.QApplication.topLevelWidgets()
    (window,) = (
        each for each in windows if each.windowTitle().startswith("Compared") and each.isVisible()
    )
    text = window.findChild(widgets.QLabel).text()
    window.close()
    return text


def check_segment(operation):
    cloud = new_cloud()
    host_memory(cloud.points())[:] = box(20_000)
    click(operation, cloud)
    expected, (made,) = cloudsift.segment(original(cloud)), siblings(cloud)
    assert np.array_equal(field(cloud, "Segment"), expected.fields["Segment"])
    assert np.allclose(original(made), expected.outputs["intersections"].xyz, rtol=0, atol=1e-4)


def box(points):
    xyz = np.random.default_rng(0).random((points, 3))
    xyz[np.arange(points), np.arange(points) % 3] = 0
    return xyz


def check_train(operation):
    click(operation, new_cloud(), model="cloud.model", steps="2")
    if importlib.util.find_spec("torch"):
        assert os.path.getsize("cloud.model") > 0
    else:
        assert "pip install torch" in boxes[0]


def check_tin():
    cloud = new_cloud()
    click(find("thin", "terrain"), cloud, classes="2", others="drop", keep="500", mesh=True)
    made, mesh = siblings(cloud)
    assert made.size() == 500 and set(field(made, "Classification")) == {2}
    assert 900 < mesh.size() < 1000 and mesh.getAssociatedCloud().size() == 500


def check_mesh():
    cloud = new_cloud()
    click(find("thin"), cloud, tolerance="0.05", hold="Classification", mesh=True)
    assert not boxes, boxes
    made, mesh = siblings(cloud)
    classes = field(cloud, "Classification")
    expected = cloudsift.thin(
        original(cloud), tolerance=0.05, hold="class", classification=classes, **about(cloud)
    )
    faces, vertices = expected.outputs["mesh"].faces, mesh.getAssociatedCloud()
    assert mesh.getName() == f"scan.surface mesh ({len(faces):,} faces)"
    assert mesh.isVisible() and mesh.size() == len(faces)
    assert np.array_equal(original(vertices), original(made)) and vertices.hasColors()
    assert (vertices.getGlobalScale(), vertices.getGlobalShift().y) == (SCALE, SHIFT[1])
    last = mesh.getTriangleVertIndexes(len(faces) - 1)
    assert [last.i1, last.i2, last.i3] == faces[-1].tolist()


def new_polyline(xyz, closed=False):
    """With another shift and scale than the clouds'."""
    shift = SHIFT + [10, 20, 100]
    vertices = pycc.ccPointCloud("vertices")
    vertices.reserve(len(xyz))
    vertices.resize(len(xyz))
    host_memory(vertices.points())[:] = xyz + shift
    polyline = pycc.ccPolyline(vertices)
    polyline.addPointIndex(0, len(xyz))
    polyline.setClosed(closed)
    polyline.addChild(vertices)
    polyline.setGlobalShift(*shift)
    return polyline


def check_polylines():
    cloud, drawing = new_cloud(), pycc.ccHObject("drawing")
    corner = np.ceil(original(cloud).min(axis=0)) * [1, 1, 0]
    ring = corner + [(2, 2, 0), (30, 2, 0), (30, 20, 0), (2, 20, 0)]
    kerb = corner + [(5, 5, 101), (25, 15, 102)]
    outline, line = new_polyline(ring, closed=True), new_polyline(kerb)
    drawing.addChild(line)
    host.addToDB(outline)
    host.addToDB(drawing)
    terrain = find("thin", "terrain")
    click(terrain, cloud, outline, drawing, tolerance="0.1", mesh=True, polylines=polylines.BOTH)
    assert not boxes, boxes
    made, mesh = siblings(cloud)
    given = {"tolerance": 0.1, "mesh": True, "breaklines": kerb, "boundary": ring[:, :2]}
    expected = cloudsift.thin(original(cloud), "terrain", **given)
    tin, vertices = expected.outputs["mesh"], mesh.getAssociatedCloud()
    assert np.array_equal(field(made, "Number"), expected.indices)
    assert mesh.size() == len(tin.faces) and tin.line_vertices >= 6
    assert np.abs(original(vertices) - tin.vertices).max() < 1e-4
    assert np.isnan(field(vertices, "Number")).sum() == tin.line_vertices

    cloud = new_cloud()
    click(find("thin", "terrain"), cloud, outline, keep="500", mesh=True, polylines="pads")
    vertices = siblings(cloud)[1].getAssociatedCloud()
    on_pad = original(vertices)[np.isnan(field(vertices, "Number"))]
    assert len(on_pad) >= 4 and np.ptp(on_pad[:, 2]) < 1e-4

    cloud = new_cloud()
    click(find("thin", "spacing"), cloud, outline)
    inside = original(siblings(cloud)[0])[:, :2]
    assert (inside >= ring[0, :2]).all() and (inside <= ring[2, :2]).all()
    assert np.array_equal(original(batch.thin(cloud, "spacing", boundary=[outline]))[:, :2], inside)
    click(find("thin", "spacing"), cloud, drawing)
    assert "closed" in boxes[0], boxes
    click(find("info"), cloud, outline)
    assert "takes no polylines" in boxes[0]


def check_line_points_with_y_up():
    cloud = new_cloud()
    local = host_memory(cloud.points())
    local[:] = local[:, [0, 2, 1]] * [1, 1, -1]
    xyz = original(cloud)
    ring = np.ceil(xyz.min(axis=0)) + [(2, 0, 2), (30, 0, 2), (30, 0, 20), (2, 0, 20)]
    host.addToDB(outline := new_polyline(ring, closed=True))
    given = {"up": "y", "line_points": True}
    click(find("thin", "terrain"), cloud, outline, tolerance="0.1", polylines="boundary", **given)
    assert not boxes, boxes
    (made,) = siblings(cloud)
    expected = cloudsift.thin(xyz, "terrain", tolerance=0.1, boundary=ring[:, ::2], **given).cloud
    assert np.abs(original(made) - expected.xyz).max() < 1e-4
    assert np.array_equal(field(made, "Synthetic Flag"), expected.attributes["Synthetic"])
    assert field(made, "Synthetic Flag").sum() >= 4


def open_survey():
    """Through the host's own LAS reader, which names the fields and rounds the times."""
    options = pycc.FileIOFilter.LoadParameters()
    options.alwaysDisplayLoadDialog = False
    options.shiftHandlingMode = pycc.ccGlobalShiftManager.Mode.NO_DIALOG_AUTO_SHIFT
    folder = os.path.dirname(os.environ["CLOUDSIFT_FINDINGS"])
    group = host.loadFile(os.path.join(folder, "survey.las"), options)
    return group.getChild(0)


def check_las_fields():
    cloud = open_survey()
    click(find("thin", "spacing"), cloud, spacing="1")
    assert not boxes and any("50 withheld or noise points" in line for line in lines), lines
    assert not field(siblings(cloud)[0], "Withheld Flag").any()
    fields = cloud.getNumberOfScalarFields()
    click(find("thin", "terrain"), cloud, keep="100", key_points=True)
    assert cloud.getNumberOfScalarFields() == fields and field(cloud, "Keypoint Flag").sum() == 100


def check_pulses():
    cloud = open_survey()
    click(find("thin", "spacing"), cloud, keep="10%", whole_pulses=True)
    assert not boxes, boxes
    pulses = np.bincount(field(siblings(cloud)[0], "Intensity").astype(int))
    assert set(pulses) == {0, 2} and pulses.sum() <= 0.2 * cloud.size()


def check_several_clouds():
    clouds = [new_cloud("a"), new_cloud("b", 30_000)]
    click(find("thin", "random"), *clouds)
    assert [siblings(each)[0].size() for each in clouds] == [2000, 3000]
    assert selected_names() == ["a.random (2,000 points)", "b.random (3,000 points)"]


def check_cancel():
    clouds = [new_cloud("small"), new_cloud("large", 1_000_000)]
    cancel_runs.append("large")
    click(find("thin", "bilateral"), *clouds)
    assert cancel_runs.pop() == "Bilateral culling: large" and "cancelled" in lines[0]
    assert all(each.isVisible() and each.isEnabled() and not siblings(each) for each in clouds)
    cancel_runs.append("adding the mesh")
    click(find("thin", "terrain"), clouds[1], keep="40%", passes="0", mesh=True)
    assert (title := cancel_runs.pop()) == "Terrain key points: large", title
    assert not siblings(clouds[1])


def check_refusals():
    click(find("thin"))
    assert "select one or more" in boxes[0]
    mesh = pycc.ccSphere(1.0)
    host.addToDB(mesh)
    click(find("thin"), mesh)
    assert "is a mesh" in boxes[0]
    click(find("thin", "field"), new_cloud(), field="Nope")
    assert "no attribute 'Nope'" in boxes[0]


def check_no_binding():
    cloud, actions.host_binding = new_cloud(), lambda: None
    try:
        click(find("thin", "random"), cloud)
    finally:
        actions.host_binding = host_binding
    assert "default values" in lines[0] and siblings(cloud)[0].size() == 2000
    assert selected_names() == ["scan.random (2,000 points)"]


def time_an_action():
    cloud, seconds = new_cloud(points=2_000_000), {}
    for _ in range(2):
        start = time.perf_counter()
        cloudsift.thin(original(cloud), "progressive")
        middle = time.perf_counter()
        click(find("thin", "progressive"), cloud)
        seconds = {"function": middle - start, "action": time.perf_counter() - middle}
    return seconds


CHECKS = {
    "thin": check_thinning,
    "score": check_score,
    "info": check_info,
    "compare": check_compare,
}
CHECKS |= {"segment": check_segment, "train": check_train}


def cases():
    for operation in OPERATIONS:
        yield f"{operation.verb} {operation.name}", lambda op=operation: CHECKS[op.verb](op)
    yield "typed values", lambda: check_thinning(find("thin", "spacing"), spacing="2", protect="6")
    yield "centroids", lambda: check_thinning(find("thin", "voxel"), centroid=True)
    yield "mesh", check_mesh
    yield "tin", check_tin
    yield "polylines", check_polylines
    yield "line points", check_line_points_with_y_up
    yield (
        "rules",
        lambda: check_thinning(find("thin", "cell"), pick="highest", rule="6: keep=50; 9: keep=1"),
    )
    yield "density", lambda: check_thinning(find("thin", "random"), density="2", units="m")
    yield "las fields", check_las_fields
    yield "pulses", check_pulses
    yield "several clouds", check_several_clouds
    yield "cancel", check_cancel
    yield "refusals", check_refusals
    yield "no binding", check_no_binding
    yield from inside_thin_window.CASES.items()


def main():
    found = {}
    for name in ("say", "warn"):
        real = getattr(console, name)
        setattr(console, name, lambda line, real=real: (lines.append(line), real(line)))
    timer = qt.core.QTimer()
    timer.timeout.connect(answer_windows)
    timer.start(10)
    timing = [("seconds", time_an_action)] if os.environ.get("CLOUDSIFT_TIME_ACTION") else []
    for name, case in timing or cases():
        report(found | {name: "it started, and never ended"})
        try:
            found[name] = case() or "passed"
        except Exception:
            found[name] = traceback.format_exc()
    report(found)
    os._exit(0)


def report(found):
    with open(os.environ["CLOUDSIFT_FINDINGS"], "w") as findings:
        json.dump(found, findings)


class Starter(qt.core.QObject):
    """2.14 imports plugins on a thread that has no event loop, where a timer would never fire."""

    def customEvent(self, _):
        qt.core.QTimer.singleShot(1500, main)


starter, application = Starter(), qt.core.QCoreApplication.instance()
starter.moveToThread(application.thread())
application.postEvent(starter, qt.core.QEvent(qt.core.QEvent.Type.User))
