"""Where compiled kernels are kept: apart from the install, so that all hosts share them."""

import getpass
import os
import sys
import tempfile
from functools import cache

VARIABLES = ("CLOUDSIFT_CACHE_DIR", "NUMBA_CACHE_DIR")


@cache
def cache_folders() -> tuple[str, ...]:
    """All are read. Only the last is written, since an image's own may be read-only."""
    named = next(filter(None, map(os.environ.get, VARIABLES)), None)
    usual = os.path.abspath(named) if named else os.path.join(_users_cache(), "cloudsift")
    if is_writable(usual):
        return (usual,)
    return (usual, private) if (private := _private_temporary()) else (usual,)


def is_writable(folder: str) -> bool:
    try:
        os.makedirs(folder, mode=0o755, exist_ok=True)  # an image's cache is read by other users
    except OSError:
        return False
    return os.access(folder, os.W_OK)


def _users_cache() -> str:
    home = os.path.expanduser("~")
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or os.path.join(home, "AppData", "Local")
    if sys.platform == "darwin":
        return os.path.join(home, "Library", "Caches")
    if not os.path.isabs(home):  # a user without a home, as in some containers
        home = os.devnull
    return os.environ.get("XDG_CACHE_HOME") or os.path.join(home, ".cache")


def _private_temporary() -> str | None:
    """The cache holds code, so in a shared place it must be ours alone."""
    try:
        user = str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser()
        folder = os.path.join(tempfile.gettempdir(), f"cloudsift-kernels-{user}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder
