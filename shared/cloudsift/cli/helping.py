"""Help that starts with what most runs need, and shows one method's options at a time."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import click

from cloudsift.cli import options
from cloudsift.operations import tiling
from cloudsift.operations.catalog import SELECTORS, find, of_verb
from cloudsift.operations.common import THINNING

SECTIONS = {
    "How much to keep": "method tolerance confidence keep spacing",
    "Which points": "classes others rule protect breaklines boundary",
    "What to write besides": "mesh dem contours picture report",
    "Files": "as_one merge output overwrite as_json help",
}
FOR_ANY_METHOD = {
    "mesh": "Write the mesh of surface or terrain: PLY, OBJ, GLB, STL, DXF or LandXML (.xml).",
    "breaklines": "Lines that become sides of terrain's TIN, from DXF, LandXML or a GIS file.",
    "dem": "Write the heights of terrain's TIN as a GeoTIFF.",
    "contours": "Write the contours of terrain's TIN, as GeoPackage, Shapefile, GeoJSON or DXF.",
}
"""Where the first method's own help would mislead."""
EXAMPLES = (
    "scan.laz small.laz --tolerance 5cm --mesh small.ply --report report.html",
    "scan.laz small.laz --method saliency --keep 10% --picture kept.png",
    "scan.laz ground.laz --method terrain --classes 2 --mesh ground.xml",
)
CHOSEN = "cloudsift.chosen"


class MethodCommand(click.Command):
    """For `thin`, whose methods have too many options for one list."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = [part for word in args for part in word.split("=", 1)]  # help comes before parsing
        if "--method" in words[:-1]:
            ctx.meta[CHOSEN] = words[words.index("--method") + 1]
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if CHOSEN not in ctx.meta:
            formatter.write_paragraph()
            formatter.write_text(
                f"For all options of a method: {ctx.command_path} --method NAME --help"
            )
            with formatter.section("Examples"):
                for example in EXAMPLES:  # unwrapped, so that it can be copied
                    formatter.write(f"  {ctx.command_path} {example}\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        by_name = {each.name: each for each in self.get_params(ctx)}

        def section(title: str, listed: Iterable[Any]) -> None:
            if rows := [record for each in listed if (record := each.get_help_record(ctx))]:
                with formatter.section(title):
                    formatter.write_dl(rows)

        if CHOSEN not in ctx.meta:
            with formatter.section("Methods"):
                formatter.write_dl([(each.name, each.help) for each in of_verb("thin")])
            for name, text in FOR_ANY_METHOD.items():
                by_name[name] = options.described(replace(find("thin").parameter(name), help=text))
            for title, names in SECTIONS.items():
                section(title, (by_name[name] for name in names.split() if name in by_name))
            return
        method = find("thin", ctx.meta[CHOSEN])
        formatter.write_paragraph()
        formatter.write_text(f"{method.name}: {method.help}")
        own = [each for each in method.parameters if each not in THINNING]
        section(f"Options of {method.name}", map(options.described, own))
        section("Options of every method", map(options.described, THINNING))
        large = [each.name for each in tiling.PARAMETERS]
        declared = {each.name for other in of_verb("thin") for each in other.parameters}
        declared |= {SELECTORS["thin"], *large}
        section("Files", (each for name, each in by_name.items() if name not in declared))
        section("Large clouds", (by_name[name] for name in large if name in by_name))


def command_class(verb: str) -> type[click.Command]:
    return MethodCommand if verb == "thin" else click.Command
