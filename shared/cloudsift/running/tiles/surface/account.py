"""The errors and counts of part of a cloud, which add up to the statistics of the run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.operations.request import Request
from cloudsift.running.tiles.surface.strips import Strip
from cloudsift.running.tiles.tally import Tally, total_spread
from cloudsift.spatial.mesh.distances import distances_of
from cloudsift.thinning.constraints import Constraints, gave_way, note_shares
from cloudsift.thinning.holding import Held
from cloudsift.thinning.meshing.errors import Matched, departures


@dataclass
class Account:
    errors: list[Tally] = field(default_factory=list)
    held: dict[str, list[Tally]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    shares: dict[str, float] = field(default_factory=dict)
    """Each times the count that it is a share of."""

    @classmethod
    def of(
        cls,
        matched: Matched,
        chosen: Array,
        copies: Array,
        places: Strip,
        everywhere: Sequence[Held],
        tolerance: float,
        job: Job,
    ) -> "Account":
        """Of the `chosen` places. `everywhere` has the values of all their `copies`, in turn."""
        account, counted = cls(), np.repeat(chosen, copies)
        errors = distances_of(matched.matches, job)
        account.errors.append(Tally.of(np.repeat(errors[chosen], copies[chosen])))
        if tolerance:
            account.counts["tolerance"] = int(
                copies[chosen & (errors * places.weights > tolerance)].sum()
            )
        beyond = np.zeros(int(counted.sum()), np.bool_)
        for each, own in zip(places.held, everywhere, strict=True):
            estimates = np.repeat(matched.estimates(each, job), copies, axis=0)
            errors = departures(each, estimates, own.values)[counted]
            if each.is_label:
                account.counts[f"wrong {each.name}"] = int(np.count_nonzero(errors))
            account.held[each.name] = [] if each.is_label else [Tally.of(errors.reshape(-1))]
            if each.bound is not None or (each.is_label and tolerance):
                beyond |= (errors > (each.bound or 0)).any(axis=1)
        account.counts["hold"] = int(beyond.sum())
        return account

    def add_kept(self, constraints: Constraints, kept: Array) -> None:
        """`kept` are a tile's own points, when it has thinned alone."""
        own, counts = constraints.own, self.counts
        counts.update(input=int(own.sum()), kept=int(kept.sum()), crowded=constraints.crowded(kept))
        counts.update(duplicates=int(constraints.distinct.has_duplicates))
        for name, share in constraints.shares(kept).items():
            self.shares[name] = share * counts[name.rpartition("_")[2]]

    def add(self, other: "Account") -> None:
        self.errors += other.errors
        self.counts.update(other.counts)
        for name, tallies in other.held.items():
            self.held.setdefault(name, []).extend(tallies)
        for name, count in other.shares.items():
            self.shares[name] = self.shares.get(name, 0) + count

    def report_to(self, request: Request) -> None:
        """As `Constraints.account` does for a whole cloud."""
        counts, budget, spaced = self.counts, request.budget, "min_spacing" in request.given
        request.statistics["error"] = total_spread(self.errors)
        gave_way(request, "tolerance", "min_spacing", counts["tolerance"])
        if budget is not None and spaced:
            short = min(budget, counts["input"]) - counts["kept"] - counts["added"]
            gave_way(request, "keep", "min_spacing", short)
        gave_way(request, "min_spacing", "the points that must be kept", counts["crowded"])
        wholes = {name: max(counts[name.rpartition("_")[2]], 1) for name in self.shares}
        note_shares(request, {name: self.shares[name] / wholes[name] for name in wholes})
        if self.held:
            request.statistics["held"] = {
                name: total_spread(parts) if parts else {"wrong_points": counts[f"wrong {name}"]}
                for name, parts in self.held.items()
            }
            causes = ["keep"] * (budget is not None) + ["min_spacing"] * spaced
            causes += ["points that share one place"] * bool(counts["duplicates"])
            gave_way(request, "hold", " or ".join(causes), counts["hold"])
