"""The report as one self-contained page."""

from html import escape
from importlib import resources
from string import Template

from cloudsift.cloud import Cloud
from cloudsift.core.statistics import KINDS
from cloudsift.core.units import Units
from cloudsift.operations.request import Request
from cloudsift.quality.report import listings
from cloudsift.quality.report.exhibit import Exhibit
from cloudsift.quality.report.lead import lead_of_comparison, lead_of_run
from cloudsift.quality.report.markup import paragraph
from cloudsift.quality.report.plates import Plates
from cloudsift.quality.report.quantities import Quantities
from cloudsift.quality.report.record import Record

MOST_ILLUSTRATED = 4
AGREEMENT = 0.01
ANOTHER_MESH = "the pictures and measures below are of a mesh that was built for this report"


def report_page(
    request: Request, original: Cloud, thinned: Cloud, record: Record, compared: Exhibit | None
) -> str:
    """The page on two clouds, which need have no points.

    `request` is that of the comparison, whose exhibit is shown unless the run brings its own.
    """
    assumed = Units.named("m") if any(each.names_units for each in record.groups) else None
    say = Quantities(request.frame.units or assumed)
    exhibits = [compared] if compared else record.exhibits
    notes = [*(record.run.notes if record.run else ()), *request.notes]
    notes += [ANOTHER_MESH] * any(_is_of_another_mesh(each, record) for each in exhibits)
    if record.run:
        lead = lead_of_run(record.run, exhibits, say)
    else:
        lead = lead_of_comparison(exhibits[0], request.statistics, say)
    largest = sorted(exhibits, key=lambda each: -each.scene.points)[:MOST_ILLUSTRATED]
    # The run's own mesh may have patches that the kept points alone do not give.
    own = record.sole_group.statistics if record.sole_group else {}
    figures, parts = request.statistics | {name: own[name] for name in KINDS if name in own}, []
    if record.run and "sheets" in record.run.statistics:
        parts.append(listings.sheets(record.run.statistics["sheets"], say))
    last = []
    for exhibit in exhibits:
        groups = record.groups if exhibit.group is None else [record.groups[exhibit.group]]
        title = "" if exhibit.group is None else groups[0].title
        parts.append(f"<h2>{escape(title.capitalize() or 'The surface')}</h2>")
        if any(exhibit is each for each in largest):
            plates = Plates(exhibit, say, len(largest) ** -0.5, request.job)
            steering = next((each.steering for each in groups if each.steering), None)
            parts += [plates.overview(), plates.steering(steering), plates.worst()]
            parts += [plates.contours(), plates.errors()]
            heading = "Beside uniform sampling" + f": {title}" * bool(title)
            last += [f"<h2>{escape(heading)}</h2>", plates.against_uniform()]
        parts.append(listings.measures(exhibit, figures if compared else None, say))
    template = resources.files("cloudsift.quality.report").joinpath("page.html").read_text("utf-8")
    return Template(template).substitute(
        thinned=escape(thinned.name or "(unnamed)"),
        lead=lead,
        notes="".join(paragraph(f"Note: {note}.", "aside") for note in dict.fromkeys(notes)),
        provenance=listings.provenance(original, thinned, record, request.frame.units, say),
        exhibits="\n".join(parts + last),
    )


def _is_of_another_mesh(exhibit: Exhibit, record: Record) -> bool:
    """Whether its errors are not those of the verdict, as when the run made no mesh."""
    if not record.run:
        return False
    if exhibit.group is None or not (group := record.groups[exhibit.group]).builds:
        return True
    ours, theirs = exhibit.sides[0].figures, group.statistics["error"]
    slack = 1e-4 * exhibit.scene.spacing
    return any(
        abs(ours.get(name, 0) - theirs[name]) > AGREEMENT * theirs[name] + slack
        for name in ("rms", "max")
    )
