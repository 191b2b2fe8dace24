"""Rewrites option tables and Python signatures from the declarations: python docs/refresh.py"""

import re
from collections.abc import Iterable
from pathlib import Path

from cloudsift.operations import files, tiling
from cloudsift.operations.catalog import find
from cloudsift.operations.common import KEEP_FIELD, MESH_ORIGIN, OF_RULES, SYNTHETIC, THINNING
from cloudsift.operations.parameters import Kind, Parameter

COMMON = (*THINNING, *OF_RULES, MESH_ORIGIN)
VALUES = {Kind.BUDGET: "count or share", Kind.SHARE: "share", Kind.ORIGIN: "x,y,z or auto"}
TABLE = re.compile(r"(<!-- options: ([\w ]+) -->\n).*?(<!-- end -->)", re.S)


def table(parameters: Iterable[Parameter]) -> str:
    rows = ["| Option | Value | Default | Meaning |", "|---|---|---|---|"]
    for each in parameters:
        value = ", ".join(each.choices) or VALUES.get(each.kind, each.kind.value)
        rows.append(f"| `{each.name}` | {value} | {each.default_text} | {each.help} |")
    return "\n".join(rows) + "\n"


def section(name: str) -> str:
    if name == "common":
        return table(COMMON)
    if name == "tiling":
        return table(tiling.PARAMETERS)
    if name == "files":
        return table(files.PARAMETERS)
    operation = find(*name.split())
    fields = ", ".join(
        f"`{each.name}`" for each in operation.writes if each not in (KEEP_FIELD, SYNTHETIC)
    )
    own = table(each for each in operation.parameters if each not in COMMON)
    return own + (f"\nFields: {fields}.\n" if fields else "")


def refreshed(page: str) -> str:
    return TABLE.sub(lambda match: match[1] + section(match[2]) + match[3], page)


if __name__ == "__main__":
    import signatures

    signatures.write()
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
