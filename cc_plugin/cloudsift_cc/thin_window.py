"""The Thin window. It is not modal, so that the user can turn the view."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from cloudsift.core.arrays import Array
from cloudsift.errors import CloudsiftError
from cloudsift.operations.common import THINNING
from cloudsift.operations.declaration import Operation
from cloudsift.operations.wording import in_labels
from cloudsift.preview import findings, repeating
from cloudsift.preview.engine import Trial
from cloudsift.preview.part import Part
from cloudsift.preview.worker import Status
from cloudsift_cc.chart import Chart
from cloudsift_cc.form import PROBLEM_STYLE
from cloudsift_cc.messages import explained
from cloudsift_cc.method_panel import MethodPanel
from cloudsift_cc.qt import Qt
from cloudsift_cc.subject import Subject
from cloudsift_cc.watching import Watcher

SIZE = 500, 680
METHODS_IN_A_ROW = 5
CARRIED = tuple(each.name for each in THINNING)  # from one method to the next


class Scene(Protocol):
    """What the window needs of the host."""

    def is_there(self) -> bool:
        """Whether the cloud still exists."""

    def show(self, xyz: Array, colours: Array | None, around: Array) -> None:
        """Draws these points in place of the cloud."""

    def restore(self) -> None: ...

    def another_part(self) -> Part | None: ...

    def options(self, operation: Operation, given: dict[str, Any]) -> dict[str, Any]:
        """With what the selection adds to them."""

    def thin(self, operation: Operation, options: dict[str, Any], error: str) -> None:
        """The run itself. `error` is what the preview measured, if that holds for the run."""


class ThinWindow:
    def __init__(
        self,
        qt: Qt,
        methods: Sequence[Operation],
        first: str,
        subject: Subject,
        point_spacing: float,
        scene: Scene,
    ) -> None:
        assert subject.part is not None
        self._qt, self._subject, self._part, self._scene = qt, subject, subject.part, scene
        self._methods, self._point_spacing = {each.name: each for each in methods}, point_spacing
        self._panels: dict[str, MethodPanel] = {}
        self._given: dict[str, Any] = {}
        self._options: dict[str, Any] | None = None
        self.status, self._drawn, self._colours = Status(), None, findings.own_colours(self._part)
        self.is_open, self._method = True, first
        self._watcher = Watcher(qt, self._part, point_spacing, self._show_status)
        self.window = qt.widgets.QDialog(qt.main_window())
        self.window.setWindowTitle("cloudsift: Thin")
        self.window.finished.connect(self._finish)
        self._lay_out()
        self.choose(first)

    @property
    def panel(self) -> MethodPanel:
        return self._panels[self._method]

    @property
    def trial(self) -> Trial | None:
        """The latest, if it is of the options as they stand."""
        trial = self.status.trial
        return trial if trial and trial.given is self._options else None

    def open(self) -> None:
        """Over the host's side panels, to leave the 3D view free."""
        room = self.window.screen().availableGeometry()
        self.window.resize(SIZE[0], min(SIZE[1], room.height() - 60))
        if host := self.window.parentWidget():
            corner = host.frameGeometry().intersected(room).topLeft()
            top = min(corner.y() + 40, room.bottom() - self.window.height() - 40)
            self.window.move(corner.x() + 4, max(top, room.top()))
        self.window.show()

    def choose(self, method: str) -> None:
        before = self.panel.form.entered() if self._panels else None
        self._method = method
        self.method_buttons[method].setChecked(True)
        if is_new := method not in self._panels:
            about = list(self._part.cloud.loaders), self._point_spacing, self._subject.key
            panel = MethodPanel(self._qt, self._methods[method], *about, self._review)
            self._panels[method] = panel
            self._stack.layout().addWidget(panel.main)
            self._lower_stack.layout().addWidget(panel.others)
        for each in self._panels.values():
            each.main.setVisible(each is self.panel)
            each.others.setVisible(each is self.panel)
        entries = self.panel.remembered.entries if is_new else self.panel.form.entered()
        if before is None:
            self.panel.form.fill(entries | {"units": self._subject.units})
        else:
            self.panel.form.fill(entries | {name: before.get(name, "") for name in CARRIED})

    def _lay_out(self) -> None:
        qt, widgets = self._qt, self._qt.widgets
        self._stack, self._lower_stack, self.chart = qt.box(), qt.box(), Chart(qt)
        self.count, self.error = qt.label(style="font-weight: bold"), qt.label()
        self.notes, self.problem = qt.label(), qt.label(style=PROBLEM_STYLE)
        self.problem.setTextInteractionFlags(qt.core.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.error.setMinimumHeight(2 * self.error.fontMetrics().lineSpacing())
        self.error.setAlignment(qt.core.Qt.AlignmentFlag.AlignTop)
        self.shows_score = widgets.QCheckBox("Show the score")
        self.shows_score.toggled.connect(lambda *_: self._draw())
        self.other_part = qt.button("Another part", self._move_on)
        part = qt.label(f"The preview is of a part, with {len(self._part.cloud):,} points.")
        self._about_part = qt.box(part, self.other_part, across=True)
        self._about_part.layout().setStretch(0, 1)
        if self._part.is_whole:
            self._about_part.hide()
        layout = widgets.QVBoxLayout(self.window)
        heading = qt.label(self._subject.heading, "font-weight: bold")
        for each in (heading, self._about_part, self._choice_of_method(), self._stack):
            layout.addWidget(each)
        for each in (self.shows_score, self.chart.widget, self.count, self.error, self.notes):
            layout.addWidget(each)
        layout.addWidget(self._lower_stack, 1)
        layout.addWidget(self.problem)
        layout.addWidget(self._buttons())

    def _choice_of_method(self) -> Any:
        page, self.method_buttons = self._qt.widgets.QWidget(), dict[str, Any]()
        grid = self._qt.widgets.QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        for at, (name, method) in enumerate(self._methods.items()):
            button = self._qt.button(name.capitalize(), partial(self.choose, name))
            button.setCheckable(True)
            button.setAutoExclusive(True)
            button.setToolTip(method.title)
            grid.addWidget(button, *divmod(at, METHODS_IN_A_ROW))
            self.method_buttons[name] = button
        return page

    def _buttons(self) -> Any:
        """None is the default: Enter after a number should show its effect, and not close."""
        qt = self._qt
        self.ok, cancel = (
            qt.button("OK", self.window.accept),
            qt.button("Cancel", self.window.reject),
        )
        self.restore = qt.button("Defaults", self._restore_defaults)
        self.copy_command = qt.button("Copy command", partial(self._copy, repeating.command_text))
        self.copy_stage = qt.button("Copy PDAL stage", partial(self._copy, repeating.stage_text))
        buttons = self.restore, self.copy_command, self.copy_stage, None, self.ok, cancel
        return qt.box(*buttons, across=True)

    def _review(self) -> None:
        """Check as the user types or drags, and have the worker try what is sound."""
        form, self._options = self.panel.form, None
        self._given, problem = form.reviewed()
        try:
            self._options = None if problem else self._scene.options(form.operation, self._given)
        except CloudsiftError as error:
            problem = explained(error, form.operation, self._given)
        self._show_problem(problem)
        for button in (self.ok, self.copy_command, self.copy_stage):
            button.setEnabled(not problem)
        self.count.setEnabled(False)
        self.error.setText("")
        if self._options is not None:
            self.panel.follow(self._given)
            self._watcher.ask(form.operation, self._options)

    def _show_problem(self, problem: str) -> None:
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))

    def _show_status(self, status: Status) -> None:
        if not self._scene.is_there():
            self.window.reject()
            return
        before, self.status = self.status, status
        operation, trial = self.panel.form.operation, status.trial
        if status.problem and self._options is not None:
            self._show_problem(explained(status.problem, operation, self._options))
        if trial is not before.trial:
            self.count.setText(findings.count_text(trial, self._part) if trial else "")
            self.count.setEnabled(self.trial is not None)
            self._show_notes(trial.result.notes if trial else [])
            if self.trial:
                self.panel.follow(self._given, trial)
            self._draw()
        error = findings.error_text(self.trial) if self.trial else ""
        self.error.setText(error or f"Working: {status.stage}…" * status.is_busy)

    def _show_notes(self, notes: list[str]) -> None:
        """The first; the others as its tip, since the window has little room."""
        lines = [in_labels(each, self.panel.form.operation) for each in notes]
        more = f" (and {len(lines) - 1} more)" * (len(lines) > 1)
        self.notes.setText(f"Note: {lines[0]}{more}" if lines else "")
        self.notes.setToolTip("\n".join(lines))
        self.notes.setVisible(bool(lines))

    def _draw(self) -> None:
        trial = self.status.trial
        steering = trial.steering if trial else None
        self.shows_score.setEnabled(steering is not None)
        is_score = steering is not None and self.shows_score.isChecked()
        self.chart.widget.setVisible(is_score)
        shown: Any = steering if is_score else trial and trial.result
        if shown is self._drawn:
            return
        self._drawn = shown
        if trial is None:
            self._scene.restore()
        elif steering and is_score:
            self.chart.draw(chart := findings.ScoreChart.of(steering), self._stack.width())
            xyz = steering.frame.backward(steering.xyz)
            self._scene.show(xyz, chart.colours(steering.values), self._part.around)
        else:
            colours = None if self._colours is None else self._colours[trial.result.indices]
            self._scene.show(trial.xyz, colours, self._part.around)

    def _move_on(self) -> None:
        if part := self._scene.another_part():
            self._watcher.close()
            self._part, self._colours = part, findings.own_colours(part)
            self._watcher = Watcher(self._qt, part, self._point_spacing, self._show_status)
            self._review()

    def _restore_defaults(self) -> None:
        self.panel.form.fill({"units": self.panel.form.entered().get("units")})

    def _copy(self, spelled: Callable[[Operation, dict[str, Any]], str]) -> None:
        operation, options = self.panel.form.operation, self._options or {}
        try:
            self._qt.widgets.QApplication.clipboard().setText(spelled(operation, options))
        except CloudsiftError as error:
            self._show_problem(explained(error, operation, options))

    def _finish(self, is_accepted: int) -> None:
        self.is_open = False
        self._watcher.close()
        self._scene.restore()
        if is_accepted and self._options is not None:
            self.panel.remembered.store()
            trial = self.trial if self._part.is_whole and not self._subject.others else None
            error = findings.error_text(trial) if trial else ""
            self._scene.thin(self.panel.form.operation, self._options, error)
        self.window.deleteLater()
