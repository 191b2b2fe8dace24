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
    mesh = cloudsift.thin(xyz, "terrain", tolerance=0.05, mesh=True).outputs["mesh"]
    points, tin = panels(f"{len(xyz):,} points", f"{len(mesh.vertices):,} within 5 cm", height=4.7)
    points.scatter(*xyz[:, :2].T, c=xyz[:, 2], s=1, linewidths=0, cmap="cividis")
    x, y, z = mesh.vertices.T
    tin.tripcolor(x, y, mesh.faces, z, cmap="cividis", edgecolors="black", linewidth=0.25)


PICTURES = {each.__name__.replace("_", "-"): each for each in (terrain_tin,)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        PICTURES[name]()
        plt.savefig(Path(__file__).parent / "images" / f"{name}.png", dpi=90)
