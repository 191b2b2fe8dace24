import base64
import json
import os
import re
import shutil
import subprocess
import zlib

import laspy
import numpy as np
import pytest
from scipy.spatial import cKDTree

import cloudsift
from clouds import noisy_plane
from cloudsift.quality.report.pictures import SHADES


def plain_normals(xyz):
    near = xyz[cKDTree(xyz).query(xyz, 12)[1]]
    return np.linalg.svd(near - near.mean(axis=1, keepdims=True))[2][:, 2]


def test_measures_match_their_equations(pits):
    xyz, kept = pits.xyz, pits.xyz[::10] + [0, 0, 0.001] * (np.arange(4000) % 2)[:, None]
    result = cloudsift.compare(xyz, kept)
    found, errors = result.statistics, result.fields["SurfaceError"]
    there, nearest = cKDTree(kept).query(xyz)
    back, normals = cKDTree(xyz).query(kept)[0], plain_normals(xyz)
    heights = ((kept[nearest] - xyz) * normals).sum(axis=1)
    angles = np.arccos(np.abs((plain_normals(kept)[nearest] * normals).sum(axis=1)).clip(0, 1))
    assert (result.kept_points, found["reduction"]) == (4000, 0.9)
    expected = np.sqrt([(np.mean(there**2) + np.mean(back**2)) / 2, np.mean(heights**2)])
    assert [found["cloud_to_cloud"], found["cloud_to_plane"]] == pytest.approx(expected, rel=1e-4)
    assert found["normal_deviation_degrees"] == pytest.approx(np.degrees(angles.mean()), rel=1e-3)
    assert found["error"]["rms_removed"] == pytest.approx(np.mean(errors[there > 0] ** 2) ** 0.5)


def test_colour_error_takes_the_thinned_files_own_colours(scan, tmp_path, cli):
    las = laspy.read(scan)
    las.red = las.green = las.blue = np.full(len(las), 100 * 257)
    las.write(tmp_path / "all.laz")
    las.red = las.green = las.blue = np.full(len(las), 90)
    las[np.arange(0, len(las), 10)].write(tmp_path / "few.laz")
    found = json.loads(cli("compare", tmp_path / "all.laz", tmp_path / "few.laz", "--json")[1])
    assert found["statistics"]["color_error"]["rms"] == pytest.approx(10)


def test_the_report_has_units_and_pictures_without_gaps(scan, tmp_path, cli):
    options = ("--tolerance", 0.05, "--units", "ft", "--report", tmp_path / "r.html")
    cli("thin", scan, tmp_path / "thin.laz", *options)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "tolerance 0.05 ft;" in page and "ft wide" in page
    assert re.search(r"<td>Largest error</td><td>0.0\d+ ft</td>", page)
    for text in re.findall(r"base64,([^\"]+)", page)[:3]:  # the overview
        png = base64.b64decode(text)
        rows = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 : -16]), np.uint8)
        rows = rows.reshape(int.from_bytes(png[20:24], "big"), -1)
        assert np.mean(rows[60:-60, 60:-60] == SHADES) < 0.01


def test_the_saliency_ratio_of_two_regions(pits):
    regions = {"salient_region": "0,20,50,30", "plain_region": [[0, 0, 50, 4], [0, 46, 50, 50]]}
    scores = cloudsift.score(pits.xyz, "saliency", noise=0, **regions)
    y = pits.xyz[:, 1]
    expected = scores[(y >= 20) & (y <= 30)].mean() / scores[(y <= 4) | (y >= 46)].mean()
    assert scores.statistics["saliency_ratio"] == pytest.approx(expected, rel=1e-4)
    ratios = cloudsift.compare(pits.xyz, pits.xyz[::2], **regions).statistics["saliency_ratio"]
    assert min(ratios["original"], ratios["thinned"]) > 5


def test_odd_pairs_get_a_result_or_a_message():
    xyz = noisy_plane(3000)
    with pytest.raises(cloudsift.CloudError, match="do not overlap"):
        cloudsift.compare(xyz, xyz + 1e4)
    with pytest.raises(cloudsift.CloudError, match="no points"):
        cloudsift.compare(xyz, xyz[:0])
    assert "same survey" in cloudsift.compare(xyz, xyz[::9] + [0, 0, 0.3]).notes[0]
    assert "swapped" in cloudsift.compare(xyz[::9], xyz).notes[0]
    assert cloudsift.compare(xyz, xyz).statistics["error"]["max"] == 0
    farthest = np.linalg.norm(xyz - xyz[0], axis=1).max()
    assert cloudsift.compare(xyz, xyz[:1]).statistics["error"]["max"] == pytest.approx(farthest)


def test_the_command_gives_a_table_json_and_an_error_field(scan, tmp_path, cli):
    thinned = json.loads(cli("thin", scan, tmp_path / "thin.laz", "--json")[1])
    assert "cloud to plane" in cli("compare", scan, tmp_path / "thin.laz")[1]
    printed = cli("compare", scan, tmp_path / "thin.laz", "--errors", tmp_path / "e.laz", "--json")
    assert json.loads(printed[1])["kept_points"] == thinned["kept_points"]
    assert (
        laspy.read(tmp_path / "e.laz").SurfaceError.max() == thinned["statistics"]["error"]["max"]
    )
    refused = cli(
        "compare", scan, tmp_path / "thin.laz", "--html", tmp_path / "thin.laz", "--overwrite"
    )
    assert "is the input" in refused[2]


def test_the_report_loads_in_chromium_and_names_stay_text(scan, tmp_path, cli):
    browser = shutil.which("chromium")
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium")
    target, page = tmp_path / "<img src=x onerror=alert(1)> $lead é.laz", tmp_path / "report.html"
    assert cli("thin", scan, target, "--tolerance", 0.05, "--report", page)[0] == 0
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert shown.count("<img") == shown.count('src="data:image/png') == 12
    assert "&lt;img src=x onerror=alert(1)&gt; $lead é.laz" in shown
    assert "every point within 0.05" in shown and "http" not in shown.split("<body>")[1]
