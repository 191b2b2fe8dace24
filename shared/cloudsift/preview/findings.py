"""What a window says of a trial or a comparison, and how it shows a score."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.colours import SCORE_COLOURS, along, score_range
from cloudsift.core.units import METRES, Units
from cloudsift.operations.steering import Steering
from cloudsift.preview.engine import Trial
from cloudsift.preview.part import Part
from cloudsift.quality.report.quantities import Quantities, number, share
from cloudsift.result import Result

BARS = 64
DARKEST = 90
NO_SCORE = 128  # grey


def quantities(statistics: Mapping[str, Any]) -> Quantities:
    unit = statistics.get("units")
    return Quantities(unit and Units.named(unit if unit in METRES else "m"))


def count_text(trial: Trial, part: Part) -> str:
    kept, points = len(trial.xyz), len(part.cloud)
    text = f"Keeps {kept:,} of {points:,} points ({kept / points:.1%})"
    if not part.is_whole:
        text += f" here; about {float(f'{kept / part.share:.2g}'):,.0f} in all"
    return text + ", in a quick stand-in" * trial.is_stand_in


def error_text(trial: Trial) -> str:
    """Empty until it is measured."""
    if not trial.errors:
        return ""
    error, say = trial.errors["error"], quantities(trial.errors)
    text = f"Error, as {trial.measure.value}: RMS {say.length(error['rms'])}"
    text += f", largest {say.length(error['max'])}" + " cloud units" * (say.units is None)
    if (within := trial.errors.get("within_tolerance")) is not None:
        text += f"; {share(within)} within the tolerance"
    return text


def own_colours(part: Part) -> Array | None:
    """Lightened, or the few kept points of a dark rock would vanish against the background."""
    colours = part.cloud.colours()
    return None if colours is None else DARKEST + colours * (1 - DARKEST / 255)


def comparison_table(result: Result) -> list[list[str]]:
    """The main figures of `compare`, under a row of headings. The console gets all."""
    say = quantities(result.statistics)
    unit = " cloud units" * (say.units is None)

    def column(figures: Mapping[str, Any], points: int) -> dict[str, str]:
        rows = {"Points": f"{points:,} ({points / result.input_points:.1%})"}
        measures = {"error": "Distance to the mesh"}
        if "mean_height_error" in figures:  # heights mean something for ground only
            measures["vertical_error"] = "Height error"
        for name, title in measures.items():
            for key, part in (("rms", "RMS"), ("p99", "99% within"), ("max", "largest")):
                if key in figures.get(name, ()):
                    rows[f"{title}, {part}"] = say.length(figures[name][key]) + unit
        if "volume" in figures:
            rows["Net change of volume"] = say.power(figures["volume"]["net"], 3)
        return rows | {"Change of normals": f"{number(figures['normal_deviation_degrees'])}°"}

    columns = {"Thinned": column(result.statistics, result.kept_points)}
    if even := result.statistics.get("uniform"):
        columns["Even spacing"] = column(even, even["points"])
    rows = (
        [name, *(each.get(name, "") for each in columns.values())] for name in columns["Thinned"]
    )
    return [["", *columns], *rows]


@dataclass(frozen=True)
class ScoreChart:
    """A score's histogram, in the colours that its points get."""

    title: str
    heights: Array
    """From 0 to 1, by the square root of the count, so that a thin tail shows."""
    low: float
    high: float
    ends: tuple[str, str]
    threshold: float | None
    """Its place, from 0 to 1."""
    threshold_text: str

    @classmethod
    def of(cls, steering: Steering) -> "ScoreChart":
        values, limit = steering.values[np.isfinite(steering.values)], steering.threshold
        low, high = score_range(values)
        counts = np.histogram(values.clip(low, high), BARS, (low, high))[0]
        say = Quantities(steering.frame.units if steering.is_length else None)
        return cls(
            steering.title,
            np.sqrt(counts / max(counts.max(), 1)),
            low,
            high,
            (say.length(low), say.length(high) + " or more" * bool((values > high).any())),
            None if limit is None else min(max((limit - low) / (high - low), 0), 1),
            "" if limit is None else f"kept whole above {say.length(limit)}",
        )

    def colours(self, values: Array) -> Array:
        """As rows of uint8."""
        table = np.vstack([along(SCORE_COLOURS, np.linspace(0, 1, 256)), [NO_SCORE] * 3])
        rows = np.nan_to_num(
            ((values - self.low) / (self.high - self.low)).clip(0, 1) * 255, nan=256
        )
        return table.astype(np.uint8)[rows.astype(np.intp)]

    def bar_colours(self) -> Array:
        return self.colours(np.linspace(self.low, self.high, BARS))
