"""Error against points kept, for every method beside uniform sampling, on the scans named.

python benchmarks/quality.py PLOT.png SCAN...
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cloudsift
from cloudsift.cloud import Cloud
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.operations.catalog import find, of_verb
from cloudsift.running.runner import run

PERCENTS, TABLED = (3, 10, 30), 10
UNIFORM = "spacing"


def errors_of(cloud: Cloud) -> dict[str, dict[int, list[float]]]:
    """RMS error, its 99th percentile and cloud-to-plane distance, by method and share kept."""
    ranks = cloudsift.score(cloud.xyz, "rank")
    found: dict[str, dict[int, list[float]]] = {}
    for name in ("rank", *(operation.name for operation in of_verb("thin"))):
        for percent in PERCENTS:
            if name == "rank":
                kept = np.flatnonzero(ranks <= len(cloud) * percent / 100)
            else:
                kept = run(find("thin", name), cloud, {"keep": f"{percent}%"}, Job()).indices
            figures = cloudsift.compare(cloud.xyz, cloud.xyz[kept]).statistics
            row = [
                figures["error_on_surfaces"]["rms"],
                figures["error_on_surfaces"]["p99"],
                figures["cloud_to_plane"],
            ]
            found.setdefault(name, {})[percent] = row
    return found


def main(plot: str, *scans: str) -> None:
    scenes = {
        Path(scan).stem.split("_")[0]: errors_of(files.read(Path(scan), Job()).cloud)
        for scan in scans
    }
    print(
        f"| Method | {' | '.join(scenes)} | Mean RMS | Mean 99th percentile | Mean cloud to plane |"
    )
    print("|---" * (len(scenes) + 4) + "|")
    for name in next(iter(scenes.values())):
        ratios = np.array(
            [np.divide(each[name][TABLED], each[UNIFORM][TABLED]) for each in scenes.values()]
        )
        print(
            f"| `{name}` |",
            " | ".join(f"{each:.2f}" for each in (*ratios[:, 0], *ratios.mean(axis=0))),
            "|",
        )
    figure, panels = plt.subplots(
        1, len(scenes), figsize=(3.2 * len(scenes) + 1.5, 4), squeeze=False, layout="constrained"
    )
    for panel, (scene, methods) in zip(panels[0], scenes.items(), strict=True):
        for name, rows in methods.items():
            style = {"color": "black", "linestyle": "--"} if name == UNIFORM else {}
            panel.loglog(
                PERCENTS, [row[0] for row in rows.values()], marker=".", label=name, **style
            )
        panel.set(title=scene, xlabel="points kept (%)")
        panel.set_xticks(PERCENTS, map(str, PERCENTS))
        panel.set_xticks([], minor=True)
    panels[0, 0].set_ylabel("RMS surface error")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right")
    figure.savefig(plot, dpi=90)


if __name__ == "__main__":
    main(*sys.argv[1:])
