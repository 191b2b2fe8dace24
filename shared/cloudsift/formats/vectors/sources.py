"""FILE and FILE:LAYER. This imports nothing heavy."""

import os
import re
from pathlib import Path

DXF, LANDXML, SHAPEFILE = (".dxf",), (".xml", ".landxml"), (".shp",)
DATABASES, GEOJSON = (".gpkg", ".sqlite", ".db"), (".geojson", ".json")
SUFFIXES = (*DXF, *LANDXML, *SHAPEFILE, *DATABASES, *GEOJSON)


def split_source(text: str) -> tuple[Path, str | None]:
    """The file, and the layer if one is named. Either may have colons of its own."""
    if os.path.isfile(text):
        return Path(text), None
    drive = 2 if re.match(r"[A-Za-z]:", text) else 0
    colons = [at for at in range(drive, len(text)) if text[at] == ":"]
    found = [at for at in reversed(colons) if os.path.isfile(text[:at])]
    found += [at for at in colons if text[:at].lower().endswith(SUFFIXES)]
    if not found:
        return Path(text), None
    return Path(text[: found[0]]), text[found[0] + 1 :] or None
