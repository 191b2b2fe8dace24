"""How far an error-driven method held its constraints. Accounts of tiles add up to the cloud's."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from cloudsift.core.arrays import PLAN, Array
from cloudsift.core.job import Job
from cloudsift.core.naming import counted
from cloudsift.core.statistics import Tally, spreads_by_kind, tallies_by_kind, total_spread
from cloudsift.operations.parameters import share_of
from cloudsift.operations.request import Request
from cloudsift.scores.noise import Typical
from cloudsift.spatial.geometry.shapes import Shapes
from cloudsift.spatial.index.neighbours import neighbour_distances
from cloudsift.spatial.index.tree import Tree
from cloudsift.thinning.constraints import Constraints
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.errors import Matched, departures
from cloudsift.thinning.scatter import holds_scatter

SHARE_PROBES = 5000
LAYERED_SHARE = 0.04  # of the surface
LAYERS_APART = 1.8  # times the roughness that they make
CLEAR_OF_NOISE = 4.0  # standard deviations; noise passes this at one point in 16,000
NOTABLE_SHARE = 0.02  # of the kept points, for isolated ones; ten times that for vegetation
FEW = 20  # points, which are worth no warning

# What the user is told when a constraint gives way, and why it did.
BEYOND = "[n] point[s] [is|are] beyond the tolerance"
FEWER = "the count is [n] point[s] below the option keep"
MORE = "the count is [n] point[s] above the option keep"
FARTHER = "[n] point[s] [is|are] farther than max_spacing from a kept one"
CLOSER = "[n] kept point[s] [is|are] closer than min_spacing to another"
NOT_HELD = "[n] point[s] [is|are] beyond the bounds of the option hold"
TOO_FEW = "the option keep allows too few points: raise it"
TOO_FAR = "min_spacing keeps the points too far apart: lower it"
MUST_STAY = "protected points, and those of the hull, always stay"


@dataclass
class Account:
    is_whole: bool = False
    """Whether it is of the whole cloud by itself, which makes its percentiles exact."""
    errors: list[Tally] = field(default_factory=list)
    held: dict[str, list[Tally]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    shares: dict[str, list[tuple[float, int]]] = field(default_factory=dict)
    """Each with the count that it is a share of."""
    typical: list[Typical] = field(default_factory=list)
    by_kind: dict[str, list[Tally]] = field(default_factory=dict)
    """The errors on surfaces and in scatter."""

    @classmethod
    def total(cls, parts: Iterable["Account"]) -> "Account":
        total = cls()
        for part in parts:
            total.errors += part.errors
            total.typical += part.typical
            for name, tallies in part.by_kind.items():
                total.by_kind.setdefault(name, []).extend(tallies)
            total.counts.update(part.counts)
            for name, tallies in part.held.items():
                total.held.setdefault(name, []).extend(tallies)
            for name, shares in part.shares.items():
                total.shares.setdefault(name, []).extend(shares)
        return total

    def add_errors(
        self,
        errors: Array,
        weights: Array,
        tolerance: float | None,
        in_scatter: Array | None = None,
    ) -> None:
        """The weights of points that are excused are next to nothing."""
        self.errors.append(Tally.of(errors, self.is_whole))
        if in_scatter is not None:
            for name, tally in tallies_by_kind(errors, in_scatter, self.is_whole).items():
                self.by_kind.setdefault(name, []).append(tally)
        if tolerance:
            judged = errors if in_scatter is None else errors[~in_scatter | (weights >= 1)]
            self.counts["counted"] += len(judged)
            self.counts["within"] += int(np.count_nonzero(judged <= tolerance))
            self.counts["tolerance"] += int(np.count_nonzero(errors * weights > tolerance))

    def add_held(
        self,
        matched: Matched,
        held: Sequence[Held],
        for_points: Callable[[Array], Array],
        true_values: Sequence[Array],
        has_tolerance: bool,
        job: Job,
    ) -> None:
        """`for_points` turns a row for each matched place into one for each of `true_values`."""
        beyond: Array = np.zeros((), np.bool_)
        for each, values in zip(held, true_values, strict=True):
            errors = departures(each, for_points(matched.estimates(each, job)), values)
            self.held[each.name] = [] if each.is_label else [Tally.of(errors, self.is_whole)]
            if each.is_label:
                self.counts[f"wrong {each.name}"] += int(np.count_nonzero(errors))
            if each.bound is not None or (each.is_label and has_tolerance):
                beyond = beyond | (errors > (each.bound or 0)).any(axis=1)
        self.counts["hold"] += int(np.count_nonzero(beyond))

    def add_kept(self, constraints: Constraints, kept: Array, in_plan: bool = False) -> None:
        """`kept` marks none of a tile's halo. `in_plan` measures spacings as seen from above."""
        request, job, counts = constraints.request, constraints.request.job, self.counts
        own, count = int(np.count_nonzero(constraints.own)), int(np.count_nonzero(kept))
        distinct, places = constraints.distinct, constraints.distinct.tree
        counts.update(input=own, kept=count, duplicates=distinct.has_duplicates)
        rows = distinct.places_of(np.flatnonzero(kept))
        widest = request["max_spacing"] if request.budget is not None else None
        if widest or (constraints.min_spacing and count > 1):
            xyz = places.points * PLAN if in_plan else places.points
            tree = Tree.build(xyz[rows], job)
            if widest:
                gaps = neighbour_distances(tree, xyz, 1, job)
                if not in_plan and request.given.get("scatter_spacing"):
                    gaps[constraints.traits.in_scatter] = 0
                gaps = distinct.for_all(gaps)
                counts["max_spacing"] += int(np.count_nonzero(gaps > widest * (1 + 1e-6)))
            gaps = neighbour_distances(tree, tree.points, 2, job)
            is_crowded = gaps < constraints.min_spacing * (1 - 1e-6)
            counts["min_spacing"] += int(np.count_nonzero(is_crowded)) * (count > 1)
        is_seen, model = constraints.glance()
        self.typical.append(Typical.of(model, request))
        in_scatter = np.zeros_like(is_seen) if in_plan else constraints.traits.in_scatter
        if in_plan:
            in_scatter[is_seen] = model.at(model.in_scatter)
        counts["kept in scatter"] += int(np.count_nonzero(in_scatter[rows]))
        for name, chosen, whole in (
            ("input", np.flatnonzero(is_seen), own),
            ("kept", rows[is_seen[rows]], count),
        ):
            probes = chosen[:: max(1, len(chosen) // SHARE_PROBES)]
            shapes = Shapes.around(places, places.points[probes], job)
            isolated = shapes.isolated(request.point_spacing)
            scattered = in_scatter[probes] & ~isolated
            for kind, marks in (("isolated", isolated), ("scattered", scattered)):
                self.shares[f"{kind}_{name}"] = [(marks.sum() / max(len(marks), 1), whole)]

    def report_to(self, request: Request, obstacle: str = "") -> None:
        """The errors, and each constraint that gave way. `obstacle` is the method's own cause."""
        counts, spaced = self.counts, bool(request["min_spacing"])
        if left_out := request.statistics.get("isolated_points_left_out"):
            request.note(counted(left_out, "[n] isolated point[s] [was|were] left out"))
        request.statistics["error"] = total_spread(self.errors)
        request.statistics |= spreads_by_kind(self.by_kind)
        budgeted = request.budget is not None
        over = counts["kept"] - min(request.budget or 0, counts["input"]) if budgeted else 0
        causes = [TOO_FEW] * (budgeted and over >= 0) + [TOO_FAR] * spaced
        _gave_way(request, "tolerance", counts["tolerance"], BEYOND, *causes, obstacle)
        _gave_way(request, "keep", 0 if request["tolerance"] else -over, FEWER, TOO_FAR)
        _gave_way(request, "keep", over, MORE, "the TIN needs the whole convex hull")
        _gave_way(request, "max_spacing", counts["max_spacing"], FARTHER, TOO_FEW)
        _gave_way(request, "min_spacing", counts["min_spacing"], CLOSER, MUST_STAY)
        self._report_noise(request)
        self._report_shares(request)
        if self.held:
            request.statistics["held"] = {
                name: total_spread(parts) if parts else {"wrong_points": counts[f"wrong {name}"]}
                for name, parts in self.held.items()
            }
            causes = [TOO_FEW] * budgeted + [TOO_FAR] * spaced
            causes += ["points at one place differ in value"] * bool(counts["duplicates"])
            _gave_way(request, "hold", counts["hold"], NOT_HELD, *causes)

    def _report_noise(self, request: Request) -> None:
        typical = Typical.total(self.typical)
        request.statistics["noise"] = noise = typical.noise(request)
        if noise and typical.layered.total > LAYERED_SHARE * typical.roughness.total:
            request.note(
                f"{typical.layered.total / typical.roughness.total:.0%} of the points lie in two "
                f"layers about {LAYERS_APART * typical.layered.percentile(50):.2g} apart, as where "
                "strips overlap, which was taken for noise; align the strips, or try drop_overlap"
            )
        tolerance, confidence = request.given.get("tolerance"), request["confidence"]
        if confidence:
            within, judged = self.counts["within"], self.counts["counted"]
            request.statistics["within_tolerance"] = within / judged if judged else 1.0
        share = share_of(confidence or "100%")
        clear = CLEAR_OF_NOISE if share == 1 else NormalDist().inv_cdf((1 + share) / 2)
        if tolerance and tolerance < clear * noise:
            advice = (
                "confidence=95% follows the surface with far fewer"
                if share == 1
                else "raise it, or lower the option confidence"
            )
            request.note(
                f"the tolerance is within the scan's noise, whose standard deviation is "
                f"{noise:.2g}, "
                f"so points are kept for their noise alone; {advice}"
            )

    def _report_shares(self, request: Request) -> None:
        request.statistics["shares"] = shares = {
            name: round(float(sum(a * b for a, b in parts)) / max(sum(b for _, b in parts), 1), 4)
            for name, parts in self.shares.items()
        }
        if shares["isolated_kept"] > NOTABLE_SHARE and not request.given.get("drop_isolated"):
            request.note(
                f"isolated points are {shares['isolated_kept']:.0%} of those kept; "
                "drop_isolated leaves them out"
            )
        least = max(10 * NOTABLE_SHARE, FEW / max(self.counts["kept"], 1))
        is_notable = shares["scattered_kept"] > least
        is_by_tolerance = self.by_kind and holds_scatter(request) and not self.counts["tolerance"]
        if is_by_tolerance and self.counts["kept in scatter"] > FEW:
            request.note(
                f"holding the tolerance in scatter, such as vegetation, takes "
                f"{self.counts['kept in scatter']:,} of the {self.counts['kept']:,} points kept; "
                "scatter_spacing thins it evenly instead"
            )
        elif is_notable and "scatter_spacing" not in request.given:
            request.note(
                f"scattered points, such as vegetation, are {shares['scattered_kept']:.0%} of "
                f"those kept and {shares['scattered_input']:.0%} of the input; scatter_spacing "
                f"sets how many stay"
            )


def _gave_way(request: Request, constraint: str, points: int, effect: str, *causes: str) -> None:
    if points > 0:
        request.statistics.setdefault("gave_way", {})[constraint] = points
        because = "; or because ".join(filter(None, causes))
        request.note(counted(points, effect) + f", because {because}" * bool(because))
