"""Pseudo-random numbers from coordinates, so that ties never depend on point order."""

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import LIGHT_STEP, Job
from cloudsift.spatial.simd.compiled import inline, kernel
from cloudsift.spatial.simd.lanes import bits_of


@inline
def mix(state: np.uint64, value: float) -> np.uint64:
    """Stir a number into a hash, with the constants of SplitMix64."""
    state = (state ^ bits_of(value + 0.0)) + np.uint64(0x9E3779B97F4A7C15)  # + 0.0 turns -0 into 0
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _hash_rows(rows: Array, seed: int, hashes: Array) -> None:
    start = mix(np.uint64(0), float(seed))
    for i in range(len(rows)):
        state = start
        for column in range(rows.shape[1]):
            state = mix(state, rows[i, column])
        hashes[i] = state


def hash_rows(rows: Array, job: Job, seed: int = 0) -> Array:
    """A uniform uint64 for each row of coordinates or other numbers."""
    hashes = np.empty(len(rows), np.uint64)

    def work(start: int, stop: int) -> None:
        _hash_rows(np.ascontiguousarray(rows[start:stop], np.float64), seed, hashes[start:stop])

    job.ranges("ordering points", len(rows), work, LIGHT_STEP)
    return hashes
