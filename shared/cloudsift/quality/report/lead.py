"""The top of the page: the verdict, and what it does not cover."""

from collections.abc import Sequence
from html import escape
from typing import Any

from cloudsift.operations.plan import Surface
from cloudsift.quality.report.exhibit import Exhibit
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.markup import paragraph, table
from cloudsift.quality.report.quantities import Quantities, points_are, share
from cloudsift.quality.report.verdict import Check, checks_of, points_left_out
from cloudsift.result import Result

BY_HEIGHT = "height above or below the TIN of the kept points"
BY_DISTANCE = "distance to the mesh through the kept points"
TO_GIVEN = "distance to the mesh that was given"
TO_NEAREST = "distance to the nearest kept point"
OUTCOMES = {True: "Met", False: "NOT MET", None: "No bound"}


def lead_of_run(run: Result, exhibits: Sequence[Exhibit], say: Quantities) -> str:
    groups: list[GroupRecord] = run.groups
    checks = [checks_of(each, say) for each in groups]
    verb = "kept" if run.drops_points else "marked"
    counts = _counts(run.kept_points, run.input_points, verb)
    parts = []
    if "rules" not in run.statistics:
        shown = exhibits[0]
        measure = BY_HEIGHT if shown.scene.by_height else BY_DISTANCE
        figures = groups[0].statistics.get("error") or shown.sides[0].figures
        counts += " " + _errors(groups[0], figures, measure, say)
    parts += [_headline(groups, checks), paragraph(counts, "lead")]
    for number, (group, own) in enumerate(zip(groups, checks, strict=True)):
        drawn = [each for each in exhibits if each.group == number]
        if "rules" in run.statistics:
            parts.append(_rule(group, drawn, verb, say))
        rows = [(*each[:3], OUTCOMES[each.is_met]) for each in own]
        parts += [table(("Option", "Asked", "Reached", "Verdict"), rows, "checks")] * bool(rows)
        if "rules" not in run.statistics or group.builds:
            parts += [_remarks(each, say) for each in drawn]
        parts += _scatter(group, say)
        if lone := group.statistics.get("points_on_no_face"):
            parts.append(paragraph(f"{points_are(lone)} on no face of the TIN."))
    left_out = points_left_out(run)
    causes = "; ".join(f"{count:,} {cause}" for cause, count in left_out)
    text = f"Points that took no part, and are in none of the errors: {causes}."
    return "\n".join([*parts, paragraph(text if left_out else "Every point took part.")])


def lead_of_comparison(exhibit: Exhibit, statistics: dict[str, Any], say: Quantities) -> str:
    """Where the thinning was done elsewhere, so that nothing is known to have been asked."""
    figures = exhibit.sides[0].figures
    headline = (
        f"99% of the original points lie within {say.length(figures['p99'])} of the thinned "
        f"surface, and all within {say.length(figures['max'])}."
    )
    text = _counts(exhibit.sides[0].points, exhibit.scene.points, "kept")
    text += " " + _errors(None, figures, TO_GIVEN if "mesh" in statistics else BY_DISTANCE, say)
    if exhibit.scene.is_ground and (vertical := statistics.get("vertical_error")):
        text += (
            f" In height above or below the TIN, which is what terrain bounds, the RMS is "
            f"{say.length(vertical['rms'])} and the largest is {say.length(vertical['max'])}."
        )
    return paragraph(headline, "verdict") + paragraph(text, "lead") + _remarks(exhibit, say)


def _headline(groups: Sequence[GroupRecord], checks: Sequence[Sequence[Check]]) -> str:
    bounds = [
        (group.title if groups[1:] else "", check)
        for group, own in zip(groups, checks, strict=True)
        for check in own
        if check.is_met is not None
    ]
    if not bounds:
        return paragraph("No bound was asked for.", "verdict")
    failed = [(title, check) for title, check in bounds if not check.is_met]
    if failed:
        text = "; ".join(
            f"{_named(check)}{f' for {title}' * bool(title)} ({check.reached})"
            for title, check in failed
        )
    elif groups[1:]:
        text = "every bound of every rule"
    else:
        text = "; ".join(_named(check) for _, check in bounds)
    kind, outcome = ("failed", "Not met") if failed else ("met", "Met")
    return f'<p class="verdict {kind}"><b>{outcome}:</b> {escape(text)}.</p>'


def _named(check: Check) -> str:
    if check.option.startswith("hold "):
        return f"{check.option[5:]} of {check.asked}"
    return f"keep {check.asked}" if check.option == "keep" else check.asked


def _counts(kept: int, points: int, verb: str) -> str:
    return f"{kept:,} of {points:,} points were {verb} ({kept / max(points, 1):.1%})."


def _errors(
    group: GroupRecord | None, figures: dict[str, Any], measure: str, say: Quantities
) -> str:
    largest = say.beside(figures["max"], group.parameters.get("tolerance") if group else None)
    text = f"The RMS error is {say.length(figures['rms'])} and the largest is {largest}"
    if group and (within := group.statistics.get("within_tolerance")) is not None:
        text += f", with {share(within)} within the tolerance"
    return f"{text}. A point's error is its {measure}."


def _scatter(group: GroupRecord, say: Quantities) -> list[str]:
    spacing, error = (
        group.parameters.get("scatter_spacing"),
        group.statistics.get("error_in_scatter"),
    )
    if not spacing or not error:
        return []
    return [
        paragraph(
            f"Scatter, such as vegetation, has no faces, and was thinned to a spacing of "
            f"{say.exact(spacing)}. Its largest error is {say.length(error['max'])}, and the "
            "pictures show it as beyond the tolerance wherever it is."
        )
    ]


def _rule(group: GroupRecord, drawn: Sequence[Exhibit], verb: str, say: Quantities) -> str:
    text = _counts(group.kept, group.members, verb)
    if figures := group.statistics.get("error"):
        by_height = drawn[0].scene.by_height if drawn else group.builds is Surface.TIN
        measure = BY_HEIGHT if by_height else BY_DISTANCE
        text += " " + _errors(group, figures, measure if group.builds else TO_NEAREST, say)
    return f"<h3>{escape(group.title.capitalize())}: {group.method}</h3>{paragraph(text)}"


def _remarks(exhibit: Exhibit, say: Quantities) -> str:
    """On what the errors alone do not tell."""
    figures, parts = exhibit.sides[0].figures, []
    if volume := figures.get("volume"):
        net, bias = volume["net"], figures["mean_height_error"]
        parts.append(
            f"The thinned ground {'gains' if net > 0 else 'loses'} {say.power(abs(net), 3)} net: "
            f"{say.power(volume['gained'], 3)} gained and {say.power(volume['lost'], 3)} lost, "
            f"over {say.power(volume['area'], 2)}. On average it lies {say.length(abs(bias))} "
            f"{'above' if bias > 0 else 'below'} the original points."
        )
    if count := exhibit.held_by_no_face:
        effect = "as beyond the tolerance" if exhibit.scene.tolerance else "with larger errors"
        parts.append(
            f"{points_are(count)} held only by an edge or a lone vertex. Software that measures "
            f"to faces alone, such as CloudCompare, shows them {effect}."
        )
    elif not exhibit.scene.by_height:
        parts.append("No point is held only by an edge or a lone vertex.")
    return "".join(map(paragraph, parts))
