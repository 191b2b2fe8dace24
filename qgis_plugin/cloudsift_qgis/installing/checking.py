"""What `cloudsift doctor` says of the plugin in a profile."""

import json
import os

import cloudsift
from cloudsift_qgis.installing.profiles import Profile, plugins_folder, setting
from cloudsift_qgis.manifest import MANIFEST, SETTING

NAME = "cloudsift_qgis"
INSTALL = "cloudsift install-plugin --qgis"
TICK = "tick cloudsift under Plugins > Manage and Install Plugins > Installed"
ENABLE = f"qgis_process plugins enable {NAME}"


def state_of(profile: Profile) -> tuple[str, str]:
    """What is found, and what would fix it."""
    folder = plugins_folder(profile.folder) / NAME
    try:  # not as a `Manifest`, whose forms may be those of another version
        recorded = json.loads((folder / MANIFEST).read_text("utf-8"))
        version, command = recorded["version"], recorded["command"]
    except (OSError, ValueError, KeyError, TypeError):
        return f"no plugin in {folder.parent}", INSTALL
    if version != cloudsift.__version__:
        return f"the plugin in {folder} is for cloudsift {version}", INSTALL
    if chosen := setting(profile.folder, "Processing", f"Configuration\\{SETTING}"):
        command = f"{chosen}, as set in QGIS's options"
    elif not os.path.isfile(command):
        return f"the plugin in {folder} runs {command}, which is gone", INSTALL
    if setting(profile.folder, "PythonPlugins", NAME) != "true":
        return f"the plugin in {folder} is not enabled", TICK if profile.has_window else ENABLE
    return f"the plugin in {folder} runs {command}", ""
