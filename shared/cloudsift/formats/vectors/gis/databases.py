"""Questions to a GeoPackage or a SpatiaLite file.

They go through GDAL, as Python's own sqlite3 may not load beside the SQLite of a host such as PDAL.
"""

import re

from cloudsift.core.arrays import Array
from cloudsift.core.extras import require
from cloudsift.errors import FileError

OUTSIDE_TABLE = re.compile(r"(?is)\bvirtual\b.*\bvirtual(ogr|shape|text|dbf|xl|geojson|postgres)")


def check_self_contained(name: str) -> None:
    tables = _columns(name, "SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
    for table, statement in zip(*tables, strict=True):
        if OUTSIDE_TABLE.search(statement):
            raise FileError(f"its table '{table}' stands for data elsewhere, which is not opened")


def geometry_bytes(name: str, table: str, column: str) -> int:
    table = table.removesuffix(f"({column})")  # as GDAL names one of several columns
    table, column = ('"' + each.replace('"', '""') + '"' for each in (table, column))
    return int(_columns(name, f"SELECT total(length({column})) AS size FROM {table}")[0][0])


def _columns(name: str, statement: str) -> list[Array]:
    return require("pyogrio.raw").read(name, sql=statement)[3]
