"""Circular arcs as chords."""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.vectors.limits import Allowance

WIDEST_STEP = math.radians(15)
NOT_FINITE = "it has coordinates that are not finite"


def chord_count(radius: float, sweep: float, sagitta: float, allowance: Allowance) -> int:
    """The fewest chords that stay within `sagitta` of an arc of `sweep` radians."""
    if not math.isfinite(radius + sweep):
        raise FileError(NOT_FINITE)
    step = min(math.sqrt(8 * sagitta / abs(radius)), WIDEST_STEP) if radius else math.inf
    allowance.check(abs(sweep) / step)
    return max(math.ceil(abs(sweep) / step), 1)


def arc_between(
    start: Array, end: Array, sweep: float, sagitta: float, allowance: Allowance
) -> Array:
    """From `start` to `end` exactly, counter-clockwise if `sweep` is positive. z runs evenly."""
    chord = complex(*(end - start)[:2])
    if not chord or abs(sweep) < 1e-12:
        return np.array([start, end])
    count = chord_count(abs(chord) / 2 / math.sin(sweep / 2), sweep, sagitta, allowance)
    shares = np.linspace(0, 1, count + 1)
    # Measured from the start, as the centre of a flat arc is too far away to be precise.
    along = chord * np.sin(shares * sweep / 2) / math.sin(sweep / 2)
    turns = sweep * (shares - 1) / 2
    along = along * (np.cos(turns) + 1j * np.sin(turns))  # Wine 8 has no complex exp
    xyz = start + np.column_stack([along.real, along.imag, shares * (end[2] - start[2])])
    xyz[0], xyz[-1] = start, end
    return xyz
