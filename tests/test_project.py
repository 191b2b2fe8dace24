"""The public interface and the docs."""

import inspect
import json
import os
import pkgutil
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import cloudsift
import cloudsift_cc
import cloudsift_pdal
from clouds import ROOT, each_release, write_las
from cloudsift.cli.main import commands
from cloudsift.operations.catalog import OPERATIONS
from cloudsift.result import Result
from cloudsift.scenes import plain_with_pits

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def arguments_of(function):
    """Those that have a place with its number, then the keywords, which count as `options` too."""
    arguments = inspect.signature(function).parameters.values()
    keywords = [each.name for each in arguments if each.kind is each.KEYWORD_ONLY]
    placed = [each.name for each in arguments if each.name not in keywords]
    placed += ["options"] * bool(keywords)
    return [f"{at} {name}" for at, name in enumerate(placed)] + keywords


def interface():
    members = ["kept_points", "summary", "describe", "cloud", "mesh"]
    found = {
        "Result": [
            *Result.__dataclass_fields__,
            *(each for each in members if hasattr(Result, each)),
        ]
    }
    for package in (cloudsift, cloudsift_pdal, cloudsift_cc):
        found[package.__name__] = list(package.__all__)
        for name in package.__all__:
            if inspect.isfunction(function := getattr(package, name)):
                found[f"{package.__name__}.{name}"] = arguments_of(function)
    for name, command in commands.commands.items():
        found[f"command {name}"] = [each.opts[0] for each in command.params]
    for operation in OPERATIONS:
        names = [each.name for each in operation.parameters]
        names += [
            f"{each.name}={choice}" for each in operation.parameters for choice in each.choices
        ]
        found[f"{operation.verb} {operation.name}"] = names + [
            f"{each.name}:{each.dtype}" for each in operation.writes
        ]
    return found


def test_the_interface_is_as_pinned():
    """Names may be added to `interface.json`, but never taken from it."""
    pinned = json.loads((ROOT / "tests" / "interface.json").read_text())
    assert {key: set(names) for key, names in interface().items()} == {
        key: set(names) for key, names in pinned.items()
    }


@each_release
def test_the_released_interface_is_still_there(release):
    today = interface()
    for key, names in json.loads((release / "interface.json").read_text()).items():
        assert set(names) <= set(today[key]), key


@pytest.mark.parametrize(
    "name", ["cloud.Cloud", "result.Result", "errors.CloudsiftError", "scenes.plain_with_pits"]
)
def test_the_public_modules_stay_where_they_are(name):
    assert callable(pkgutil.resolve_name(f"cloudsift.{name}"))


def write_site_lines(xyz):
    ring = np.array([(2, 2), (30, 2), (30, 30), (2, 30), (2, 2)])
    Path("site.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))
    Path("ponds.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [(ring / 4).tolist()]})
    )
    drawing = ezdxf.new(units=ezdxf.units.M)
    drawing.modelspace().add_polyline3d(xyz[:2], dxfattribs={"layer": "KERBS"})
    drawing.saveas("survey.dxf")


def test_every_link_leads_somewhere_and_every_page_and_picture_is_linked():
    reached = {ROOT / "README.md"}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            reached.add(target := (page.parent / path).resolve() if path else page)
            assert target.exists(), (page, path)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else [""]
            anchors = {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}
            assert anchor in anchors, (page, path, anchor)
    assert reached >= {*PAGES, *ROOT.glob("docs/images/*")}


def test_one_command_makes_every_picture_but_the_screenshots():
    script = (ROOT / "docs" / "pictures.py").read_text() + (ROOT / "Makefile").read_text()
    names = {each.stem for each in ROOT.glob("docs/images/*")}
    left = {each for each in names if each not in script.replace("_", "-")}
    assert left - {"preview", "qgis"} == {"cloudcompare-score", "cloudcompare-compare"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_is_current_and_its_commands_run(page, tmp_path, cli, monkeypatch):
    text = page.read_text("utf-8")
    assert runpy.run_path(str(ROOT / "docs" / "refresh.py"))["refreshed"](text) == text
    if page.stem == "tutorial":  # which has a test of its own
        return
    monkeypatch.chdir(tmp_path)
    os.mkdir("tiles")
    xyz = plain_with_pits(20_000).xyz
    for name, part in (
        ("scan.laz", xyz),
        ("tiles/a.laz", xyz[xyz[:, 0] < 9]),
        ("tiles/b.laz", xyz[xyz[:, 0] >= 9]),
    ):
        write_las(name, part)
    (tmp_path / "points.csv").write_text("1,20.5,10.5,3.5,oak\n2,21.5,11.5,3.5,elm\n")
    write_site_lines(xyz)
    np.savetxt("soundings.csv", xyz, "%.2f", ",", header="Easting,Northing,Depth", comments="")
    for block in re.findall(r"```sh\n(.*?)```", text, re.S):
        for line in block.splitlines():  # `make` is CI itself, and PDAL has tests of its own
            if line.startswith("cloudsift "):
                status, _, errors = cli(*shlex.split(line.split(" > ")[0], comments=True)[1:])
                if re.search("this needs (torch|shapely|pyogrio|rasterio)", errors):
                    pytest.skip(errors)
                assert status == 0, (line, errors)
    for block in re.findall(r"```python\n(.*?)```", text, re.S):
        subprocess.run([sys.executable, "-c", block], check=True)
