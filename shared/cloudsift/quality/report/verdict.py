"""What a run was asked for, and whether it met that. Every figure is the run's own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from cloudsift.operations.parameters import share_of, split_bound
from cloudsift.quality.report.group_record import GroupRecord
from cloudsift.quality.report.quantities import Quantities, number, points_are, share
from cloudsift.result import Result
from cloudsift.thinning.budget import TOLERANCE as SEARCH_TOLERANCE

ROUNDING = 1 + 1e-6  # errors are single precision


class Check(NamedTuple):
    option: str
    asked: str
    reached: str
    is_met: bool | None
    """None where no bound was set."""


def checks_of(group: GroupRecord, say: Quantities) -> list[Check]:
    if not group.members:
        return []
    return [*_tolerance(group, say), *_keep(group), *_hold(group), *_spacings(group, say)]


def _gave_way(group: GroupRecord, option: str) -> int:
    return group.statistics.get("gave_way", {}).get(option, 0)


def _tolerance(group: GroupRecord, say: Quantities) -> Iterator[Check]:
    tolerance, error = group.parameters.get("tolerance"), group.statistics.get("error")
    if not tolerance or not error:
        return
    if is_for_surfaces := group.parameters.get("scatter_spacing") is not None:
        error = group.statistics.get("error_on_surfaces", {"max": 0.0})
    beyond, confidence = _gave_way(group, "tolerance"), group.parameters.get("confidence")
    bound = say.exact(tolerance) + " (set from the noise)" * ("tolerance" not in group.asked)
    if group.parameters.get("steer"):
        bound += f", and less where {group.parameters['steer']} is high"
    if confidence and share_of(confidence) < 1:
        within = group.statistics["within_tolerance"]
        asked = f"{confidence} of the points within {bound}"
        yield Check("confidence", asked, f"{share(within)} within", within >= share_of(confidence))
        reached = f"{points_are(beyond)} beyond, and not excused" if beyond else "none is"
        yield Check("tolerance", "no feature beyond it", reached, not beyond)
    else:
        reached = f"largest error {say.beside(error['max'], tolerance)}"
        reached += f"; {points_are(beyond)} beyond" * bool(beyond)
        is_met = not beyond and error["max"] <= tolerance * ROUNDING
        points = "every point" + " on a surface" * is_for_surfaces
        yield Check("tolerance", f"{points} within {bound}", reached, is_met)


def _keep(group: GroupRecord) -> Iterator[Check]:
    if (budget := group.budget) is None:
        return
    keep, kept = group.parameters.get("keep"), group.kept
    asked = f"{budget:,} points" + f" ({keep})" * isinstance(keep, str)
    asked += ", the default" * ("keep" not in group.asked)
    if "tolerance" in group.asked:
        yield Check("keep", f"at most {asked}", f"{kept:,} points", kept <= budget)
    elif kept != budget and not group.builds:  # a spacing is searched for
        is_met = abs(kept - budget) <= SEARCH_TOLERANCE * budget
        yield Check(
            "keep", f"{asked}, to within {SEARCH_TOLERANCE:.0%}", f"{kept:,} points", is_met
        )
    else:
        yield Check("keep", asked, f"{kept:,} points", kept == budget)


def _hold(group: GroupRecord) -> Iterator[Check]:
    held = group.statistics.get("held", {})
    for name, bound in map(split_bound, group.parameters.get("hold", ()) if held else ()):
        figures, option = held[name], f"hold {name}"
        if (wrong := figures.get("wrong_points")) is not None:
            is_bound = bool(group.parameters.get("tolerance"))
            asked = "every point's label" if is_bound else "as well as the count allows"
            yield Check(
                option, asked, f"{points_are(wrong)} wrong", not wrong if is_bound else None
            )
            continue
        reached = f"RMS error {number(figures['rms'])}, largest {number(figures['max'], 4)}"
        if bound is None:
            yield Check(option, "as well as the count allows", reached, None)
        else:
            asked = f"every point within {number(bound, 6)}"
            yield Check(option, asked, reached, figures["max"] <= bound * ROUNDING)


def _spacings(group: GroupRecord, say: Quantities) -> Iterator[Check]:
    """Other methods take these as settings, and not as bounds."""
    for option, promise, fault in (
        ("max_spacing", "every point within {} of a kept one", "farther"),
        ("min_spacing", "kept points at least {} apart", "closer"),
    ):
        if group.builds and option in group.asked and group.parameters.get(option):
            count = _gave_way(group, option)
            reached = f"{points_are(count)} {fault}" if count else f"none is {fault}"
            asked = promise.format(say.exact(group.parameters[option]))
            yield Check(option, asked, reached, not count)


def points_left_out(run: Result) -> list[tuple[str, int]]:
    """Those that took no part, by cause. No error is measured for them."""
    groups: list[GroupRecord] = run.groups

    def total(name: str) -> Any:
        return run.statistics.get(name) or sum(each.statistics.get(name, 0) for each in groups)

    fate = "dropped" if run.parameters.get("others") == "drop" else "kept as they are"
    outside = total("points_outside_boundary")
    others_outside = outside - sum(each.outside for each in groups)
    counts = [
        ("outside the boundary", outside),
        (f"of other classes, {fate}", run.statistics.get("other_points", 0) - others_outside),
        ("in overlap", run.statistics.get("overlap_points_left_out", 0)),
        ("in water, pads or voids", total("points_in_polygons_left_out")),
        ("withheld or noise", sum(each.noise for each in groups)),
        ("without coordinates", sum(each.unplaced for each in groups)),
        ("in floating clumps", total("clump_points_left_out")),
        ("isolated", total("isolated_points_left_out")),
    ]
    return [(cause, count) for cause, count in counts if count]
