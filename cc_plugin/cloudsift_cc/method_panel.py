"""One method's options in the Thin window: sliders for its main controls, and all the others."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from cloudsift.operations.common import OF_RULES
from cloudsift.operations.declaration import Operation
from cloudsift.preview import sliders
from cloudsift.preview.engine import Trial
from cloudsift_cc.form import Form
from cloudsift_cc.qt import Qt
from cloudsift_cc.remembering import Remembered

BOX_WIDTH = 140


class MethodPanel:
    def __init__(
        self,
        qt: Qt,
        operation: Operation,
        attributes: Sequence[str],
        point_spacing: float,
        cloud: str,
        on_change: Callable[[], None],
    ) -> None:
        """`cloud` is as for `Remembered`."""
        self._qt, self._point_spacing = qt, point_spacing
        self.form = form = Form(qt, operation, attributes, on_change)
        self.remembered = Remembered(qt, form, cloud)
        controls = operation.plan.controls
        self._scales = {
            name: sliders.Scale.of(operation.parameter(name), point_spacing) for name in controls
        }
        self.sliders = {name: self._slider(name) for name in controls}
        self.main = qt.box(
            qt.label(operation.help), form.page(controls, self.sliders), self.remembered.offer()
        )
        rest = [each for each in form.operation.parameters if each.name not in ("units", *controls)]
        rest.sort(key=lambda each: each.advanced)
        own = form.page(["units", *(each.name for each in rest if each not in OF_RULES)])
        heading = qt.label("For the classes that a rule thins by surface or terrain:")
        of_rules = form.page(each.name for each in rest if each in OF_RULES)
        self.others = qt.scrolling(qt.box(own, heading, of_rules))

    def follow(self, given: Mapping[str, Any], trial: Trial | None = None) -> None:
        """Puts each slider where its value is. A `trial` with these options knows more of them."""
        operation, spacing = self.form.operation, self._point_spacing
        self.form.suggest(given, spacing, trial.values if trial else None)
        for name, slider in self.sliders.items():
            value = sliders.value_of(operation, name, given, spacing, trial)
            if value is not None and not slider.isSliderDown():
                slider.blockSignals(True)
                slider.setValue(self._scales[name].place_of(value))
                slider.blockSignals(False)

    def _slider(self, name: str) -> Any:
        slider = self._qt.widgets.QSlider(self._qt.core.Qt.Orientation.Horizontal)
        slider.setRange(0, sliders.STEPS)
        slider.setObjectName(f"slider of {name}")
        slider.setToolTip(self.form.operation.parameter(name).help)
        slider.valueChanged.connect(partial(self._moved, name))
        self.form.editors[name].setFixedWidth(BOX_WIDTH)
        return slider

    def _moved(self, name: str, place: int) -> None:
        text = self._scales[name].text_at(place)
        self.form.fill(sliders.entries_after(self.form.operation, self.form.entered(), name, text))
