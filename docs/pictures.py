"""Draws the docs' pictures from generated scenes: python docs/pictures.py [NAME...]"""

import io
import sys
import tempfile
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely
from PIL import Image
from pyogrio import raw

import cloudsift
from cloudsift import scenes
from cloudsift.farmstead import CORNER, farmstead

DEMO_POINTS, WIDTH = 200_000, 900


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


def demo_scan() -> None:
    """From the south-east, far points first."""
    cloud, _ = farmstead(DEMO_POINTS)
    x, y, z = (cloud.xyz - CORNER).T
    across, away = 0.92 * x + 0.39 * y, 0.92 * y - 0.39 * x
    order = np.argsort(0.55 * z - 0.83 * away)
    shade = np.clip(1.05 - 2.5 * np.nan_to_num(cloudsift.score(cloud, "relief")), 0.7, 1)
    colours = cloud.colours() / 255 * shade[:, None]
    panel = panels("", height=5)
    panel.scatter(across[order], (0.55 * away + 0.83 * z)[order], 6, colours[order], linewidths=0)
    panel.set_axis_off()


def demo_contours() -> None:
    given = {"classes": 2, "others": "drop", "tolerance": "3cm", "mesh": True}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "contours.gpkg")
        mesh = cloudsift.thin(farmstead(DEMO_POINTS)[0], "terrain", contours=path, **given).mesh
        lines = shapely.from_wkb(raw.read(path)[2])
    x, y, z = mesh.vertices.T
    tin, contours = panels("The TIN", "Its contours", height=3.7)
    tin.tripcolor(x, y, mesh.faces, z, cmap="cividis", edgecolors="black", linewidth=0.15)
    for line in lines:
        contours.plot(*shapely.get_coordinates(line).T, color="#8c510a", linewidth=0.6)


def baselines() -> None:
    cloud, _ = farmstead(DEMO_POINTS)
    x, y, _ = (cloud.xyz - CORNER).T
    cloud, methods = cloud.subset((x < 26) & (y < 26)), ("spacing", "cell", "random", "field")
    for panel, method in zip(panels(*methods, height=2.6), methods, strict=True):
        kept = cloudsift.thin(cloud, method, keep="6%").cloud.xyz
        panel.scatter(*kept[:, :2].T, c="#c8141e", s=2, linewidths=0)


def kept_by(method: str) -> bytes:
    """What the option `picture` draws. Through a file, the count is that of the tutorial."""
    with tempfile.TemporaryDirectory() as folder:
        cloudsift.write(scan := Path(folder, "scan.laz"), farmstead(DEMO_POINTS)[0])
        return cloudsift.thin(scan, method, picture=True).outputs["picture"]


def plotted(draw) -> bytes:
    draw()
    plt.savefig(png := io.BytesIO(), dpi=100, bbox_inches="tight")
    return png.getvalue()


PLOTS = terrain_tin, anomaly, segment, bilateral, demo_scan, demo_contours, baselines
PICTURES = {each.__name__.replace("_", "-"): partial(plotted, each) for each in PLOTS}
PICTURES |= {each: partial(kept_by, each) for each in ("surface", "progressive", "saliency")}

if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        picture = Image.open(io.BytesIO(PICTURES[name]())).convert("RGB")
        picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        picture = picture.quantize(method=Image.Quantize.FASTOCTREE)  # it keeps rare colours
        picture.save(Path(__file__).parent / "images" / f"{name}.png", optimize=True)
