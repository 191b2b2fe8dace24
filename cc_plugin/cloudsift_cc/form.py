"""The boxes for an operation's options, made from its declaration."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from cloudsift.errors import ParameterError
from cloudsift.operations.declaration import Operation
from cloudsift.operations.labels import CHOICES, label_of
from cloudsift.operations.parameters import Kind, Parameter, Product
from cloudsift.preview import entries
from cloudsift_cc.messages import explained
from cloudsift_cc.qt import Qt

LENGTH_UNIT = "in the cloud's original units, or with a unit as in 5mm"
UNSET = {"units": "not known", "z_units": "as the cloud's"}
PROBLEM_STYLE = "color: #c62828"


def is_tick(parameter: Parameter) -> bool:
    """A mesh goes into the project, and not into a file."""
    return parameter.kind is Kind.FLAG or parameter.product is Product.MESH


class Form:
    """An empty box means the suggested value, which it shows in grey.

    Only what the user typed is passed on, so each cloud gets defaults of its own.
    """

    def __init__(
        self, qt: Qt, operation: Operation, attributes: Sequence[str], on_change: Callable[[], None]
    ) -> None:
        asked = tuple(  # a second cloud comes from the selection
            each
            for each in operation.parameters
            if each.kind is not Kind.CLOUD and each.name != "mesh_origin"
        )
        self._qt, self.operation = qt, replace(operation, parameters=asked)
        self._attributes, self._on_change, self._is_filling = list(attributes), on_change, False
        self.editors = {each.name: self._editor(each) for each in asked}

    def page(self, names: Iterable[str], beside: Mapping[str, Any] | None = None) -> Any:
        """Rows of a label and a box, with a widget `beside` the box where there is one."""
        page = self._qt.widgets.QWidget()
        rows = self._qt.widgets.QFormLayout(page)
        rows.setContentsMargins(0, 0, 0, 0)
        for name in names:
            label, editor = self._qt.widgets.QLabel(self._label(name)), self.editors[name]
            label.setBuddy(editor)
            label.setToolTip(editor.toolTip())
            rows.addRow(
                label, self._qt.box(beside[name], editor, across=True) if beside else editor
            )
        return page

    def entered(self) -> dict[str, Any]:
        entered: dict[str, Any] = {}
        for name, editor in self.editors.items():
            parameter = self.operation.parameter(name)
            if is_tick(parameter):
                entered[name] = editor.isChecked()
            elif parameter.kind is Kind.CHOICE:
                entered[name] = editor.currentData() != parameter.default and editor.currentData()
            else:
                entered[name] = editor.text().strip()
        return {name: value for name, value in entered.items() if value}

    def options(self) -> dict[str, Any]:
        return entries.checked(self.operation, self.entered())

    def reviewed(self) -> tuple[dict[str, Any], str]:
        """The options, or else what is wrong with them."""
        try:
            return self.options(), ""
        except ParameterError as error:
            return {}, explained(error, self.operation, {})

    def fill(self, values: Mapping[str, Any]) -> None:
        """All other boxes are emptied."""
        self._is_filling = True
        for name, editor in self.editors.items():
            parameter = self.operation.parameter(name)
            if is_tick(parameter):
                editor.setChecked(bool(values.get(name)))
            elif parameter.kind is Kind.CHOICE:
                editor.setCurrentIndex(max(editor.findData(values.get(name, parameter.default)), 0))
            else:
                editor.setText(entries.tidied(parameter, str(values.get(name, ""))))
        self._is_filling = False
        self._on_change()

    def suggest(
        self, given: Mapping[str, Any], point_spacing: float, used: Mapping[str, Any] | None = None
    ) -> None:
        """Shows what each empty box stands for. `used` are the values that a trial found."""
        for name, editor in self.editors.items():
            if isinstance(editor, self._qt.widgets.QLineEdit):
                hint = entries.hint(self.operation, name, given, point_spacing, used)
                editor.setPlaceholderText(hint)

    def _label(self, name: str) -> str:
        parameter = self.operation.parameter(name)
        return "Add the mesh" if parameter.product is Product.MESH else label_of(parameter)

    def _changed(self, *_: object) -> None:
        if not self._is_filling:
            self._on_change()

    def _editor(self, parameter: Parameter) -> Any:
        widgets = self._qt.widgets
        if is_tick(parameter):
            editor = widgets.QCheckBox()
            editor.toggled.connect(self._changed)
        elif parameter.kind is Kind.CHOICE:
            editor = widgets.QComboBox()
            if parameter.default is None:
                editor.addItem(UNSET.get(parameter.name, "automatic"), None)
            for choice in parameter.choices:
                editor.addItem(CHOICES.get(choice, choice), choice)
            editor.wheelEvent = lambda event: event.ignore()  # scrolling past must not change it
            editor.currentIndexChanged.connect(self._changed)
        else:
            editor = self._text_box(parameter)
        unit = LENGTH_UNIT if parameter.kind is Kind.LENGTH else ""
        limits = ", ".join(filter(None, [parameter.range_text, unit]))
        text = (is_tick(parameter) and parameter.tick) or parameter.help
        editor.setToolTip(text + (f" ({limits})" if limits else ""))
        editor.setObjectName(parameter.name)
        return editor

    def _text_box(self, parameter: Parameter) -> Any:
        editor = self._qt.widgets.QLineEdit()
        editor.textChanged.connect(self._changed)
        editor.editingFinished.connect(partial(self._tidy, parameter))
        if parameter.kind in (Kind.ATTRIBUTE, Kind.ATTRIBUTES, Kind.BOUNDS):
            completer = self._qt.widgets.QCompleter(self._attributes, editor)
            completer.setCaseSensitivity(self._qt.core.Qt.CaseSensitivity.CaseInsensitive)
            editor.setCompleter(completer)
        if parameter.kind in (Kind.PATH, Kind.MESH, Kind.LINES, Kind.OUTPUT):
            self._add_browsing(editor, saving=parameter.kind is Kind.OUTPUT)
        return editor

    def _tidy(self, parameter: Parameter) -> None:
        """So that the user sees how a comma was read."""
        editor = self.editors[parameter.name]
        if (text := entries.tidied(parameter, editor.text())) != editor.text():
            editor.setText(text)

    def _add_browsing(self, editor: Any, saving: bool) -> None:
        widgets = self._qt.widgets
        files = widgets.QFileDialog
        choose = files.getSaveFileName if saving else files.getOpenFileName
        icon = editor.style().standardIcon(widgets.QStyle.StandardPixmap.SP_DirOpenIcon)
        action = editor.addAction(icon, widgets.QLineEdit.ActionPosition.TrailingPosition)
        action.triggered.connect(
            lambda *_: editor.setText(choose(editor.window())[0] or editor.text())
        )
