"""Where QGIS keeps the user's profiles, and what they say."""

import configparser
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

DEFAULT_PROFILE_POLICY = "1"  # the others open the profile last used, or ask
PROFILE_OF_QGIS_PROCESS = "default"  # whatever `profiles.ini` says


class Profile(NamedTuple):
    folder: Path
    has_window: bool
    """Whether QGIS's window opens it. If not, only `qgis_process` does."""


def user_profiles() -> list[Profile]:
    """Those that the window and `qgis_process` open, for each major version that has been run."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        roots = [Path(custom)]
    else:
        roots = [_application_data() / "QGIS" / major for major in ("QGIS3", "QGIS4")]
        roots = [each for each in roots if each.is_dir()] or roots[:1]
    profiles = []
    for root in roots:
        default = root / "profiles" / PROFILE_OF_QGIS_PROCESS
        at_start = _opened_at_start(default.parent)
        profiles.append(Profile(at_start, has_window=True))
        if at_start != default:
            profiles.append(Profile(default, has_window=False))
    return profiles


def plugins_folder(profile: Path) -> Path:
    return profile / "python" / "plugins"


def setting(profile: Path, section: str, name: str) -> str:
    files = sorted(profile.glob("*/QGIS[0-9].ini"))  # the folder's name depends on the system
    return _read(*files).get(section, name, fallback="")


def _application_data() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _opened_at_start(profiles: Path) -> Path:
    found = _read(profiles / "profiles.ini")
    keys = ["lastProfile", "defaultProfile"]
    if found.get("core", "selectionPolicy", fallback="") == DEFAULT_PROFILE_POLICY:
        keys = keys[1:]
    names = (found.get("core", key, fallback="") for key in keys)
    return profiles / next(
        (name for name in names if name and (profiles / name).is_dir()), "default"
    )


def _read(*files: Path) -> configparser.RawConfigParser:
    found = configparser.RawConfigParser(delimiters=("=",), strict=False)
    for path in files:
        with suppress(OSError, configparser.Error):
            found.read_string(path.read_text("utf-8", "replace"))
    return found
