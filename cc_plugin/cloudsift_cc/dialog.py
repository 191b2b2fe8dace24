"""The dialog of an operation, made from its declaration."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cloudsift.errors import ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter
from cloudsift_cc.qt import Qt

EXAMPLES = {
    Kind.BUDGET: "optional: 10% or 250000",
    Kind.RULES: "optional: 2: method=terrain; 3-5: method=spacing",
    Kind.POINT: "optional: x,y,z",
    Kind.BOUNDS: "optional: color or color=12,Intensity",
}
LENGTH_UNIT = "in the cloud's original units, or with a unit as in 5mm"


def _is_tick(parameter: Parameter) -> bool:
    return parameter.kind is Kind.FLAG or bool(parameter.tick)


class OptionsDialog:
    """An empty box means the suggested value, which it shows in grey.

    Only what the user typed is passed on and remembered, so each cloud gets defaults of its own.
    """

    def __init__(
        self, qt: Qt, operation: Operation, point_spacing: float, attributes: Sequence[str] = ()
    ) -> None:
        # A second cloud comes from the selection, and a mesh goes into the project, not a file.
        asked = tuple(
            each
            for each in operation.parameters
            if each.kind is not Kind.CLOUD and each.name != "mesh_origin"
        )
        self._qt, self._operation = qt, replace(operation, parameters=asked)
        self._point_spacing, self._attributes = point_spacing, list(attributes)
        self._settings = qt.core.QSettings("cloudsift", "CloudCompare")
        self._key = f"{operation.verb}/{operation.name}"
        self.editors: dict[str, Any] = {}
        self.window = qt.widgets.QDialog(qt.main_window())
        self.window.setWindowTitle(f"cloudsift: {operation.title}")
        self._lay_out()
        self._show(self._remembered())

    def ask(self) -> dict[str, Any] | None:
        """The checked options, or None if the user cancels."""
        try:
            return self.options() if self.window.exec() else None
        finally:
            self.window.deleteLater()

    def options(self) -> dict[str, Any]:
        return self._operation.check(self._entered())

    def _lay_out(self) -> None:
        widgets = self._qt.widgets
        layout = widgets.QVBoxLayout(self.window)
        layout.setSizeConstraint(widgets.QLayout.SizeConstraint.SetFixedSize)
        layout.addWidget(self._label(self._operation.help))
        layout.addWidget(self._form(advanced=False))
        self.more = widgets.QCheckBox("More options")
        self.advanced = self._form(advanced=True)
        self.advanced.hide()
        self.more.toggled.connect(self.advanced.setVisible)
        self.problem = self._label("")
        self.problem.setStyleSheet("color: #c62828")
        standard = widgets.QDialogButtonBox.StandardButton
        buttons = widgets.QDialogButtonBox(standard.Ok | standard.Cancel | standard.RestoreDefaults)
        self.ok = buttons.button(standard.Ok)
        self.restore = buttons.button(standard.RestoreDefaults)
        buttons.accepted.connect(self._accept)
        buttons.rejected.connect(self.window.reject)
        self.restore.clicked.connect(lambda *_: self._show({}))
        for widget in (self.more, self.advanced, self.problem, buttons):
            layout.addWidget(widget)

    def _label(self, text: str) -> Any:
        label = self._qt.widgets.QLabel(text)
        label.setTextFormat(self._qt.core.Qt.TextFormat.PlainText)
        label.setWordWrap(True)
        label.setMinimumWidth(460)
        return label

    def _form(self, advanced: bool) -> Any:
        page = self._qt.widgets.QWidget()
        form = self._qt.widgets.QFormLayout(page)
        form.setContentsMargins(0, 0, 0, 0)
        for parameter in self._operation.parameters:
            if parameter.advanced == advanced:
                editor = self.editors[parameter.name] = self._editor(parameter)
                unit = LENGTH_UNIT if parameter.kind is Kind.LENGTH else ""
                limits = ", ".join(filter(None, [parameter.range_text, unit]))
                editor.setToolTip(
                    (parameter.tick or parameter.help) + (f" ({limits})" if limits else "")
                )
                label = parameter.name.replace("_", " ").capitalize()
                form.addRow(label + (" (cloud units)" if unit else ""), editor)
        return page

    def _editor(self, parameter: Parameter) -> Any:
        widgets = self._qt.widgets
        if _is_tick(parameter):
            editor = widgets.QCheckBox()
            editor.toggled.connect(self._review)
        elif parameter.kind is Kind.CHOICE:
            editor = widgets.QComboBox()
            editor.addItems([*[""] * (parameter.default is None), *parameter.choices])
            editor.currentTextChanged.connect(self._review)
        else:
            editor = widgets.QLineEdit()
            editor.textChanged.connect(self._review)
            if parameter.kind in (Kind.ATTRIBUTE, Kind.ATTRIBUTES, Kind.BOUNDS):
                completer = widgets.QCompleter(self._attributes, editor)
                completer.setCaseSensitivity(self._qt.core.Qt.CaseSensitivity.CaseInsensitive)
                editor.setCompleter(completer)
            if parameter.kind in (Kind.PATH, Kind.MESH, Kind.LINES, Kind.OUTPUT):
                self._add_browsing(editor, saving=parameter.kind is Kind.OUTPUT)
        return editor

    def _add_browsing(self, editor: Any, saving: bool) -> None:
        widgets = self._qt.widgets
        choose = (
            widgets.QFileDialog.getSaveFileName if saving else widgets.QFileDialog.getOpenFileName
        )
        icon = editor.style().standardIcon(widgets.QStyle.StandardPixmap.SP_DirOpenIcon)
        action = editor.addAction(icon, widgets.QLineEdit.ActionPosition.TrailingPosition)
        action.triggered.connect(lambda *_: editor.setText(choose(self.window)[0] or editor.text()))

    def _entered(self) -> dict[str, Any]:
        entered: dict[str, Any] = {}
        for name, editor in self.editors.items():
            parameter = self._operation.parameter(name)
            if _is_tick(parameter):
                entered[name] = editor.isChecked() or None
            elif parameter.kind is Kind.CHOICE:
                choice = editor.currentText()
                entered[name] = None if choice in (parameter.default, "") else choice
            else:
                entered[name] = editor.text().strip() or None
        return {name: value for name, value in entered.items() if value is not None}

    def _show(self, values: dict[str, Any]) -> None:
        for name, editor in self.editors.items():
            parameter = self._operation.parameter(name)
            if _is_tick(parameter):
                editor.setChecked(bool(values.get(name)))
            elif parameter.kind is Kind.CHOICE:
                editor.setCurrentText(str(values.get(name, parameter.default or "")))
            else:
                editor.setText(str(values.get(name, "")))
            if parameter.advanced and name in values:  # nothing in force stays out of sight
                self.more.setChecked(True)
        self._review()

    def _review(self, *_: object) -> None:
        """Check as the user types, and let the suggestions follow what is typed."""
        try:
            given, problem = self.options(), ""
        except ParameterError as error:
            given, problem = {}, str(error)
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))
        self.ok.setEnabled(not problem)
        for name, editor in self.editors.items():
            parameter = self._operation.parameter(name)
            if not _is_tick(parameter) and parameter.kind is not Kind.CHOICE:
                editor.setPlaceholderText(self._suggestion(parameter, given))

    def _suggestion(self, parameter: Parameter, given: dict[str, Any]) -> str:
        for names in self._operation.conflicts:
            if "keep" in given and "keep" in names and parameter.name in set(names) - set(given):
                return "set by keep"
        if "keep" in given and parameter.name == "tolerance":
            return "none"
        if "density" in given and parameter.name == "keep":
            return "set by density"
        if not parameter.estimate:
            return parameter.default_text or EXAMPLES.get(parameter.kind, "")
        value = self._operation.default(parameter.name, given, lambda: self._point_spacing)
        return f"{value:g} (suggested)"

    def _remembered(self) -> dict[str, Any]:
        with suppress(TypeError, ValueError):
            return dict(json.loads(self._settings.value(self._key, "{}")))
        return {}

    def _accept(self) -> None:
        # A remembered output would be overwritten by the next run. The others belong to one site.
        passing = {
            each.name
            for each in self._operation.parameters
            if each.kind in (Kind.OUTPUT, Kind.MESH, Kind.LINES) and not each.tick
        }
        entered = {name: value for name, value in self._entered().items() if name not in passing}
        self._settings.setValue(self._key, json.dumps(entered))
        self.window.accept()
