"""The dialog of an operation that has no preview."""

from collections.abc import Sequence
from typing import Any

from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind
from cloudsift.preview.worker import Status
from cloudsift_cc.form import PROBLEM_STYLE, Form
from cloudsift_cc.qt import Qt
from cloudsift_cc.remembering import Remembered
from cloudsift_cc.subject import Subject
from cloudsift_cc.watching import Watcher

WIDTH = 480


class OptionsDialog:
    def __init__(
        self,
        qt: Qt,
        operation: Operation,
        point_spacing: float,
        attributes: Sequence[str] = (),
        subject: Subject | None = None,
    ) -> None:
        self._qt, self._point_spacing, subject = qt, point_spacing, subject or Subject()
        self._form = Form(qt, operation, attributes, self._review)
        self._remembered, self.editors = Remembered(qt, self._form, subject.key), self._form.editors
        self._watcher, self._given, self._status = None, dict[str, Any](), Status()
        if subject.part is not None and _measures_defaults(operation):
            self._watcher = Watcher(qt, subject.part, point_spacing, self._show_found)
        self.window = qt.widgets.QDialog(qt.main_window())
        self.window.setWindowTitle(f"cloudsift: {operation.title}")
        self._lay_out(subject)
        entries = self._remembered.entries
        self._form.fill(entries | {"units": subject.units})
        self.more.setChecked(bool(entries.keys() & self._advanced))  # nothing in force is hidden

    def ask(self) -> dict[str, Any] | None:
        """The checked options, or None if the user cancels."""
        try:
            return self.options() if self.window.exec() else None
        finally:
            if self._watcher:
                self._watcher.close()
            self.window.deleteLater()

    def options(self) -> dict[str, Any]:
        return self._form.options()

    def _lay_out(self, subject: Subject) -> None:
        qt, widgets, operation = self._qt, self._qt.widgets, self._form.operation
        main = ["units", *(each.name for each in operation.parameters if not each.advanced)]
        self._advanced = [name for name in self.editors if name not in main]
        self.more, self.advanced = (
            widgets.QCheckBox("More options"),
            self._form.page(self._advanced),
        )
        self.advanced.hide()
        self.more.toggled.connect(self.advanced.setVisible)
        self.problem = qt.label(style=PROBLEM_STYLE)
        standard = widgets.QDialogButtonBox.StandardButton
        buttons = widgets.QDialogButtonBox(standard.Ok | standard.Cancel | standard.RestoreDefaults)
        self.ok = buttons.button(standard.Ok)
        self.restore = buttons.button(standard.RestoreDefaults)
        buttons.accepted.connect(self._accept)
        buttons.rejected.connect(self.window.reject)
        self.restore.clicked.connect(lambda *_: self._form.fill({"units": subject.units}))
        about = qt.label(f"{subject.heading}\n" * bool(subject.name) + operation.help)
        about.setMinimumWidth(WIDTH)
        layout = widgets.QVBoxLayout(self.window)
        layout.setSizeConstraint(widgets.QLayout.SizeConstraint.SetFixedSize)
        for widget in (about, self._form.page(main), self._remembered.offer(), self.more):
            layout.addWidget(widget)
        for widget in (self.advanced, self.problem, buttons):
            layout.addWidget(widget)

    def _review(self) -> None:
        """Check as the user types, and let the suggestions follow what is typed."""
        self._given, problem = self._form.reviewed()
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
        self.ok.setEnabled(not problem)
        self._form.suggest(self._given, self._point_spacing)
        if self._watcher and not problem:
            self._watcher.ask(self._form.operation, self._given)

    def _show_found(self, status: Status) -> None:
        is_new, self._status = status.trial is not self._status.trial, status
        if is_new and status.trial and status.trial.given is self._given:
            self._form.suggest(self._given, self._point_spacing, status.trial.result.parameters)

    def _accept(self) -> None:
        self._remembered.store()
        self.window.accept()


def _measures_defaults(operation: Operation) -> bool:
    """Whether only a trial can give a default as a number."""
    return any(
        each.kind is Kind.LENGTH and each.automatic and each.name != "resolution"
        for each in operation.parameters
    )
