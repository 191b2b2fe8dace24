"""Draws the methods' pictures from generated scenes: python docs/pictures.py [NAME...]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cloudsift
from cloudsift import scenes


def panels(*titles: str, height: float = 4.2):
    _, axes = plt.subplots(1, len(titles), figsize=(9, height), layout="constrained")
    for panel, title in zip(np.atleast_1d(axes), titles, strict=True):
        panel.set(title=title, aspect="equal", xticks=[], yticks=[])
    return axes


def terrain_tin() -> None:
    xyz = scenes.plain_with_pits(80_000).xyz
    x, y = xyz[:, :2].T
    xyz = xyz[(np.abs(x - 30 - 0.15 * y) > 3) & ((x < 58) | (y < 58))]
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.05, mesh=True).mesh
    points, tin = panels(f"{len(xyz):,} points", f"{len(mesh.vertices):,} within 5 cm", height=4.7)
    points.scatter(*xyz[:, :2].T, c=xyz[:, 2], s=1, linewidths=0, cmap="cividis")
    x, y, z = mesh.vertices.T
    tin.tripcolor(x, y, mesh.faces, z, cmap="cividis", edgecolors="black", linewidth=0.25)


def anomaly() -> None:
    xyz = scenes.plain_with_pits(160_000).xyz
    x, y = xyz[:, :2].T
    xyz[:, 2] += 4 * np.sin(x / 16) * np.cos(y / 22)
    xyz = xyz[np.hypot(x - 100, y - 100) > 14]
    for panel, detector in zip(panels("Network", "Plane"), ("network", "plane"), strict=True):
        scores = cloudsift.score(xyz, "anomaly", detector=detector)
        dots = panel.scatter(*xyz[:, :2].T, c=scores, s=1, linewidths=0, vmin=0, vmax=0.8)
    plt.colorbar(dots, label="Anomaly")


def segment() -> None:
    xyz, _ = scenes.houses_and_trees()
    xyz = xyz[np.argsort(xyz[:, 2])]
    colours = np.random.default_rng(1).uniform(0.2, 0.95, (999, 3))
    colours[:2] = [[0.0], [0.9]]
    for panel, fine in zip(
        panels("Default", "fine_neighbours 0", height=4.7), (10, 0), strict=True
    ):
        labels = cloudsift.segment(xyz, fine_neighbours=fine).fields["Segment"]
        panel.scatter(*xyz[:, :2].T, c=colours[labels], s=5, linewidths=0)


def bilateral() -> None:
    xyz, colours = scenes.painted_wall(60_000)
    runs = {"bilateral": {}, "denoise 0": {"denoise": 0}, "spacing": {"method": "spacing"}}
    for panel, options in zip(panels(*runs, height=3.3), runs.values(), strict=True):
        options = {"method": "bilateral", "keep": "5%"} | options
        kept = cloudsift.thin(xyz, colors=colours, **options).indices
        panel.scatter(*xyz[kept, :2].T, c=colours[kept] / 255, s=7, linewidths=0)


PICTURES = {
    each.__name__.replace("_", "-"): each for each in (terrain_tin, anomaly, segment, bilateral)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]()
        plt.savefig(Path(__file__).parent / "images" / f"{name}.png", dpi=90, bbox_inches="tight")
