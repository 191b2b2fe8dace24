"""The tables of measures and parameters, and the record of how the page was made."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cloudsift.cloud import Cloud
from cloudsift.core.tables import as_text
from cloudsift.core.units import Units, unit_name
from cloudsift.core.version import VERSION
from cloudsift.operations.catalog import find
from cloudsift.quality.description import system_named
from cloudsift.quality.report.charts import NAMES
from cloudsift.quality.report.exhibit import Exhibit
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.markup import paragraph, section, table
from cloudsift.quality.report.quantities import Quantities, number
from cloudsift.quality.report.record import Record

UNIFORM = '"Uniform" is minimum-distance sampling of the same points to the same count.'


def measures(exhibit: Exhibit, compared: Mapping[str, Any] | None, say: Quantities) -> str:
    """`compared` are the statistics of `compare`, if they are of the same points."""
    scene, sides = exhibit.scene, [dict(each.figures) for each in exhibit.sides]
    for side, further in zip(
        sides, [compared, compared["uniform"]] if compared else (), strict=False
    ):
        side |= _further(further, exhibit)
    for side in sides:
        side |= side.get("volume", {})
    error, volume = "vertical error" if scene.by_height else "error", partial(say.power, exponent=3)
    listed: list[tuple[str, str, Callable[[Any], str]]] = [
        ("rms", f"RMS {error}", say.length),
        ("rms_removed", "RMS error of removed points", say.length),
        ("p95", "95th percentile", say.length),
        ("p99", "99th percentile", say.length),
        ("max", f"Largest {error}", partial(say.beside, limit=scene.tolerance)),
        ("surfaces_rms", "RMS error on surfaces", say.length),
        ("surfaces_max", "Largest error on surfaces", partial(say.beside, limit=scene.tolerance)),
        ("scatter_rms", "RMS error in scatter", say.length),
        ("scatter_max", "Largest error in scatter", say.length),
        ("straying_p99", "Mesh from the nearest point: 99% of its area", say.length),
        ("straying_max", "Mesh from the nearest point: farthest", say.length),
        ("points_outside", "Points over no face, left out", as_text),
        ("vertical_rms", "RMS vertical error", say.length),
        ("vertical_max", "Largest vertical error", say.length),
        ("mean_height_error", "Mean signed height error", say.signed),
        ("gained", "Volume gained", volume),
        ("lost", "Volume lost", volume),
        ("net", "Net volume", lambda value: "+" * (value > 0) + volume(value)),
        ("area", "Area of the volumes", partial(say.power, exponent=2)),
        ("cloud_to_cloud", "Cloud to cloud", say.length),
        ("cloud_to_plane", "Cloud to plane", say.length),
        ("normal_deviation_degrees", "Deviation of normals", lambda value: f"{number(value)}°"),
        ("color", "RMS colour error (of 255)", number),
    ]
    rows = [["Points", *(f"{each.points:,}" for each in exhibit.sides)]]
    rows += [
        [label, *(write(side[name]) if name in side else "" for side in sides)]
        for name, label, write in listed
        if name in sides[0]
        and (name not in ("points_outside", "color") or any(side.get(name) for side in sides))
    ]
    text = UNIFORM + " Only the thinned TIN has the vertices of the lines too." * scene.has_lines
    if "volume" in sides[0]:
        text += (
            " Heights and volumes are of a thinned TIN less the original's. Noise adds to gain and"
            " loss alike. Voids, such as lakes, are left out."
        )
    return section(
        "Measures", table(("Measure", *NAMES), rows, "measures"), paragraph(text, "aside")
    )


def _further(figures: Mapping[str, Any], exhibit: Exhibit) -> dict[str, float]:
    """Those of `compare` that suit the scene. For a TIN, they would be of another mesh."""
    if exhibit.scene.by_height:
        return {}
    found = {"rms_removed": figures["error"]["rms_removed"]}
    parts = {"straying": "mesh_to_scan"}
    if "error_in_scatter" in figures:
        parts |= {"surfaces": "error_on_surfaces", "scatter": "error_in_scatter"}
    for part, name in parts.items():
        found |= {f"{part}_{key}": value for key, value in figures.get(name, {}).items()}
    if not exhibit.scene.is_ground:
        names = "cloud_to_cloud", "cloud_to_plane", "normal_deviation_degrees"
        found |= {name: figures[name] for name in names}
    elif vertical := figures.get("vertical_error"):
        found |= {"vertical_rms": vertical["rms"], "vertical_max": vertical["max"]}
    if colour := figures.get("color_error"):
        found["color"] = round(colour["rms"], 3)
    return found


def sheets(entries: Sequence[Mapping[str, Any]], say: Quantities) -> str:
    """A row for each file of a survey that was thinned as one."""
    titles = ["Sheet", "Points", "Kept"]
    rows = [
        [Path(each["input"]).name, f"{each['input_points']:,}", f"{each['kept_points']:,}"]
        for each in entries
    ]
    if any("mesh" in each for each in entries):
        titles += ["Faces", "RMS vertical error", "Largest"]
        for row, each in zip(rows, entries, strict=True):
            errors = each.get("error", {})
            row.append(f"{each.get('mesh', {}).get('faces', 0):,}")
            row += [say.length(errors[name]) if errors else "" for name in ("rms", "max")]
    return "<h2>The sheets</h2>" + table(titles, rows, "measures")


def _parameters(group: GroupRecord, say: Quantities) -> tuple[str, str]:
    """Defaults too."""
    lengths = find("thin", group.method).lengths

    def written(name: str, value: Any) -> str:
        if name not in lengths:
            return as_text(value, 6)
        return ", ".join(map(say.exact, value if isinstance(value, list) else [value]))

    used = [f"method {group.method}"] + [
        f"{name} {written(name, value)}"
        for name, value in group.parameters.items()
        if value is not False and value != [] and name not in ("classes", "rule")
    ]
    return group.title.capitalize() or "Parameters", "; ".join(used)


def provenance(
    original: Cloud, thinned: Cloud, record: Record, units: Units | None, say: Quantities
) -> str:
    rows = [
        ("Original", original.name or "(unnamed)"),
        ("Thinned", thinned.name or "(unnamed)"),
        ("Command", record.command),
        *(_parameters(each, say) for each in record.groups),
        ("Version", f"cloudsift {VERSION}"),
        ("Coordinate system", system_named(original)),
        (
            "Units",
            _units(units, say) + "; z is a depth, and is drawn as a height" * bool(original.depth),
        ),
    ]
    return table((), [row for row in rows if row[1]], "facts")


def _units(units: Units | None, say: Quantities) -> str:
    if units is None:
        return "not stated, " + ("and taken as metres" if say.units else "so lengths have none")
    across, up = "degrees" if units.geographic else units.name, unit_name(units.up)
    return across if across == up else f"{across} for x and y, {up or f'{units.up:g} m'} for z"
