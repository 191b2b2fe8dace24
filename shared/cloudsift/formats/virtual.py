"""Virtual point clouds: lists of files, as QGIS and pdal_wrench write them."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

from cloudsift.errors import FileError
from cloudsift.formats.output import reading

REMOTE = re.compile(r"\w\w+://|[/\\]+vsi")


def is_virtual(path: Path) -> bool:
    return path.suffix.lower() == ".vpc" and not path.is_dir()


def files_listed_in(path: Path) -> list[Path]:
    with reading(path):
        try:
            assets = [each["assets"] for each in json.loads(path.read_bytes())["features"]]
            names = [(each.get("data") or next(iter(each.values())))["href"] for each in assets]
            names = [re.sub(r"^file://(/(?=\w:))?", "", each) for each in names]
        except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError):
            raise FileError("it is not a virtual point cloud, or is damaged") from None
        if remote := [each for each in names if REMOTE.match(each)]:
            raise FileError(f"it lists {remote[0]}, and only local files are read: download them")
        if not names:
            raise FileError("it lists no files")
        found = [path.parent / name for name in names]
        found = [
            each if each.is_file() else path.parent / unquote(name)
            for each, name in zip(found, names, strict=True)
        ]
        if missing := [each for each in found if not each.is_file()]:
            raise FileError(f"it lists {missing[0]}, which is not there")
    return found
