"""The time of one update of the preview, for each slider of each method, beside a fresh run.

python benchmarks/preview.py [SCAN]
"""

import sys
from functools import partial
from statistics import median

import cloudsift
import scans
from cloudsift.core.job import Job
from cloudsift.operations.catalog import of_verb
from cloudsift.operations.declaration import Operation
from cloudsift.preview import sliders
from cloudsift.preview.engine import Preview
from cloudsift.preview.part import PART_POINTS, Part
from timing import timed

LIMIT_SECONDS = 0.5
PAPERS = ("progressive", "saliency", "bilateral")
MOVES = (-12, -6, 6, 12, 18)  # steps from the default


def updates(operation: Operation, part: Part, spacing: float) -> None:
    preview = Preview(part, spacing, Job())
    trial = partial(preview.trial, operation, roughly=preview.has_stand_in(operation, {}))
    fresh = timed(partial(cloudsift.thin, part.cloud, operation.name), 2).seconds
    for name in operation.plan.controls:
        scale = sliders.Scale.of(operation.parameter(name), spacing)
        start = scale.place_of(sliders.value_of(operation, name, {}, spacing, trial({})) or 0)
        options = (operation.check({name: scale.text_at(start + each)}) for each in MOVES)
        seconds = median(timed(partial(trial, each)).seconds for each in options)
        verdict = "met" if seconds <= LIMIT_SECONDS else "MISSED"
        target = f"at most {LIMIT_SECONDS} s: {verdict}" * (operation.name in PAPERS)
        times = f"{seconds:.2f} s; a fresh run {fresh:.2f} s | {seconds / fresh:.2f}× the time"
        print(f"| `{operation.name}`, `{name}` | {times} | {target} |", flush=True)


if __name__ == "__main__":
    whole = (
        cloudsift.read(sys.argv[1]) if sys.argv[1:] else cloudsift.Cloud(scans.plain(PART_POINTS))
    )
    part = Part.of(whole)
    print(f"\n## A preview of {len(part.cloud):,} points\n")
    print("| Slider | Times | Result | Target |\n|---|---|---|---|")
    for method in of_verb("thin"):
        updates(method, part, cloudsift.thin(whole, "spacing").statistics["point_spacing"])
