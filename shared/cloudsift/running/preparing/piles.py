"""Pulses without a return, which many scanners record as points at their own place."""

from dataclasses import dataclass, field

import numpy as np

from cloudsift.core.arrays import Array

FEWEST, LEAST_SHARE = 50, 0.001
PROBES = 1 << 15
MOST_TRIED = 64  # with more than this, coordinates are simply coarse
NEIGHBOUR, CLEARANCE = 8, 4  # a scanner stands clear of what it sees


@dataclass
class Piles:
    """Places where many points are exactly equal, with their counts."""

    counts: dict[tuple[float, ...], int] = field(default_factory=dict)

    @classmethod
    def among(cls, xyz: Array) -> "Piles":
        """At 0, 0, 0, or anywhere that is clear of the other points."""
        least, found = max(FEWEST, LEAST_SHARE * len(xyz)), cls()
        for place in _candidates(xyz, least):
            inside = _at(xyz, place)
            count = int(inside.sum())
            if least <= count < len(xyz) and (
                not place.any() or _stands_clear(xyz[~inside], place)
            ):
                found.counts[tuple(place.tolist())] = count
        return found

    def many_among(self, points: int) -> "Piles":
        return Piles({at: n for at, n in self.counts.items() if n >= LEAST_SHARE * points})

    def mask(self, xyz: Array) -> Array:
        return np.any([np.zeros(len(xyz), np.bool_), *(_at(xyz, at) for at in self.counts)], axis=0)

    def notes(self) -> list[str]:
        return [
            f"{count:,} points lie at exactly {', '.join(f'{each:.12g}' for each in place)}, as "
            "a scanner records pulses without a return: they count as noise"
            for place, count in sorted(self.counts.items())
        ]


def _candidates(xyz: Array, least: float) -> Array:
    """A pile of `least` points is all but sure to show in the sample."""
    if len(xyz) <= least:
        return xyz[:0]
    sample = xyz
    if len(xyz) > PROBES:
        sample = xyz.take(np.random.default_rng(0).integers(len(xyz), size=PROBES), axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        keys = sample[:, 0] + np.e * sample[:, 1] + np.pi * sample[:, 2]
    values, counts = np.unique(keys[np.isfinite(keys)], return_counts=True)
    values = values[counts >= least * len(sample) / len(xyz) / 3]
    values = values if len(values) <= MOST_TRIED else values[values == 0]
    return np.array([sample[np.argmax(keys == value)] for value in values]).reshape(-1, 3)


def _at(xyz: Array, place: Array | tuple[float, ...]) -> Array:
    return (xyz[:, 0] == place[0]) & (xyz[:, 1] == place[1]) & (xyz[:, 2] == place[2])


def _stands_clear(others: Array, place: Array) -> bool:
    def distances(origin: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            squares = sum((others[:, axis] - origin[axis]) ** 2 for axis in range(3))
        return np.nan_to_num(squares, nan=np.inf) ** 0.5

    gaps = distances(place)
    around = distances(others[gaps.argmin()])
    around = around[around > 0]
    if len(around) <= NEIGHBOUR:
        return False
    return bool(gaps.min() / CLEARANCE > np.partition(around, NEIGHBOUR)[NEIGHBOUR])
