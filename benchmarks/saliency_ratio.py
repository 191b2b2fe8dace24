"""Saliency ratios of the three scores.

python benchmarks/saliency_ratio.py                       a generated plain with pits, three seeds
python benchmarks/saliency_ratio.py SCAN SALIENT PLAIN    boxes as for --salient-region
"""

import sys
from functools import partial
from pathlib import Path

from scipy.stats import mannwhitneyu

import cloudsift
from cloudsift.core.job import Job
from cloudsift.formats import files
from cloudsift.scenes import plain_with_pits
from timing import timed

SCORES = {
    "learned": {"field": "anomaly"},
    "plane": {"field": "anomaly", "detector": "plane"},
    "handcrafted": {"field": "saliency"},
}


def on_pits() -> None:
    for seed in range(3):
        scene = plain_with_pits(400_000, seed, gully=False)
        seconds, scores = timed(partial(cloudsift.score, scene.xyz, "anomaly", object_size=2))
        ratio = scores[scene.feature].mean() / scores[scene.plain].mean()
        print(f"seed {seed}: ratio {ratio:.2f} in {seconds:.0f} s", flush=True)


def on_scan(scan: str, salient: str, plain: str) -> None:
    xyz = files.read(Path(scan), Job()).cloud.xyz
    for name, options in SCORES.items():
        cloudsift.score(xyz[:20_000], **options)  # loads torch and the kernels
        (seconds, scores), found = timed(partial(cloudsift.score, xyz, **options)), []
        for boxes in (salient, plain):
            corners = [[float(each) for each in box.split(",")] for box in boxes.split(";")]
            inside = sum(
                ((xyz[:, :2] >= box[:2]) & (xyz[:, :2] <= box[2:])).all(axis=1) for box in corners
            )
            found.append(scores[inside > 0])
        high, low = found
        above = mannwhitneyu(high, low).statistic / len(high) / len(low)
        ratio = high.mean() / max(low.mean(), 1e-9)
        print(f"{name}: ratio {ratio:.2f}, AUC {above:.3f}, {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    on_scan(*sys.argv[1:]) if sys.argv[1:] else on_pits()
