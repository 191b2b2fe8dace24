"""The plugin, and the Processing provider that it adds."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from cloudsift_qgis.algorithm import Algorithm
from cloudsift_qgis.manifest import SETTING, Manifest

FOLDER = Path(__file__).parent


class Provider(QgsProcessingProvider):
    def __init__(self) -> None:
        super().__init__()
        self._manifest = Manifest.read(FOLDER)

    def id(self) -> str:
        return "cloudsift"

    def name(self) -> str:
        return "cloudsift"

    def versionInfo(self) -> str:
        return self._manifest.version

    def svgIconPath(self) -> str:
        return str(FOLDER / "icon.svg")

    def icon(self) -> Any:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        label = "The cloudsift command (empty: the one that installed the plugin)"
        setting = Setting(self.name(), SETTING, label, "", valuetype=Setting.FILE)
        ProcessingConfig.addSetting(setting)
        setting.read()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for form in self._manifest.forms:
            self.addAlgorithm(Algorithm(form, self._manifest.version, self._command))

    def _command(self) -> str:
        return ProcessingConfig.getSetting(SETTING) or self._manifest.command

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def supportedOutputPointCloudLayerExtensions(self) -> list[str]:
        entries = (entry for form in self._manifest.forms for entry in form.entries)
        return list(next(each.choices for each in entries if each.kind == "new cloud"))

    def defaultPointCloudFileExtension(self) -> str:
        return self.supportedOutputPointCloudLayerExtensions()[0]

    def isSupportedOutputValue(self, value: Any, parameter: Any, context: Any) -> tuple[bool, str]:
        """The command checks types. QGIS would refuse every name with a further dot in it."""
        return True, ""


class Plugin:
    def initProcessing(self) -> None:
        self._provider = Provider()
        QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self._provider)
