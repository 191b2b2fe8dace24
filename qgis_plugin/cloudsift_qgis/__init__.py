"""cloudsift in QGIS's Processing toolbox.

Apart from `installing`, this package runs in QGIS's own Python, which may be as old as 3.9 and has
a numpy of its own. So it imports only QGIS and the standard library, and never cloudsift.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from cloudsift_qgis.provider import Plugin

    return Plugin()
