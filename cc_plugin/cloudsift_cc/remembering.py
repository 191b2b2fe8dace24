"""What the user typed the last time, kept in Qt's settings."""

import json
from contextlib import suppress
from typing import Any

from cloudsift.operations.labels import label_of
from cloudsift.operations.parameters import Kind
from cloudsift.preview.entries import belongs_to_cloud
from cloudsift_cc.form import Form, is_tick
from cloudsift_cc.qt import Qt

FILES = Kind.OUTPUT, Kind.MESH, Kind.LINES


class Remembered:
    """A length that was typed for another cloud is offered, and not filled in."""

    def __init__(self, qt: Qt, form: Form, cloud: str) -> None:
        """`cloud` is any text that tells one cloud from another."""
        self._qt, self._form, self._cloud = qt, form, cloud
        self._settings = qt.core.QSettings("cloudsift", "CloudCompare")
        self._key = f"{form.operation.verb}/{form.operation.name}"
        stored, parameters = self._stored(), form.operation.parameters
        is_same = self._settings.value(f"{self._key} cloud", "") == cloud
        self._offered = {
            each: stored[each.name]
            for each in parameters
            if each.name in stored and not is_same and belongs_to_cloud(each, stored[each.name])
        }
        withheld = {"units", *(each.name for each in self._offered)}  # the cloud keeps its units
        self.entries = {name: value for name, value in stored.items() if name not in withheld}

    def offer(self) -> Any:
        """A line that names the withheld values, with a button that fills them in."""
        listed = ", ".join(f"{label_of(each)} {text}" for each, text in self._offered.items())

        def take() -> None:
            offered = {each.name: text for each, text in self._offered.items()}
            self._form.fill(self._form.entered() | offered)
            line.hide()

        label = self._qt.label(f"Last time, on another cloud: {listed}")
        line = self._qt.box(label, self._qt.button("Use again", take), across=True)
        line.layout().setStretch(0, 1)
        if not self._offered:
            line.hide()
        return line

    def store(self) -> None:
        """But for files: an output would be overwritten, and the others belong to one site."""
        parameters = self._form.operation.parameters
        files = {each.name for each in parameters if each.kind in FILES and not is_tick(each)}
        entered = {name: each for name, each in self._form.entered().items() if name not in files}
        self._settings.setValue(self._key, json.dumps(entered))
        self._settings.setValue(f"{self._key} cloud", self._cloud)

    def _stored(self) -> dict[str, Any]:
        with suppress(TypeError, ValueError):
            return dict(json.loads(self._settings.value(self._key, "{}")))
        return {}
