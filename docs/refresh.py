"""Rewrites option tables and Python signatures from the declarations: python docs/refresh.py"""

import re
from collections.abc import Iterable
from pathlib import Path

from cloudsift.operations import common, files, tiling
from cloudsift.operations.catalog import find
from cloudsift.operations.parameters import Kind, Parameter

SHARED = {
    "common": (common.KEEP, *common.THINNING, common.SCATTER_SPACING, common.MESH_ORIGIN),
    "scores": (*common.FIELD_RASTER, *common.REGIONS),
    "tiling": tiling.PARAMETERS,
    "files": files.PARAMETERS,
}
SAID_ELSEWHERE = (*SHARED["common"], *SHARED["scores"], *common.OF_RULES)
VALUES = {Kind.BUDGET: "count or share", Kind.SHARE: "share", Kind.ORIGIN: "x,y,z or auto"}
TABLE = re.compile(r"(<!-- options: ([\w ]+) -->\n).*?(<!-- end -->)", re.S)


def table(parameters: Iterable[Parameter]) -> str:
    rows = ["| Option | Value | Default | Meaning |", "|---|---|---|---|"]
    for each in parameters:
        value = ", ".join(each.choices) or VALUES.get(each.kind, each.kind.value)
        rows.append(f"| `{each.name}` | {value} | {each.default_text} | {each.help} |")
    return "\n".join(rows) + "\n"


def section(name: str) -> str:
    """`name` is a key of `SHARED`, or an operation, perhaps "beyond" one that is listed already."""
    if name in SHARED:
        return table(SHARED[name])
    operation, *others = (find(*each.split()) for each in name.split(" beyond "))
    known = [*SAID_ELSEWHERE, *(each for other in others for each in other.parameters)]
    marks = common.KEEP_FIELD, common.SYNTHETIC
    fields = ", ".join(f"`{each.name}`" for each in operation.writes if each not in marks)
    own = table(each for each in operation.parameters if each not in known)
    return own + (f"\nFields: {fields}.\n" if fields else "")


def refreshed(page: str) -> str:
    return TABLE.sub(lambda match: match[1] + section(match[2]) + match[3], page)


if __name__ == "__main__":
    import signatures

    signatures.write()
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
