"""A digest of all the source that can reach a module's kernels.

That is the module and whatever it imports from its own package, directly or not. Imports are found
by pattern, since parsing the files would add a tenth of a second to every start.
"""

import hashlib
import os
import re
import sys
import time
from importlib.util import resolve_name
from typing import NamedTuple

_STARTED = time.time()
CLOCK_TICK = 2.0  # seconds, at most; a coarse clock can be behind a file that was just written


class _Source(NamedTuple):
    spec: object
    """Of the module when its file was read, or None. Importing or reloading makes a new one."""
    digest: bytes | None
    """None if the file may not be what this process imported."""
    imports: frozenset[str]


_sources: dict[str, _Source] = {}
_digests: dict[str, tuple[object, str | None]] = {}  # each with the spec that it was made for


def source_digest(module: str) -> str | None:
    """None if some of the source is missing, or was edited while this process was running."""
    spec = _spec_of(module)
    if module not in _digests or _digests[module][0] is not spec:
        parts = [_sources[name].digest for name in sorted(reachable_from(module))]
        whole = hashlib.sha256(b"".join(filter(None, parts))).hexdigest()[:16]
        _digests[module] = spec, None if None in parts else whole
    return _digests[module][1]


def reachable_from(module: str) -> set[str]:
    """The module, and those of its package that it imports, directly or not."""
    found, pending = {module}, [module]
    while pending:
        name = pending.pop()
        spec = _spec_of(name)
        if name not in _sources or _sources[name].spec is not spec:
            _sources[name] = _read(name, spec)
        new = _sources[name].imports - found
        found |= new
        pending += new
    return found


def _spec_of(module: str) -> object:
    return getattr(sys.modules.get(module), "__spec__", None)


def _read(module: str, spec: object) -> _Source:
    try:
        with open(_file_of(module), "rb") as file:
            text = file.read()
            edited = _STARTED < os.fstat(file.fileno()).st_mtime <= time.time() + CLOCK_TICK
    except OSError:
        return _Source(spec, None, frozenset())
    digest = None if edited else hashlib.sha256(text).digest()
    return _Source(spec, digest, _imports_in(module, text.decode("latin-1")))


def _file_of(module: str) -> str:
    if loaded := getattr(sys.modules.get(module), "__file__", None):
        return loaded
    package, *rest = module.split(".")
    folder = next(iter(getattr(sys.modules.get(package), "__path__", ())), "")
    stem = os.path.join(folder, *rest)
    return os.path.join(stem, "__init__.py") if os.path.isdir(stem) else stem + ".py"


def _is_package(module: str) -> bool:
    return _file_of(module).endswith("__init__.py")


def _imports_in(module: str, text: str) -> frozenset[str]:
    top = module.partition(".")[0]
    package = module if _is_package(module) else module.rpartition(".")[0]
    found = re.findall(rf"import ({top}\b[\w.]*)", text)
    for origin, names in re.findall(rf"from ((?:{top}\b|\.)[\w.]*) import (\([^)]*|.*)", text):
        origin = resolve_name(origin, package)
        found.append(origin)
        if _is_package(origin):  # the names may be modules
            found += [f"{origin}.{name}" for name in re.findall(r"\w+", names)]
    return frozenset(name for name in found if name in sys.modules or _exists(name))


def _exists(module: str) -> bool:
    """Whatever the case of the file system: `Tree` is no module, though there is a `tree.py`."""
    return module.islower() and os.path.isfile(_file_of(module))
